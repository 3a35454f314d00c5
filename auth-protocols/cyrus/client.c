/*
 * The client side of the Cyrus SASL plugin, through which programs such as ldapsearch and mbsync
 * log in with a key. It adapts libsasl2's mechanism interface to libdidauth.
 *
 * create() only checks that there is a key, so that a program without one can fall back to a
 * password. The first step settles the user name and unlocks the key, and later steps pass
 * challenges to libdidauth. Any step may need an answer from the user: it then returns
 * SASL_INTERACT, and the program calls it again (see interact.h).
 */
#include "cyrus/client.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "client/mechanisms.h"
#include "cyrus/binding.h"
#include "cyrus/interact.h"
#include "cyrus/key_probe.h"

enum {
	MAX_SHOWN_NAME = 255 /* libsasl2 fails the login over a name of about 1 KB */
};

struct cyrus_client_state {
	char mechanism[SASL_MECHNAMEMAX + 1];
	bool uses_binding; /* the mechanism uses channel binding */
	struct didauth_client *client;
	const char *did; /* NULL where the mechanism uses none */
	struct didauth_session *session;
	bool is_prepared;
	bool is_own_login; /* the program asks for no other identity */
	bool is_user_settled;
	struct cyrus_interact interact;
};

/*
 * libldap always reports TLS, and answers the question of an authorization identity without
 * troubling the user. Other programs promise neither.
 */
static bool is_libldap(const sasl_client_params_t *params)
{
	return strcmp(params->service, "ldap") == 0;
}

/*
 * A security strength of 0 may only mean that the program does not report its TLS. It counts as
 * plain text for libldap, and for a program that forbids plain-text mechanisms.
 */
static bool is_unencrypted(const sasl_client_params_t *params)
{
	bool forbids_plaintext = (params->props.security_flags & SASL_SEC_NOPLAINTEXT) != 0;

	return params->external_ssf == 1 ||
	       (params->external_ssf == 0 && (is_libldap(params) || forbids_plaintext));
}

static int fail_with(const sasl_utils_t *utils, int result, const char *message)
{
	utils->seterror(utils->conn, SASL_NOLOG, "%s", message);
	return result;
}

/* Frees the error. */
static int fail(const sasl_utils_t *utils, int result, struct didauth_error *error)
{
	result = fail_with(utils, didauth_error_is_temporary(error) ? SASL_UNAVAIL : result,
			   didauth_error_message(error));
	didauth_error_free(error);
	return result;
}

static void dispose(void *context, const sasl_utils_t *utils)
{
	struct cyrus_client_state *login = context;

	(void)utils;
	if (login == NULL)
		return;
	didauth_session_free(login->session);
	didauth_client_free(login->client);
	cyrus_interact_free(&login->interact);
	free(login);
}

/* Checks, without prompting, that there is a key or token for the mechanism. */
static bool find_key_or_token(struct cyrus_client_state *login, struct didauth_error **error)
{
	struct fault why;
	const struct client_mechanism *mechanism = client_mechanism_named(login->mechanism, &why);

	if (mechanism != NULL && mechanism->prepare != NULL)
		login->did = didauth_client_did(login->client, error);
	else
		login->session = didauth_session_new(login->client, login->mechanism, error);
	return login->did != NULL || login->session != NULL;
}

static bool has_code(const struct didauth_error *error, enum fault_code code)
{
	return strcmp(didauth_error_code(error), fault_name(code)) == 0;
}

/* Replaces any client that the login already has. `user` may be NULL. */
static int open_client(struct cyrus_client_state *login, const sasl_client_params_t *params,
		       const char *user)
{
	struct didauth_error *error = NULL;

	didauth_session_free(login->session);
	didauth_client_free(login->client);
	login->session = NULL;
	login->did = NULL;
	login->client = didauth_client_new(params->serverFQDN, &error);
	if (login->client == NULL || !didauth_client_set(login->client, "user", user, &error) ||
	    !find_key_or_token(login, &error)) {
		/* With no key for this server, SASL_NOMECH lets a program turn to its password. */
		bool has_none = has_code(error, FAULT_BAD_SETTING) || has_code(error, FAULT_NO_KEY);

		return fail(params->utils, has_none ? SASL_NOMECH : SASL_FAIL, error);
	}
	didauth_client_set_prompt(login->client, cyrus_interact_prompt, &login->interact);
	return SASL_OK;
}

