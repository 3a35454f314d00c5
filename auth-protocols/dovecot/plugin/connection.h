/*
 * One login's connection to the daemon, which speaks the Dovecot auth protocol.
 *
 * Each login has its own: closing it is the abort, none outlives a restart of the daemon, and
 * logins spread over the daemon's workers.
 */
#pragma once

#include "dovecot/plugin/dovecot.h"

enum plugin_reply_status {
	PLUGIN_REPLY_UNAVAILABLE,
	PLUGIN_REPLY_REFUSED,
	PLUGIN_REPLY_CHALLENGE,
	PLUGIN_REPLY_ACCOUNT
};

/* It lives on Dovecot's data stack. */
struct plugin_reply {
	enum plugin_reply_status status;
	const char *text; /* the account, or the reason for a failure */
	const buffer_t *challenge;
};

struct plugin_connection;

/* May free the connection, after plugin_connection_close(). */
typedef void plugin_reply_fn(struct plugin_connection *connection,
			     const struct plugin_reply *reply);

/* Zero but for `on_reply` before the first message. */
struct plugin_connection {
	plugin_reply_fn *on_reply;
	struct istream *input;
	struct ostream *output;
	bool greeted;
	/* Set only while a reply is awaited. */
	struct io *io;
	struct timeout *deadline;
};

/*
 * Each of these calls on_reply() once, possibly before it returns, unless the connection is closed
 * first. After any reply but a challenge, the connection is already closed.
 */
void plugin_connection_begin(struct plugin_connection *connection,
			     const struct auth_request *request, const char *mechanism,
			     const unsigned char *data, size_t size);
void plugin_connection_continue(struct plugin_connection *connection, const unsigned char *data,
				size_t size);

/* May be called at any time, and more than once. */
void plugin_connection_close(struct plugin_connection *connection);
