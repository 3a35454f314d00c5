#include "dovecot/plugin/login.h"

#include <str-sanitize.h>
#include <str.h>

#include "dovecot/plugin/account.h"

enum {
	MAX_LOGGED = 256
};

/* A PASSKEY failure has a message for the user. Other failures keep Dovecot's own text. */
static void pass_on_failure(struct plugin_login *login, const struct plugin_reply *reply)
{
	bool temporary = reply->status != PLUGIN_REPLY_REFUSED;

	if (!temporary && strncmp(reply->text, "e=", 2) == 0)
		auth_fields_add(login->request->fields.extra_fields, "reason",
				str_sanitize(reply->text, MAX_LOGGED), 0);
	plugin_account_note_failure(login->request, reply);
	login->api->fail(login, temporary);
}

void plugin_login_looked_up(struct plugin_login *login, bool found, bool temporary)
{
	if (!temporary && plugin_account_is_admitted(login->request, found))
		login->api->succeed(login);
	else
		login->api->fail(login, temporary);
}

static void admit(struct plugin_login *login, const char *account)
{
	struct auth_request *request = login->request;

	if (!plugin_account_check_name(request, account)) {
		login->api->fail(login, FALSE);
	} else if (!login->api->set_user(login, account)) {
		plugin_account_warn(request, "Dovecot refuses the account's name");
		login->api->fail(login, FALSE);
	} else if (request->passdb != NULL) {
		plugin_account_set_proved(request);
		login->api->look_up(login);
	} else {
		/* A site without any passdb has no rule to apply. */
		request->passdb_success = TRUE;
		login->api->succeed(login);
	}
}

static void on_reply(struct plugin_call *call, const struct plugin_reply *reply)
{
	struct plugin_login *login = container_of(call, struct plugin_login, call);

	if (reply->status == PLUGIN_REPLY_CHALLENGE)
		login->api->challenge(login, reply->challenge->data, reply->challenge->used);
	else if (reply->status == PLUGIN_REPLY_ACCOUNT)
		admit(login, reply->text);
	else
		pass_on_failure(login, reply);
}

/*
 * XOAUTH2 is OAUTHBEARER with "user=NAME" in place of the header "n,a=NAME,", in which "," and "="
 * are escaped. The daemon refuses a message that has neither.
 */
static void begin_xoauth2(struct plugin_login *login, const unsigned char *data, size_t size)
{
	string_t *message = t_str_new(size + 16);
	size_t at = strlen("user=");

	if (size < at || memcmp(data, "user=", at) != 0)
		at = size;
	str_append(message, "n,a=");
	for (; at < size && data[at] != '\1'; at++) {
		if (data[at] == ',' || data[at] == '=')
			str_printfa(message, "=%02X", data[at]);
		else
			str_append_c(message, data[at]);
	}
	str_append_c(message, ',');
	str_append_data(message, data + at, size - at);
	login->has_begun = TRUE;
	plugin_call_begin(&login->call, login->request, "OAUTHBEARER", str_data(message),
			  str_len(message));
}

void plugin_login_begin(struct plugin_login *login, const struct plugin_login_api *api,
			struct auth_request *request, const char *mechanism,
			const unsigned char *data, size_t size)
{
	*login = (struct plugin_login){ .api = api, .request = request, .call.on_reply = on_reply };
	if (strcmp(mechanism, "XOAUTH2") != 0) {
		login->has_begun = TRUE;
		plugin_call_begin(&login->call, request, mechanism, data, size);
	} else if (size == 0) {
		api->challenge(login, "", 0);
	} else {
		begin_xoauth2(login, data, size);
	}
}

void plugin_login_continue(struct plugin_login *login, const unsigned char *data, size_t size)
{
	/*
	 * Dovecot holds its handler until each round's reply, and lets go for a request that is
	 * cancelled sooner only if this is set. It sets it for the first round alone.
	 */
	login->request->handler_pending_reply = TRUE;
	if (login->has_begun)
		plugin_call_continue(&login->call, data, size);
	else
		begin_xoauth2(login, data, size);
}

void plugin_login_end(struct plugin_login *login)
{
	plugin_call_end(&login->call);
}
