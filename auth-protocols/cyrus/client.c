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

struct login {
	char mechanism[SASL_MECHNAMEMAX + 1];
	bool is_bound;
	struct didauth_client *client;
	const char *did; /* NULL where the mechanism uses none */
	struct didauth_session *session;
	bool is_prepared;
	bool is_own_login; /* the program asks for no other identity */
	bool is_user_settled;
	struct asking asking;
};

/*
 * libldap always reports TLS, and answers the question of an authorization identity without
 * troubling the user. Other programs promise neither.
 */
static bool is_libldap(const sasl_client_params_t *params)
{
	return strcmp(params->service, "ldap") == 0;
}

/* A strength of 0 is also what a program that reports nothing leaves. */
static bool is_in_the_clear(const sasl_client_params_t *params)
{
	bool fears_listeners = (params->props.security_flags & SASL_SEC_NOPLAINTEXT) != 0;

	return params->external_ssf == 1 ||
	       (params->external_ssf == 0 && (is_libldap(params) || fears_listeners));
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
	struct login *login = context;

	(void)utils;
	if (login == NULL)
		return;
	didauth_session_free(login->session);
	didauth_client_free(login->client);
	asking_free(&login->asking);
	free(login);
}

/* Looks for what the mechanism logs in with, and asks nothing. */
static bool find_means(struct login *login, struct didauth_error **error)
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

/* `user` may be NULL. It replaces any client that the login has. */
static int open_client(struct login *login, const sasl_client_params_t *params, const char *user)
{
	struct didauth_error *error = NULL;

	didauth_session_free(login->session);
	didauth_client_free(login->client);
	login->session = NULL;
	login->did = NULL;
	login->client = didauth_client_new(params->serverFQDN, &error);
	if (login->client == NULL || !didauth_client_set(login->client, "user", user, &error) ||
	    !find_means(login, &error)) {
		/* With no key for this server, SASL_NOMECH lets a program turn to its password. */
		bool has_none = has_code(error, FAULT_BAD_SETTING) || has_code(error, FAULT_NO_KEY);

		return fail(params->utils, has_none ? SASL_NOMECH : SASL_FAIL, error);
	}
	didauth_client_set_prompt(login->client, asking_prompt, &login->asking);
	return SASL_OK;
}

static int create(void *plug, sasl_client_params_t *params, void **context)
{
	const sasl_client_plug_t *own = plug;

	if (is_in_the_clear(params))
		return fail_with(params->utils, SASL_ENCRYPT, "a key signs only over TLS");
	struct login *login = calloc(1, sizeof(*login));
	if (login == NULL)
		return SASL_NOMEM;
	login->is_bound = (own->features & SASL_FEAT_CHANNEL_BINDING) != 0;
	snprintf(login->mechanism, sizeof(login->mechanism), "%s%s", own->mech_name,
		 login->is_bound ? "-PLUS" : "");
	login->asking.utils = params->utils;
	int result = open_client(login, params, NULL);
	if (result == SASL_OK)
		*context = login;
	else
		dispose(login, params->utils);
	return result;
}

/* Without a binding, the first step says what is missing. */
static int give_binding(const struct login *login, const sasl_client_params_t *params)
{
	struct didauth_error *error = NULL;
	SCOPED_BUFFER(binding);

	if (login->is_bound)
		cyrus_add_binding(&binding, params->cbinding);
	if (binding.failed)
		return SASL_NOMEM;
	if (binding.len == 0 ||
	    didauth_session_set_channel_binding(login->session, binding.ptr, binding.len, &error))
		return SASL_OK;
	return fail(params->utils, SASL_BADBINDING, error);
}

/* Frees the error, which may only mean that the program has a question to answer first. */
static int ask_or_fail(const struct login *login, sasl_interact_t **prompts, int result,
		       struct didauth_error *error)
{
	if (!asking_suspend(&login->asking, prompts))
		return fail(login->asking.utils, result, error);
	didauth_error_free(error);
	/* For a program that declines to ask, as ldapwhoami -Q does. */
	return fail_with(login->asking.utils, SASL_INTERACT,
			 "the key needs a passphrase, a PIN or a choice from the user");
}

/*
 * Only PASSKEY can send the user whom the program names. With the others the server chooses the
 * account, so a name is an error unless the person's own settings say that it is theirs.
 */
static int take_user(struct login *login, const sasl_client_params_t *params, struct slice name)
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
static int settle_user(struct login *login, const sasl_client_params_t *params,
		       sasl_interact_t **prompts)
{
	struct slice name;

	if (!login->is_own_login && asking_wants_proxy(&login->asking, is_libldap(params)))
		return fail_with(params->utils, SASL_NOAUTHZ,
				 "this mechanism cannot carry an authorization identity");
	if (asking_suspend(&login->asking, prompts))
		return SASL_INTERACT;
	login->is_own_login = true;
	if (asking_user(&login->asking, is_libldap(params), &name))
		return take_user(login, params, name);
	if (asking_suspend(&login->asking, prompts))
		return SASL_INTERACT;
	asking_tell(
		&login->asking,
		"Logging in as the owner of the key or token, whatever user this program names.");
	return SASL_OK;
}

/* What can be asked before the server's clock runs. SASL_INTERACT until it is answered. */
static int prepare(struct login *login, const sasl_client_params_t *params,
		   sasl_interact_t **prompts)
{
	struct didauth_error *error = NULL;
	int result = login->is_user_settled ? SASL_OK : settle_user(login, params, prompts);

	if (result != SASL_OK)
		return result;
	login->is_user_settled = true;
	if (login->session == NULL)
		login->session = didauth_session_new(login->client, login->mechanism, &error);
	login->is_prepared = login->session != NULL;
	return login->is_prepared ? give_binding(login, params)
				  : ask_or_fail(login, prompts, SASL_FAIL, error);
}

/* Only the server knows the account, so the program is told the DID, if there is one. */
static int finish(const struct login *login, sasl_client_params_t *params,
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

/* What went wrong with a security key or its owner is not the protocol's fault. */
static int result_of_step(const struct didauth_error *error)
{
	return has_code(error, FAULT_BAD_PASSPHRASE) || has_code(error, FAULT_UNKNOWN_PASSKEY) ||
			       has_code(error, FAULT_USER_NOT_VERIFIED)
		       ? SASL_BADAUTH
		       : SASL_BADPROT;
}

/*
 * After the proof the server may ask for more, so the result stays SASL_CONTINUE. Programs report
 * its success by one more step: with nothing, or with last data that needs no response.
 */
static int step(void *context, sasl_client_params_t *params, const char *in, unsigned in_size,
		sasl_interact_t **prompts, const char **out, unsigned *out_size,
		sasl_out_params_t *outcome)
{
	struct login *login = context;
	struct didauth_error *error = NULL;
	const void *response;
	size_t size;

	if (login == NULL)
		return SASL_BADPROT;
	asking_resume(&login->asking, prompts);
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
	return size == 0 && didauth_session_may_finish(login->session)
		       ? finish(login, params, outcome)
		       : SASL_CONTINUE;
}

const sasl_client_plug_t cyrus_client_half = {
	.required_prompts = (const unsigned long[]){ SASL_CB_LIST_END },
	.mech_new = create,
	.mech_step = step,
	.mech_dispose = dispose,
};