static int create(void *plug, sasl_client_params_t *params, void **context)
{
	const sasl_client_plug_t *own = plug;

	if (is_unencrypted(params))
		return fail_with(params->utils, SASL_ENCRYPT, "a key signs only over TLS");
	struct cyrus_client_state *login = calloc(1, sizeof(*login));
	if (login == NULL)
		return SASL_NOMEM;
	login->uses_binding = (own->features & SASL_FEAT_CHANNEL_BINDING) != 0;
	snprintf(login->mechanism, sizeof(login->mechanism), "%s%s", own->mech_name,
		 login->uses_binding ? "-PLUS" : "");
	login->interact.utils = params->utils;
	int result = open_client(login, params, NULL);
	if (result == SASL_OK)
		*context = login;
	else
		dispose(login, params->utils);
	return result;
}

/* Without a binding, the first step says what is missing. */
static int set_binding(const struct cyrus_client_state *login, const sasl_client_params_t *params)
{
	struct didauth_error *error = NULL;
	SCOPED_BUFFER(binding);

	if (login->uses_binding)
		cyrus_add_binding(&binding, params->cbinding);
	if (binding.failed)
		return SASL_NOMEM;
	if (binding.len == 0 ||
	    didauth_session_set_channel_binding(login->session, binding.ptr, binding.len, &error))
		return SASL_OK;
	return fail(params->utils, SASL_BADBINDING, error);
}

/*
 * Returns SASL_INTERACT if the error only means that the program must first answer a question, and
 * otherwise fails. Frees the error.
 */
static int ask_or_fail(const struct cyrus_client_state *login, sasl_interact_t **prompts,
		       int result, struct didauth_error *error)
{
	if (!cyrus_interact_suspend(&login->interact, prompts))
		return fail(login->interact.utils, result, error);
	didauth_error_free(error);
	/* For a program that declines to ask, as ldapwhoami -Q does. */
	return fail_with(login->interact.utils, SASL_INTERACT,
			 "the key needs a passphrase, a PIN or a choice from the user");
}

/*
 * Only PASSKEY can send the user whom the program names. With the others the server chooses the
 * account, so a name is an error unless the person's own settings say that it is theirs.
 */
static int take_user(struct cyrus_client_state *login, const sasl_client_params_t *params,
		     struct slice name)
{
	SCOPED_BUFFER(text);

	if (name.len == 0)
		return SASL_OK;
	if (!text_is_printable(name))
		return fail_with(params->utils, SASL_BADPARAM,
				 "the user name must be printable text");
	if (strcmp(login->mechanism, passkey_client.name) == 0) {
		buffer_add(&text, name);
		return text.failed ? SASL_NOMEM : open_client(login, params, buffer_text(&text));
	}
	if (slice_equal(name, slice_of(login->did)) ||
	    cyrus_is_configured_user(params->serverFQDN, name))
		return SASL_OK;
	buffer_printf(
		&text,
		"%s cannot ask for the user %.*s. For a password, name a mechanism such as "
		"PLAIN. If the key or token is that user's, set DIDAUTH_USER to the same name",
		login->mechanism, SLICE_ARG(slice_head(name, MAX_SHOWN_NAME)));
	return fail_with(params->utils, SASL_NOAUTHZ, buffer_text(&text));
}

