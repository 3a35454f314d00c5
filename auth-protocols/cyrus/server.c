/*
 * The server side of the Cyrus SASL plugin, for applications such as OpenLDAP and Postfix. It
 * verifies nothing itself: it relays each message to didauthd's Dovecot-protocol socket, and gives
 * libsasl2 the account that the daemon names. Each exchange has a connection of its own, so threads
 * share nothing, and a restart of the daemon leaves no stale connection.
 */
#include "cyrus/server.h"

#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>

#include "account/name.h"
#include "base/clock.h"
#include "base/text.h"
#include "cyrus/binding.h"
#include "dovecot/client.h"

enum {
	DEFAULT_TIMEOUT_SECONDS = 10, /* a little over the daemon's own limit for a round */
	MAX_TIMEOUT_SECONDS = 300
};

struct cyrus_server_state {
	char mechanism[SASL_MECHNAMEMAX + 1];
	bool uses_binding; /* the mechanism uses channel binding */
	struct transport transport;
	struct transport_reply reply;
};

static struct slice option(const sasl_utils_t *utils, const char *name)
{
	const char *value = NULL;

	if (utils->getopt(utils->getopt_context, NULL, name, &value, NULL) != SASL_OK)
		return SLICE("");
	return slice_trim(slice_of(value));
}

static bool read_options(const sasl_utils_t *utils, struct transport *transport, struct fault *why)
{
	struct slice path = option(utils, "didauthd_path");
	struct slice timeout = option(utils, "didauthd_timeout");
	uint64_t seconds = DEFAULT_TIMEOUT_SECONDS;

	slice_skip(&path, "unix:");
	if (path.len == 0 ||
	    !slice_to_text(path, transport->endpoint.path, sizeof(transport->endpoint.path)))
		return refuse(why, FAULT_BAD_SETTING, "didauthd_path must have 1 to %zu bytes",
			      sizeof(transport->endpoint.path) - 1);
	if (timeout.len > 0 &&
	    (!slice_to_number(timeout, MAX_TIMEOUT_SECONDS, &seconds) || seconds == 0))
		return refuse(why, FAULT_BAD_SETTING,
			      "didauthd_timeout must be a number of seconds from 1 to %d",
			      MAX_TIMEOUT_SECONDS);
	transport->options.timeout_ms = (unsigned)(seconds * MS_PER_SECOND);
	return true;
}

static bool option_is_on(const sasl_utils_t *utils, const char *name)
{
	return slice_lists_nocase(SLICE("yes true on 1"), option(utils, name));
}

/* A strength of 1 is integrity without secrecy. */
static bool is_secured(const sasl_server_params_t *params)
{
	return params->external_ssf > 1 || option_is_on(params->utils, "didauthd_assume_secured");
}

static bool needs_binding(const sasl_server_plug_t *plug)
{
	return (plug->features & SASL_FEAT_CHANNEL_BINDING) != 0;
}

/* libsasl2 remembers SASL_NOMECH for the connection, but asks again after STARTTLS otherwise. */
static int check_available(void *offered, sasl_server_params_t *params, void **context)
{
	const sasl_utils_t *utils = params->utils;
	const struct cyrus_offer *offer = offered;

	(void)context;
	if (option(utils, "didauthd_path").len == 0) {
		utils->seterror(utils->conn, SASL_NOLOG,
				"the SASL option didauthd_path is not set");
		return SASL_NOMECH;
	}
	if (offer->option != NULL && !option_is_on(utils, offer->option)) {
		utils->seterror(utils->conn, SASL_NOLOG, "the SASL option %s is off",
				offer->option);
		return SASL_NOMECH;
	}
	if (needs_binding(offer->plug) && !SASL_CB_PRESENT(params)) {
		utils->seterror(utils->conn, SASL_NOLOG, "this mechanism needs channel binding");
		return SASL_ENCRYPT;
	}
	if (!is_secured(params)) {
		utils->seterror(utils->conn, SASL_NOLOG, "this mechanism needs TLS");
		return SASL_ENCRYPT;
	}
	return SASL_OK;
}

static int create(void *offered, sasl_server_params_t *params, const char *challenge,
		  unsigned challenge_size, void **context)
{
	const sasl_server_plug_t *plug = ((const struct cyrus_offer *)offered)->plug;
	struct cyrus_server_state *state = calloc(1, sizeof(*state));

	(void)params;
	(void)challenge;
	(void)challenge_size;
	if (state == NULL)
		return SASL_NOMEM;
	state->uses_binding = needs_binding(plug);
	snprintf(state->mechanism, sizeof(state->mechanism), "%s%s", plug->mech_name,
		 state->uses_binding ? "-PLUS" : "");
	*context = state;
	return SASL_OK;
}

