#include "dovecot/plugin/login.h"

#include <str-sanitize.h>

enum {
	MAX_LOGGED = 256
};

/*
 * Refuses a login that the daemon accepted. It logs a warning, which needs no auth_verbose, because
 * the daemon's own log shows this login as a success.
 */
static void refuse_valid_login(struct plugin_login *login, const char *reason)
{
	e_warning(login->request->event, "didauthd: %s", reason);
	login->api->fail(login, FALSE);
}

/*
 * A PASSKEY failure has a message for the user, which is passed on. Other failures keep Dovecot's
 * own text.
 */
static void pass_on_refusal(struct plugin_login *login, const char *reason)
{
	if (strncmp(reason, "e=", 2) == 0)
		auth_fields_add(login->request->fields.extra_fields, "reason",
				str_sanitize(reason, MAX_LOGGED), 0);
	e_info(login->request->event, "didauthd: %s", str_sanitize(reason, MAX_LOGGED));
	login->api->fail(login, FALSE);
}

static void fail_temporarily(struct plugin_login *login, const char *reason)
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
void plugin_login_looked_up(struct plugin_login *login, bool found, bool temporary)
{
	if (temporary)
		login->api->fail(login, TRUE);
	else if (found && login->request->passdb_success)
		login->api->succeed(login);
	else
		refuse_valid_login(login, "the login is valid, but no passdb admits the account");
}

/*
 * Sets the user's name, or returns why it cannot. Two of Dovecot's features would turn the account
 * that was proved into another, and are refused.
 */
static const char *set_account(struct plugin_login *login, const char *account)
{
	const struct auth_request *request = login->request;
	char separator = *request->set->master_user_separator;

	if (separator != '\0' && strchr(account, separator) != NULL)
		return "the account holds auth_master_user_separator";
	if (request->fields.cert_username && strcmp(request->fields.user, account) != 0)
		return "the account is not the one in the client's certificate";
	return login->api->set_user(login, account) ? NULL : "Dovecot refuses the account's name";
}

static void admit(struct plugin_login *login, const char *account)
{
	const char *problem = set_account(login, account);

	if (problem != NULL) {
		refuse_valid_login(login, problem);
	} else if (login->request->passdb != NULL) {
		login->api->look_up(login);
	} else {
		/* A site without any passdb has no rule to apply. */
		login->request->passdb_success = TRUE;
		login->api->succeed(login);
	}
}

static void on_reply(struct plugin_connection *connection, const struct plugin_reply *reply)
{
	struct plugin_login *login = container_of(connection, struct plugin_login, connection);

	if (reply->status == PLUGIN_REPLY_CHALLENGE)
		login->api->challenge(login, reply->challenge->data, reply->challenge->used);
	else if (reply->status == PLUGIN_REPLY_ACCOUNT)
		admit(login, reply->text);
	else if (reply->status == PLUGIN_REPLY_REFUSED)
		pass_on_refusal(login, reply->text);
	else
		fail_temporarily(login, reply->text);
}

void plugin_login_begin(struct plugin_login *login, const struct plugin_login_api *api,
			struct auth_request *request, const char *mechanism,
			const unsigned char *data, size_t size)
{
	*login = (struct plugin_login){ .api = api,
					.request = request,
					.connection.on_reply = on_reply };
	plugin_connection_begin(&login->connection, request, mechanism, data, size);
}

void plugin_login_continue(struct plugin_login *login, const unsigned char *data, size_t size)
{
	/*
	 * Dovecot holds its handler until each round's reply, and lets go for a request that is
	 * cancelled sooner only if this is set. It sets it for the first round alone.
	 */
	login->request->handler_pending_reply = TRUE;
	plugin_connection_continue(&login->connection, data, size);
}

void plugin_login_end(struct plugin_login *login)
{
	plugin_connection_close(&login->connection);
}