/* SASL_INTERACT until the program has said whom it logs in as. */
static int settle_user(struct cyrus_client_state *login, const sasl_client_params_t *params,
		       sasl_interact_t **prompts)
{
	struct slice name;

	if (!login->is_own_login &&
	    cyrus_interact_wants_proxy(&login->interact, is_libldap(params)))
		return fail_with(params->utils, SASL_NOAUTHZ,
				 "this mechanism cannot carry an authorization identity");
	if (cyrus_interact_suspend(&login->interact, prompts))
		return SASL_INTERACT;
	login->is_own_login = true;
	if (cyrus_interact_get_user(&login->interact, is_libldap(params), &name))
		return take_user(login, params, name);
	if (cyrus_interact_suspend(&login->interact, prompts))
		return SASL_INTERACT;
	cyrus_interact_notify(
		&login->interact,
		"Logging in as the owner of the key or token, whatever user this program names.");
	return SASL_OK;
}

/*
 * Asks all that can be asked before the server starts to wait. Returns SASL_INTERACT until the
 * program has answered.
 */
static int prepare(struct cyrus_client_state *login, const sasl_client_params_t *params,
		   sasl_interact_t **prompts)
{
	struct didauth_error *error = NULL;

	if (!login->is_user_settled) {
		int result = settle_user(login, params, prompts);

		if (result != SASL_OK)
			return result;
		login->is_user_settled = true;
	}
	if (login->session == NULL)
		login->session = didauth_session_new(login->client, login->mechanism, &error);
	if (login->session == NULL)
		return ask_or_fail(login, prompts, SASL_FAIL, error);
	login->is_prepared = true;
	return set_binding(login, params);
}

/* Only the server knows the account, so the program is told the DID, if there is one. */
static int finish(const struct cyrus_client_state *login, sasl_client_params_t *params,
		  sasl_out_params_t *outcome)
{
	struct didauth_error *error = NULL;
	const char *name = login->did != NULL ? login->did : "(chosen by the server)";

	if (!didauth_session_finish(login->session, NULL, 0, &error))
		return fail(params->utils, SASL_BADPROT, error);
	int result = params->canon_user(params->utils->conn, name,
					(unsigned)strnlen(name, MAX_SHOWN_NAME),
					SASL_CU_AUTHID | SASL_CU_AUTHZID, outcome);
	outcome->doneflag = result == SASL_OK;
	return result;
}

/* A wrong PIN or a missing passkey is a failed authentication, not a protocol error. */
static int result_of_step(const struct didauth_error *error)
{
	if (has_code(error, FAULT_BAD_PASSPHRASE) || has_code(error, FAULT_UNKNOWN_PASSKEY) ||
	    has_code(error, FAULT_USER_NOT_VERIFIED))
		return SASL_BADAUTH;
	return SASL_BADPROT;
}

/*
 * After the proof the server may ask for more, so the result stays SASL_CONTINUE. Programs report
 * its success by one more step: with nothing, or with last data that needs no response.
 */
static int step(void *context, sasl_client_params_t *params, const char *in, unsigned in_size,
		sasl_interact_t **prompts, const char **out, unsigned *out_size,
		sasl_out_params_t *outcome)
{
	struct cyrus_client_state *login = context;
	struct didauth_error *error = NULL;
	const void *response;
	size_t size;

	if (login == NULL)
		return SASL_BADPROT;
	cyrus_interact_resume(&login->interact, prompts);
	if (!login->is_prepared) {
		int result = prepare(login, params, prompts);

		if (result != SASL_OK)
			return result;
		if (in_size == 0 && !didauth_session_is_client_first(login->session))
			return SASL_CONTINUE;
	}
	if (in_size == 0 && didauth_session_may_finish(login->session))
		return finish(login, params, outcome);
	if (out == NULL || out_size == NULL)
		return SASL_BADPARAM;
	if (!didauth_session_step(login->session, in, in_size, &response, &size, &error))
		return ask_or_fail(login, prompts, result_of_step(error), error);
	*out = response;
	*out_size = (unsigned)size;
	if (size == 0 && didauth_session_may_finish(login->session))
		return finish(login, params, outcome);
	return SASL_CONTINUE;
}

const sasl_client_plug_t cyrus_client_template = {
	.required_prompts = (const unsigned long[]){ SASL_CB_LIST_END },
	.mech_new = create,
	.mech_step = step,
	.mech_dispose = dispose,
};
