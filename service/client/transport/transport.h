/*
 * A client's connection to a server, which carries one SASL exchange. Each wire protocol provides a
 * `struct transport_protocol`, and none of them knows any mechanism. As in net/dial.h, every call
 * blocks, and is safe inside a plugin.
 *
 * A refusal by the server is FAULT_LOGIN_REFUSED, and a temporary failure is
 * FAULT_SERVER_UNAVAILABLE.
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
	const char *ca_file; /* NULL for the system's CA certificates */
	/*
	 * For HTTP only, in place of CA certificates: the server's public key as "sha256//BASE64",
	 * or "" to accept any.
	 */
	const char *pinned_key;
	struct slice api_token;
	struct dial_options options;

	struct dial dial;
	struct buffer mechanisms; /* those on offer, separated by spaces */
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
	/* Only the Dovecot protocol carries these. */
	struct slice channel_binding;
	struct slice server_name;
};

/* Zero is valid to free. Each call replaces the contents. */
struct transport_reply {
	bool is_success;       /* otherwise `data` is a challenge */
	struct buffer data;    /* not in base64 */
	struct buffer account; /* on success, where the protocol names it */
	struct buffer master;  /* on success, if a master user logged in as the account */
};

struct transport_protocol {
	/* If false, the caller opens `dial`, and starts TLS on it for TRANSPORT_TLS. */
	bool dials_itself;
	bool takes_initial_response;
	bool (*greet)(struct transport *transport, struct fault *why);
	bool (*start)(struct transport *transport, const struct transport_request *request,
		      struct transport_reply *reply, struct fault *why);
	bool (*answer)(struct transport *transport, struct slice response,
		       struct transport_reply *reply, struct fault *why);
	/* Cancels the exchange, in place of an answer. */
	bool (*abort)(struct transport *transport, struct fault *why);
	/* Ends the session. NULL if the protocol has no command for that. */
	bool (*quit)(struct transport *transport, struct fault *why);
};

void transport_close(struct transport *transport);
void transport_reply_free(struct transport_reply *reply);

/* Whether a list such as `mechanisms` has the word, in any case. */
bool transport_offers(const struct buffer *list, const char *word);
void transport_add_offer(struct buffer *list, struct slice word);

/* For SMTP and IMAP, which end lines in CRLF and send a response as a line of base64. */
MUST_USE bool transport_send_line(struct transport *transport, const char *command,
				  const char *argument, struct fault *why);
MUST_USE bool transport_send_response(struct transport *transport, struct slice response,
				      struct fault *why);
/* Makes *reply the challenge that the text encodes. */
MUST_USE bool transport_take_challenge(struct transport_reply *reply, struct slice base64,
				       struct fault *why);

/* PASSKEY and REMEMBERME may send their error, "e=...", as a challenge. This refuses if so. */
MUST_USE bool transport_check_challenge(struct slice challenge, struct fault *why);

/* These set a fault that quotes the server, and return false. */
bool transport_refused(bool is_temporary, struct slice text, struct fault *why);
bool transport_unexpected(struct slice text, struct fault *why);
