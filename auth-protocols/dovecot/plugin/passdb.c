/*
 * Every login comes to this passdb first, and none is cached here.
 *
 *   a token as the password   goes to the daemon, and then as the next line
 *   a login that is proved    is looked up in the site's passdbs, without a password
 *   any other password        is checked by the site's passdbs, if the daemon allows: see attempt.c
 *
 * So a token reaches neither PAM nor Dovecot's auth cache, and a password never reaches the daemon.
 */
#include "dovecot/plugin/passdb.h"

#include <auth.h>
#include <safe-memset.h>
#include <str.h>

#include "base/redact.h"
#include "dovecot/own_session.h"
#include "dovecot/plugin/account.h"
#include "dovecot/plugin/api.h"
#include "dovecot/plugin/attempt.h"
#include "dovecot/plugin/settings.h"

struct pending_login {
	struct plugin_call call;
	struct auth_request *request;
	/* One of these ends our passdb's part. */
	verify_plain_callback_t *verified;
	lookup_credentials_callback_t *looked_up;
	/* While the account of a token is looked up: what awaits the verdict, and the token. */
	verify_plain_callback_t *mechanism;
	char *token;
};

static const char pending_key[] = "didauthd_token";

/* To Dovecot, NEXT from the last passdb is a mistake in its configuration. */
static enum passdb_result pass_on(const struct auth_request *request)
{
	return request->passdb->next != NULL ? PASSDB_RESULT_NEXT : PASSDB_RESULT_USER_UNKNOWN;
}

static struct pending_login *new_pending(struct auth_request *request)
{
	struct pending_login *pending = p_new(request->pool, struct pending_login, 1);

	pending->request = request;
	auth_request_ref(request);
	return pending;
}

static void finish(void *context, enum passdb_result result)
{
	struct pending_login *pending = context;
	struct auth_request *request = pending->request;

	if (result == PASSDB_RESULT_NEXT)
		result = pass_on(request);
	if (pending->verified != NULL)
		pending->verified(result, request);
	else
		END_LOOKUP(pending->looked_up, result, request);
	auth_request_unref(&request);
}

static void look_up_proved(struct auth_request *request, lookup_credentials_callback_t *callback)
{
	plugin_account_prepare_passdbs(request);
	/* After a master passdb this is the scheme of the master's password. Any will do. */
	request->wanted_credentials_scheme = "";
	/* A site without any other passdb has no rule to apply. */
	if (request->passdb->next == NULL && !request->passdb->set->master)
		END_LOOKUP(callback, PASSDB_RESULT_OK, request);
	else
		END_LOOKUP(callback, pass_on(request), request);
}

static void on_token_looked_up(enum passdb_result result,
			       const unsigned char *credentials ATTR_UNUSED,
			       size_t size ATTR_UNUSED,
			       SCHEME_PARAMETER struct auth_request *request)
{
	struct pending_login *pending = event_get_ptr(request->event, pending_key);

	/* Dovecot wipes it, and a proxy sends it on. */
	request->mech_password = pending->token;
	if (result != PASSDB_RESULT_INTERNAL_FAILURE &&
	    !plugin_account_is_admitted(request, result == PASSDB_RESULT_OK))
		result = PASSDB_RESULT_USER_UNKNOWN;
	pending->mechanism(result, request);
}

/* Turns the request from the check of a password into a lookup, from our passdb on. */
static void look_up_token_account(struct pending_login *pending)
{
	struct auth_request *request = pending->request;

	pending->mechanism = request->private_callback.verify_plain;
	pending->token = request->mech_password;
	request->mech_password = NULL;
	request->private_callback.lookup_credentials = on_token_looked_up;
	event_set_ptr(request->event, pending_key, pending);
	plugin_account_set_proved(request);
	look_up_proved(request, auth_request_lookup_credentials_callback);
	auth_request_unref(&request);
}

