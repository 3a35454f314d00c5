/*
 * The connections to the daemon, which all logins share. They carry the Dovecot auth protocol, with
 * the ASK and REPORT of docs/wire-formats.md.
 *
 * A call is one login's requests, under an id of its own. A connection is opened when a call needs
 * it, so the first call after a restart of the daemon succeeds.
 */
#pragma once

#include "dovecot/plugin/dovecot.h"

enum plugin_reply_status {
	PLUGIN_REPLY_UNAVAILABLE, /* the daemon or its store is down */
	PLUGIN_REPLY_DEFERRED,	  /* any other temporary failure, such as a limit */
	PLUGIN_REPLY_REFUSED,
	PLUGIN_REPLY_CHALLENGE,
	PLUGIN_REPLY_ACCOUNT
};

/* It lives on Dovecot's data stack. */
struct plugin_reply {
	enum plugin_reply_status status;
	const char *text; /* the account, or else why there is none */
	const buffer_t *challenge;
};

struct plugin_call;

/* May free the call, after plugin_call_end(). */
typedef void plugin_reply_fn(struct plugin_call *call, const struct plugin_reply *reply);

/* Zero but for `on_reply` before the first message. */
struct plugin_call {
	plugin_reply_fn *on_reply;
	struct plugin_call *prev, *next;
	struct plugin_connection *connection; /* NULL once the call has ended */
	unsigned id;
	struct timeval asked;
	struct timeout *deadline; /* set only while a reply is awaited */
};

/*
 * Each of these calls on_reply() once, possibly before it returns, unless the call is ended first.
 * After any reply but a challenge, the call has ended already, and may begin again.
 */

/* AUTH. `data` is NULL if there is no initial response. */
void plugin_call_begin(struct plugin_call *call, const struct auth_request *request,
		       const char *mechanism, const unsigned char *data, size_t size);
void plugin_call_continue(struct plugin_call *call, const unsigned char *data, size_t size);
/* ASK or REPORT. Each of `fields` is escaped and begins with a tab. */
void plugin_call_attempt(struct plugin_call *call, const struct auth_request *request,
			 const char *verb, const char *fields);

/* May be called at any time, and more than once. */
void plugin_call_end(struct plugin_call *call);

/* When the auth process ends. Waiting calls are deferred, and so is each later one. */
void plugin_connections_close(void);
