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

struct relayed {
	char mechanism[SASL_MECHNAMEMAX + 1];
	bool is_bound;
	struct transport relay;
	struct transport_reply reply;
};

static struct slice option(const sasl_utils_t *utils, const char *name)
{
	const char *value = NULL;

	if (utils->getopt(utils->getopt_context, NULL, name, &value, NULL) != SASL_OK)
		return SLICE("");
	return slice_trim(slice_of(value));
}

static bool read_options(const sasl_utils_t *utils, struct transport *relay, struct fault *why)
{
	struct slice path = option(utils, "didauthd_path");
	struct slice timeout = option(utils, "didauthd_timeout");
	uint64_t seconds = DEFAULT_TIMEOUT_SECONDS;

	slice_skip(&path, "unix:");
	if (path.len == 0 ||
	    !slice_to_text(path, relay->endpoint.path, sizeof(relay->endpoint.path)))
		return refuse(why, FAULT_BAD_SETTING, "didauthd_path must have 1 to %zu bytes",
			      sizeof(relay->endpoint.path) - 1);
	if (timeout.len > 0 &&
	    (!slice_to_number(timeout, MAX_TIMEOUT_SECONDS, &seconds) || seconds == 0))
		return refuse(why, FAULT_BAD_SETTING,
			      "didauthd_timeout must be a number of seconds from 1 to %d",
			      MAX_TIMEOUT_SECONDS);
	relay->options.timeout_ms = (unsigned)(seconds * MS_PER_SECOND);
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
	struct relayed *relayed = calloc(1, sizeof(*relayed));

	(void)params;
	(void)challenge;
	(void)challenge_size;
	if (relayed == NULL)
		return SASL_NOMEM;
	relayed->is_bound = needs_binding(plug);
	snprintf(relayed->mechanism, sizeof(relayed->mechanism), "%s%s", plug->mech_name,
		 relayed->is_bound ? "-PLUS" : "");
	*context = relayed;
	return SASL_OK;
}

static void dispose(void *context, const sasl_utils_t *utils)
{
	struct relayed *relayed = context;

	(void)utils;
	if (relayed == NULL)
		return;
	transport_close(&relayed->relay);
	transport_reply_free(&relayed->reply);
	free(relayed);
}

static bool begin(struct relayed *relayed, const sasl_server_params_t *params,
		  const struct slice *response, struct fault *why)
{
	struct transport *relay = &relayed->relay;
	struct slice remote = slice_of(params->ipremoteport);
	struct slice address;
	char ip[sizeof(struct ip_text) + IF_NAMESIZE];
	bool has_ip =
		slice_take_until(&remote, ';', &address) && slice_to_text(address, ip, sizeof(ip));
	SCOPED_BUFFER(binding);

	if (relayed->is_bound)
		cyrus_add_binding(&binding, params->cbinding);
	const struct transport_request request = {
		.mechanism = relayed->mechanism,
		.service = params->service,
		.remote_ip = has_ip ? ip : NULL,
		.secured = is_secured(params),
		.response = response,
		.channel_binding = buffer_slice(&binding),
	};

	return buffer_check(&binding, why) && read_options(params->utils, relay, why) &&
	       dial_open(&relay->dial, &relay->endpoint, &relay->options, why) &&
	       dovecot_client_protocol.greet(relay, why) &&
	       dovecot_client_protocol.start(relay, &request, &relayed->reply, why);
}

static bool relay_round(struct relayed *relayed, const sasl_server_params_t *params,
			const struct slice *response, struct fault *why)
{
	if (relayed->relay.requests == 0)
		return begin(relayed, params, response, why);
	dial_renew(&relayed->relay.dial);
	return dovecot_client_protocol.answer(
		&relayed->relay, response != NULL ? *response : SLICE(""), &relayed->reply, why);
}

/* Hosts show the error's text to the client, so the cause of an outage goes to the log alone. */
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

/* The account is both identities: the daemon has refused any wish to act as another. */
static int admit(const struct buffer *account, sasl_server_params_t *params,
		 sasl_out_params_t *outcome)
{
	struct fault why;

	if (!account_name_check(buffer_slice(account), &why))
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
	struct relayed *relayed = context;
	struct slice response = slice_from(in, in_size);
	struct fault why;

	/* libsasl2 disposes of a failed exchange, yet lets the host step it. */
	if (relayed == NULL || (relayed->relay.requests > 0 && !relayed->relay.dial.is_open))
		return SASL_BADPROT;
	if (!relay_round(relayed, params, in != NULL ? &response : NULL, &why)) {
		transport_close(&relayed->relay);
		return fail(params->utils, &why);
	}
	const struct transport_reply *reply = &relayed->reply;
	*out = reply->is_success && reply->data.len == 0 ? NULL : buffer_text(&reply->data);
	*out_size = (unsigned)reply->data.len;
	if (!reply->is_success)
		return SASL_CONTINUE;
	transport_close(&relayed->relay);
	if (relayed->is_bound && SASL_CB_PRESENT(params)) {
		outcome->cbindingdisp = SASL_CB_DISP_USED;
		outcome->cbindingname = params->cbinding->name;
	}
	return admit(&reply->account, params, outcome);
}

const sasl_server_plug_t cyrus_server_half = {
	.mech_avail = check_available,
	.mech_new = create,
	.mech_step = step,
	.mech_dispose = dispose,
};
