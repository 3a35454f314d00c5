#include "dovecot/plugin/login.h"

#include <str-sanitize.h>

enum {
	MAX_LOGGED = 256
};

/* A warning, which needs no auth_verbose: the daemon's own log shows this login as a success. */
static void overrule(struct login *login, const char *reason)
{
	e_warning(login->request->event, "didauthd: %s", reason);
	login->api->fail(login, FALSE);
}

/* PASSKEY words its failures for the user. Otherwise Dovecot's own words stand. */
static void pass_on_refusal(struct login *login, const char *reason)
{
	if (strncmp(reason, "e=", 2) == 0)
		auth_fields_add(login->request->fields.extra_fields, "reason",
				str_sanitize(reason, MAX_LOGGED), 0);
	e_info(login->request->event, "didauthd: %s", str_sanitize(reason, MAX_LOGGED));
	login->api->fail(login, FALSE);
}

static void defer(struct login *login, const char *reason)
{
	e_error(login->request->event, "didauthd is unavailable: %s",
		str_sanitize(reason, MAX_LOGGED));
	/* Dovecot would penalise the address, and so slow its password logins during an outage. */
	auth_fields_add(login->request->fields.extra_fields, "nodelay", NULL, 0);
	login->api->fail(login, TRUE);
}

/*
 * Dovecot reports a user whom allow_nets keeps out as unknown, so an unknown one cannot be let in.
 * Under result_success = return-fail a user is found, yet without passdb_success.
 */
void login_looked_up(struct login *login, bool found, bool temporary)
{
	if (temporary)
		login->api->fail(login, TRUE);
	else if (found && login->request->passdb_success)
		login->api->succeed(login);
	else
		overrule(login, "the login is valid, but no passdb admits the account");
}

/* Two of Dovecot's features would turn the account that was proved into another. */
static const char *name_user(struct login *login, const char *account)
{
	const struct auth_request *request = login->request;
	char separator = *request->set->master_user_separator;

	if (separator != '\0' && strchr(account, separator) != NULL)
		return "the account holds auth_master_user_separator";
	if (request->fields.cert_username && strcmp(request->fields.user, account) != 0)
		return "the account is not the one in the client's certificate";
	return login->api->set_user(login, account) ? NULL : "Dovecot refuses the account's name";
}

static void admit(struct login *login, const char *account)
{
	const char *objection = name_user(login, account);

	if (objection != NULL) {
		overrule(login, objection);
	} else if (login->request->passdb != NULL) {
		login->api->look_up(login);
	} else {
		/* A site without any passdb has no rule to apply. */
		login->request->passdb_success = TRUE;
		login->api->succeed(login);
	}
}

static void on_reply(struct relay *relay, const struct relay_reply *reply)
{
	struct login *login = container_of(relay, struct login, relay);

	if (reply->status == RELAY_CHALLENGE)
		login->api->challenge(login, reply->challenge->data, reply->challenge->used);
	else if (reply->status == RELAY_ACCOUNT)
		admit(login, reply->text);
	else if (reply->status == RELAY_REFUSED)
		pass_on_refusal(login, reply->text);
	else
		defer(login, reply->text);
}

void login_begin(struct login *login, const struct login_api *api, struct auth_request *request,
		 const char *mechanism, const unsigned char *data, size_t size)
{
	*login = (struct login){ api, request, { on_reply } };
	relay_begin(&login->relay, request, mechanism, data, size);
}

void login_continue(struct login *login, const unsigned char *data, size_t size)
{
	/*
	 * Dovecot holds its handler until each round's reply, and lets go for a request that is
	 * cancelled sooner only if this is set. It sets it for the first round alone.
	 */
	login->request->handler_pending_reply = TRUE;
	relay_continue(&login->relay, data, size);
}

void login_end(struct login *login)
{
	relay_close(&login->relay);
}
