/* OAUTHBEARER (RFC 7628), with a login token or a device token as the bearer token. */
#include "account/device_tokens.h"
#include "sasl/login_name.h"
#include "sasl/mechanisms.h"
#include "sasl/verify/enrolled.h"
#include "sasl/verify/login_token.h"

enum {
	SEPARATOR = 1
};

static bool malformed(struct exchange *ex, const char *part)
{
	return refuse(&ex->why, FAULT_MALFORMED, "the %s is malformed", part);
}

/* A saslname of RFC 5801. */
static bool read_name(struct exchange *ex, struct slice text)
{
	struct slice plain;
	SCOPED_BUFFER(name);

	while (slice_take_until(&text, '=', &plain)) {
		buffer_add(&name, plain);
		if (slice_skip(&text, "2C"))
			buffer_add_u8(&name, ',');
		else if (slice_skip(&text, "3D"))
			buffer_add_u8(&name, '=');
		else
			return malformed(ex, "authorization identity");
	}
	buffer_add(&name, text);
	return arena_keep(&ex->arena, &name, &plain, &ex->why) && login_name_set(ex, plain);
}

static bool read_header(struct exchange *ex, struct slice header)
{
	struct slice name;

	if (!(slice_skip(&header, "n,") || slice_skip(&header, "y,")) ||
	    !slice_take_until(&header, ',', &name) || header.len > 0)
		return malformed(ex, "GS2 header");
	if (name.len == 0)
		return true;
	if (!slice_skip(&name, "a="))
		return malformed(ex, "GS2 header");
	return read_name(ex, name);
}

static bool parse(struct exchange *ex, struct slice response)
{
	struct slice field;
	struct slice scheme;
	size_t auth_fields = 0;

	if (!slice_ends(response, "\1\1") || !slice_take_until(&response, SEPARATOR, &field))
		return malformed(ex, "message");
	if (!read_header(ex, field))
		return false;
	while (slice_take_until(&response, SEPARATOR, &field) && field.len > 0) {
		if (!slice_skip(&field, "auth="))
			continue;
		auth_fields++;
		/* A client sends an empty value to ask how to log in (RFC 7628, 4.3). */
		if (slice_take_word(&field, &scheme) && slice_equal_nocase(scheme, SLICE("Bearer")))
			ex->secret = field;
	}
	if (auth_fields != 1 || response.len > 0)
		return malformed(ex, "list of pairs");
	return true;
}

static void conclude(struct exchange *ex, const struct fault *why)
{
	if (why == NULL)
		exchange_succeed(ex);
	else
		exchange_explain(ex, why, SLICE("{\"status\":\"invalid_token\"}"));
}

static void step(struct exchange *ex)
{
	if (device_tokens_secret_is_meant(ex->secret))
		enrolled_verify_device_token(ex, ex->secret);
	else
		login_token_verify(ex, ex->secret, conclude);
}

const struct mechanism oauthbearer_mechanism = {
	.name = "OAUTHBEARER",
	.plaintext = true,
	.parse = parse,
	.step = step,
};
