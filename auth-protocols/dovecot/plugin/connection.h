/*
 * One login's connection to the daemon, which speaks the Dovecot auth protocol.
 *
 * Each login has its own: closing it is the abort, none outlives a restart of the daemon, and
 * logins spread over the daemon's workers.
 */
#pragma once

#include "dovecot/plugin/dovecot.h"

enum relay_status {
	RELAY_UNAVAILABLE,
	RELAY_REFUSED,
	RELAY_CHALLENGE,
	RELAY_ACCOUNT
};

/* On the data stack. */
struct relay_reply {
	enum relay_status status;
	const char *text; /* the account, or the reason for a failure */
	const buffer_t *challenge;
};

struct relay;

/* May free the relay, after relay_close(). */
typedef void relay_reply_fn(struct relay *relay, const struct relay_reply *reply);

/* Zero but for `on_reply` before the first message. */
struct relay {
	relay_reply_fn *on_reply;
	struct istream *input;
	struct ostream *output;
	bool greeted;
	/* Only while it is the daemon's turn. */
	struct io *io;
	struct timeout *deadline;
};

/*
 * Each of these calls on_reply() once, possibly before it returns, unless the relay is closed
 * first. Any reply but a challenge has closed it.
 */
void relay_begin(struct relay *relay, const struct auth_request *request, const char *mechanism,
		 const unsigned char *data, size_t size);
void relay_continue(struct relay *relay, const unsigned char *data, size_t size);

/* At any time, and more than once. */
void relay_close(struct relay *relay);
