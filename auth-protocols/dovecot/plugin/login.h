/*
 * One login, whichever plugin API Dovecot has. The plugin passes the client's messages to the
 * daemon until the daemon names an account. Dovecot's passdbs then say whether that account may
 * log in, so their rules apply as they do to passwords.
 */
#pragma once

#include "dovecot/plugin/connection.h"

struct plugin_login;

/* How the plugin API goes on with a request. All but set_user() may free the login. */
struct plugin_login_api {
	bool (*set_user)(struct plugin_login *login, const char *account);
	void (*challenge)(struct plugin_login *login, const void *data, size_t size);
	void (*succeed)(struct plugin_login *login);
	void (*fail)(struct plugin_login *login, bool temporary);
	/* Ends in plugin_login_looked_up(). */
	void (*look_up)(struct plugin_login *login);
};

/* Starts as zero, and lives as long as its request. */
struct plugin_login {
	const struct plugin_login_api *api;
	struct auth_request *request;
	struct plugin_call call;
	bool has_begun; /* false while XOAUTH2 waits for its first message */
};

/* `data` is NULL if there is no initial response. */
void plugin_login_begin(struct plugin_login *login, const struct plugin_login_api *api,
			struct auth_request *request, const char *mechanism,
			const unsigned char *data, size_t size);
void plugin_login_continue(struct plugin_login *login, const unsigned char *data, size_t size);
void plugin_login_looked_up(struct plugin_login *login, bool found, bool temporary);
/* When Dovecot frees the request, at any stage. */
void plugin_login_end(struct plugin_login *login);
