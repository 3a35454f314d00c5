/*
 * Carrying one SASL exchange to a server. Each wire protocol provides a `struct
 * transport_protocol`; none knows a mechanism. Like net/dial.h, all of this blocks, and is safe
 * inside a plugin.
 *
 * The server's "no" is FAULT_LOGIN_REFUSED, and its "not now" FAULT_SERVER_UNAVAILABLE.
 */
#pragma once

#include "net/dial.h"

enum {
	TRANSPORT_MAX_LINE = 512 * 1024, /* a whole SASL message, in base64 */
	TRANSPORT_MAX_LINES = 128	 /* in one reply or greeting */
};

enum transport_tls {
	TRANSPORT_PLAIN,
	TRANSPORT_STARTTLS,
	TRANSPORT_TLS
};

/* The caller fills in the first group. Zero is valid to close. */
struct transport {
	struct endpoint endpoint;
	enum transport_tls tls;
	const char *ca_file; /* NULL for the system's authorities */
	/*
	 * For HTTP, in place of authorities: the server's key as
	 * "sha256//BASE64", or "" for any.
	 */
	const char *pinned_key;
	struct slice api_token;
	struct dial_options options;

	struct dial dial;
	struct buffer mechanisms; /* those on offer, between blanks */
	struct buffer extensions; /* what else the greeting offered, likewise */
	struct buffer exchange_id;
	unsigned requests;
};

struct transport_request {
	const char *mechanism;
	const char *service;
	const char *remote_ip; /* or NULL */
	bool secured;
	const struct slice *response; /* NULL without an initial response */
	struct slice channel_binding; /* only the Dovecot protocol carries it */
};

/* Zero is valid to free. Each call replaces the contents. */
struct transport_reply {
	bool is_success;       /* otherwise `data` is a challenge */
	struct buffer data;    /* not in base64 */
	struct buffer account; /* on success, where the protocol names it */
};

struct transport_protocol {
	bool dials_itself; /* otherwise the caller opens `dial`, with TLS if that is TRANSPORT_TLS
			    */
	bool takes_initial_response;
	bool (*greet)(struct transport *relay, struct fault *why);
	bool (*start)(struct transport *relay, const struct transport_request *request,
		      struct transport_reply *reply, struct fault *why);
	bool (*answer)(struct transport *relay, struct slice response,
		       struct transport_reply *reply, struct fault *why);
	/* In place of an answer. */
	bool (*abort)(struct transport *relay, struct fault *why);
	/* Says goodbye; NULL where the protocol has no word for it. */
	bool (*quit)(struct transport *relay, struct fault *why);
};

void transport_close(struct transport *relay);
void transport_reply_free(struct transport_reply *reply);

/* Whether a list such as `mechanisms` has the word, in any case. */
bool transport_offers(const struct buffer *list, const char *word);
void transport_add_offer(struct buffer *list, struct slice word);

/* For SMTP and IMAP, which end lines in CRLF and send a response as a line of base64. */
MUST_USE bool transport_send_line(struct transport *relay, const char *command,
				  const char *argument, struct fault *why);
MUST_USE bool transport_send_response(struct transport *relay, struct slice response,
				      struct fault *why);
/* Makes *reply the challenge that the text encodes. */
MUST_USE bool transport_take_challenge(struct transport_reply *reply, struct slice base64,
				       struct fault *why);

/* These return false, quoting the server. */
bool transport_refused(bool is_temporary, struct slice text, struct fault *why);
bool transport_unexpected(struct slice text, struct fault *why);
