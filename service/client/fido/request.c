#include "client/fido/request.h"

#include <libpsl.h>
#include <string.h>

#include "base/codec.h"
#include "webauthn/members.h"
#include "webauthn/party.h"

enum {
	MAX_QUOTE = 100
};

static void suffixes_free(psl_ctx_t **suffixes)
{
	psl_free(*suffixes);
}

/*
 * Whether `id` is a parent domain of `host`, no higher than its registrable domain. That excludes
 * "org" and "co.uk", and also a hosting company's own name above the suffix that its customers
 * share.
 */
static bool is_registered_parent(const char *id, const char *host)
{
	SCOPED(suffixes_free) psl_ctx_t *suffixes = psl_latest(NULL);
	const char *highest = suffixes != NULL ? psl_registrable_domain(suffixes, host) : NULL;
	struct slice parent = slice_of(host);
	struct slice label;

	while (highest != NULL && slice_take_until(&parent, '.', &label) &&
	       parent.len >= strlen(highest))
		if (slice_is(parent, id))
			return true;
	return false;
}

static bool read_rp_id(const json_t *options, const char *host, struct arena *a,
		       struct passkey_request *out, struct fault *why)
{
	const json_t *named = json_object_get(options, "rpId");
	struct slice id = named != NULL ? json_slice(named) : slice_of(host);

	if (id.len == 0 || !party_check_id(id, why))
		return refuse(why, FAULT_MALFORMED, "rpId is not a domain in lower case");
	out->rp_id = arena_text(a, id);
	if (out->rp_id == NULL)
		return out_of_memory(why);
	if (!slice_is(id, host) && !is_registered_parent(out->rp_id, host))
		return refuse(why, FAULT_WRONG_REALM,
			      "%.*s may not use the passkeys of %.*s, so the key was not asked; "
			      "reach the "
			      "server by a name in its own domain",
			      SLICE_ARG(slice_head(slice_of(host), MAX_QUOTE)),
			      SLICE_ARG(slice_head(id, MAX_QUOTE)));
	return true;
}

/* The origin is the one that a server allows by default. Nothing here needs escaping. */
static bool read_challenge(const json_t *options, struct arena *a, struct passkey_request *out,
			   struct fault *why)
{
	struct slice challenge;
	SCOPED_BUFFER(text);

	if (!member_bytes(options, "challenge", a, &challenge, why))
		return false;
	if (challenge.len < PASSKEY_MIN_CHALLENGE || challenge.len > PASSKEY_MAX_CHALLENGE)
		return refuse(why, FAULT_MALFORMED, "a challenge has %d to %d bytes",
			      PASSKEY_MIN_CHALLENGE, PASSKEY_MAX_CHALLENGE);
	buffer_add_text(&text, "{\"type\":\"webauthn.get\",\"challenge\":\"");
	base64_encode(&text, challenge, BASE64_URL);
	buffer_printf(&text, "\",\"origin\":\"https://%s\",\"crossOrigin\":false}", out->rp_id);
	return arena_keep(a, &text, &out->client_data, why);
}

static bool read_allowed(const json_t *list, struct arena *a, struct passkey_request *out,
			 struct fault *why)
{
	const json_t *entry;
	size_t i;

	if (list != NULL && (!json_is_array(list) || json_array_size(list) > PASSKEY_MAX_ALLOWED))
		return refuse(why, FAULT_MALFORMED, "allowCredentials is not a list of up to %d",
			      PASSKEY_MAX_ALLOWED);
	json_array_foreach (list, i, entry) {
		struct slice *id = &out->allowed[out->allowed_count];

		if (!slice_is(json_member(entry, "type"), "public-key"))
			continue;
		if (!member_bytes(entry, "id", a, id, why))
			return false;
		if (id->len == 0 || id->len > WEBAUTHN_MAX_CREDENTIAL_ID)
			return refuse(why, FAULT_MALFORMED, "a credential's id has 1 to %d bytes",
				      WEBAUTHN_MAX_CREDENTIAL_ID);
		out->allowed_count++;
	}
	/* An empty list would mean any passkey. */
	if (out->allowed_count == 0 && json_array_size(list) > 0)
		return refuse(why, FAULT_UNSUPPORTED, "allowCredentials lists no public key");
	return true;
}

static unsigned timeout_of(const json_t *options)
{
	double ms = json_number_value(json_object_get(options, "timeout"));

	if (ms < 1)
		return PASSKEY_DEFAULT_MS;
	return ms < (double)PASSKEY_MAX_MS ? (unsigned)ms : PASSKEY_MAX_MS;
}

bool passkey_request_read(struct slice text, const char *host, struct arena *a,
			  struct passkey_request *out, struct fault *why)
{
	SCOPED_JSON options = json_parse_object(text, why);

	*out = (struct passkey_request){
		.timeout_ms = timeout_of(options),
		.needs_verification =
			slice_is(json_member(options, "userVerification"), "required"),
	};
	if (options == NULL || !read_rp_id(options, host, a, out, why) ||
	    !read_challenge(options, a, out, why) ||
	    !read_allowed(json_object_get(options, "allowCredentials"), a, out, why))
		return refuse_within(why, "the server's request");
	return true;
}
