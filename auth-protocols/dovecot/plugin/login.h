/*
 * One login, whichever plugin API Dovecot has: the daemon says whose it is, and then Dovecot's
 * passdbs say whether that account may come in.
 */
#pragma once

#include "dovecot/plugin/connection.h"

struct login;

/* How the plugin API goes on with a request. All but set_user() may free the login. */
struct login_api {
	bool (*set_user)(struct login *login, const char *account);
	void (*challenge)(struct login *login, const void *data, size_t size);
	void (*succeed)(struct login *login);
	void (*fail)(struct login *login, bool temporary);
	/* Ends in login_looked_up(). */
	void (*look_up)(struct login *login);
};

/* Starts as zero, and lives as long as its request. */
struct login {
	const struct login_api *api;
	struct auth_request *request;
	struct relay relay;
};

/* `data` is NULL if there is no initial response. */
void login_begin(struct login *login, const struct login_api *api, struct auth_request *request,
		 const char *mechanism, const unsigned char *data, size_t size);
void login_continue(struct login *login, const unsigned char *data, size_t size);
void login_looked_up(struct login *login, bool found, bool temporary);
/* When Dovecot frees the request, at any stage. */
void login_end(struct login *login);