static void dispose(void *context, const sasl_utils_t *utils)
{
	struct cyrus_server_state *state = context;

	(void)utils;
	if (state == NULL)
		return;
	transport_close(&state->transport);
	transport_reply_free(&state->reply);
	free(state);
}

static bool begin(struct cyrus_server_state *state, const sasl_server_params_t *params,
		  const struct slice *response, struct fault *why)
{
	struct transport *transport = &state->transport;
	struct slice remote = slice_of(params->ipremoteport);
	struct slice address;
	char ip[sizeof(struct ip_text) + IF_NAMESIZE];
	bool has_ip =
		slice_take_until(&remote, ';', &address) && slice_to_text(address, ip, sizeof(ip));
	SCOPED_BUFFER(binding);

	if (state->uses_binding)
		cyrus_add_binding(&binding, params->cbinding);
	const struct transport_request request = {
		.mechanism = state->mechanism,
		.service = params->service,
		.remote_ip = has_ip ? ip : NULL,
		.secured = is_secured(params),
		.response = response,
		.channel_binding = buffer_slice(&binding),
		.server_name = slice_of(params->serverFQDN),
	};

	return buffer_check(&binding, why) && read_options(params->utils, transport, why) &&
	       dial_open(&transport->dial, &transport->endpoint, &transport->options, why) &&
	       dovecot_client_protocol.greet(transport, why) &&
	       dovecot_client_protocol.start(transport, &request, &state->reply, why);
}

static bool relay_round(struct cyrus_server_state *state, const sasl_server_params_t *params,
			const struct slice *response, struct fault *why)
{
	if (state->transport.requests == 0)
		return begin(state, params, response, why);
	dial_renew(&state->transport.dial);
	return dovecot_client_protocol.answer(
		&state->transport, response != NULL ? *response : SLICE(""), &state->reply, why);
}

/* Applications show the error's text to the client, so the cause of an outage is only logged. */
static int fail(const sasl_utils_t *utils, const struct fault *why)
{
	SCOPED_BUFFER(detail);

	text_escape(&detail, slice_of(why->detail), "");
	if (why->code == FAULT_LOGIN_REFUSED) {
		utils->seterror(utils->conn, 0, "%s", buffer_text(&detail));
		return SASL_BADAUTH;
	}
	utils->log(utils->conn, SASL_LOG_ERR, "didauthd: %s", buffer_text(&detail));
	utils->seterror(utils->conn, SASL_NOLOG, "try again later");
	return SASL_UNAVAIL;
}

/*
 * The account is both the authentication and the authorization identity, since the daemon refuses a
 * request to act as another user.
 */
static int set_account(const struct buffer *account, sasl_server_params_t *params,
		       sasl_out_params_t *outcome)
{
	struct fault why;

	if (!account_name_check_existing(buffer_slice(account), &why))
		return fail(params->utils, &why);
	int result = params->canon_user(
		params->utils->conn, buffer_text(account), (unsigned)account->len,
		SASL_CU_AUTHID | SASL_CU_AUTHZID | SASL_CU_EXTERNALLY_VERIFIED, outcome);
	outcome->doneflag = result == SASL_OK;
	return result;
}

static int step(void *context, sasl_server_params_t *params, const char *in, unsigned in_size,
		const char **out, unsigned *out_size, sasl_out_params_t *outcome)
{
	struct cyrus_server_state *state = context;
	struct slice response = slice_from(in, in_size);
	struct fault why;

	/* libsasl2 disposes of a failed exchange, yet lets the application step it. */
	if (state == NULL || (state->transport.requests > 0 && !state->transport.dial.is_open))
		return SASL_BADPROT;
	if (!relay_round(state, params, in != NULL ? &response : NULL, &why)) {
		transport_close(&state->transport);
		return fail(params->utils, &why);
	}
	const struct transport_reply *reply = &state->reply;
	*out = reply->is_success && reply->data.len == 0 ? NULL : buffer_text(&reply->data);
	*out_size = (unsigned)reply->data.len;
	if (!reply->is_success)
		return SASL_CONTINUE;
	transport_close(&state->transport);
	if (state->uses_binding && SASL_CB_PRESENT(params)) {
		outcome->cbindingdisp = SASL_CB_DISP_USED;
		outcome->cbindingname = params->cbinding->name;
	}
	return set_account(&reply->account, params, outcome);
}

const sasl_server_plug_t cyrus_server_template = {
	.mech_avail = check_available,
	.mech_new = create,
	.mech_step = step,
	.mech_dispose = dispose,
};