static bool use_account(struct auth_request *request, const char *account)
{
	const char *error;

	if (strcmp(request->fields.user, account) == 0)
		return TRUE;
	if (!plugin_account_check_name(request, account))
		return FALSE;

	const char *typed = request->fields.user;
	if (auth_request_set_username(request, account, &error))
		return TRUE;
	auth_request_set_username_forced(request, typed);
	plugin_account_warn(request, "Dovecot refuses the account's name");
	return FALSE;
}

static void on_token_reply(struct plugin_call *call, const struct plugin_reply *reply)
{
	struct pending_login *pending = container_of(call, struct pending_login, call);

	plugin_call_end(call);
	if (reply->status != PLUGIN_REPLY_ACCOUNT)
		finish(pending, plugin_account_note_failure(pending->request, reply));
	else if (use_account(pending->request, reply->text))
		look_up_token_account(pending);
	else
		finish(pending, PASSDB_RESULT_PASSWORD_MISMATCH);
}

/* In a master login the user is the master, whose own token it must be. */
static void verify_token(struct pending_login *pending, const char *token)
{
	const struct auth_request *request = pending->request;
	string_t *message = t_str_new(strlen(request->fields.user) + strlen(token) + 3);

	str_append_c(message, '\0');
	str_append(message, request->fields.user);
	str_append_c(message, '\0');
	str_append(message, token);
	pending->call.on_reply = on_token_reply;
	plugin_call_begin(&pending->call, request, "PLAIN", str_data(message), str_len(message));
	safe_memset(str_c_modifiable(message), 0, str_len(message));
}

/*
 * Not so for a lookup that is no login, for mechanisms that have no password, and for a password
 * that the daemon itself has sent. Only a server on the auth socket can claim the last.
 */
static bool is_password_login(const struct auth_request *request)
{
	static const char *const others[] = { "ANONYMOUS",  "DOVECOT-TOKEN", "EXTERNAL", "GSSAPI",
					      "GSS-SPNEGO", "OAUTHBEARER",   "XOAUTH2",	 NULL };

	if (request->handler == NULL || request->fields.mech_name == NULL ||
	    str_array_icase_find(others, request->fields.mech_name))
		return FALSE;
	return !request->auth_only ||
	       null_strcmp(request->fields.session_id, DOVECOT_OWN_SESSION) != 0;
}

static void ask_about_password(struct pending_login *pending)
{
	if (is_password_login(pending->request))
		plugin_attempt_ask(pending->request, finish, pending);
	else
		finish(pending, PASSDB_RESULT_NEXT);
}

static bool is_bearer_login(const struct auth_request *request)
{
	static const char *const names[] = { "OAUTHBEARER", "XOAUTH2", NULL };

	return request->fields.mech_name != NULL &&
	       str_array_icase_find(names, request->fields.mech_name);
}

static void verify_plain(struct auth_request *request, const char *password,
			 verify_plain_callback_t *callback)
{
	struct pending_login *pending = new_pending(request);

	pending->verified = callback;
	if (redact_finds_secret(slice_of(password))) {
		verify_token(pending, password);
		return;
	}
	if (is_bearer_login(request))
		plugin_account_prepare_passdbs_for_bearer(request);
	ask_about_password(pending);
}

/* CRAM-MD5, SCRAM and their like fetch the password, and compare by themselves. */
static void lookup_credentials(struct auth_request *request,
			       lookup_credentials_callback_t *callback)
{
	if (plugin_account_is_proved(request)) {
		look_up_proved(request, callback);
		return;
	}

	struct pending_login *pending = new_pending(request);
	pending->looked_up = callback;
	ask_about_password(pending);
}

static void init(struct passdb_module *module)
{
	static bool is_done;

	module->default_pass_scheme = "PLAIN";
	if (is_done || worker)
		return;
	is_done = TRUE;
	plugin_settings_check();
	plugin_mechanisms_offer_bearer();
}

static void deinit(struct passdb_module *module ATTR_UNUSED)
{
	plugin_connections_close();
}

struct passdb_module_interface plugin_passdb = {
	.name = "didauthd",
	.init = init,
	.deinit = deinit,
	.verify_plain = verify_plain,
	.lookup_credentials = lookup_credentials,
};
