/*
 * The client's side of one SASL exchange, and the interface of its mechanisms. Neither does any
 * network I/O: the caller carries the messages.
 */
#pragma once

#include "client/keys/signer.h"

enum {
	SESSION_FRAGMENT_BYTES = 4096 /* a longer response is fragmented, if the mechanism allows */
};

/* Zero is valid to free. */
struct client_session {
	const struct client_mechanism *mechanism;
	struct signer *signer;
	const char *realm;
	unsigned round;	 /* challenges that the mechanism has answered */
	bool has_proved; /* the proof is sent, so the server may report success */
	bool has_failed;
	bool is_user_confirmed; /* the server reported the account that the `user` setting names */
	bool is_prompt_unanswered; /* so the latest step failed, but may be repeated */
	const char *account;	   /* the account that a login without a DID names, if any */
	struct buffer token;	   /* the login token or device token to send, if any */
	struct buffer issued;	   /* a device token from the server, as a line */
	struct buffer presented;   /* the path of the credential in the latest response, if any */
	struct buffer channel_binding; /* its type, ":" and its bytes; set before the first step */
	void *state;		       /* the mechanism's own */

	struct buffer response; /* the mechanism's latest response */
	struct slice unsent;	/* the part of it that is still to be sent */
	struct buffer fragment;
};

#define SCOPED_CLIENT_SESSION(name) SCOPED(client_session_free) struct client_session name = { 0 }

struct client_mechanism {
	const char *name;
	bool is_client_first;
	bool allows_fragments;
	bool needs_user;
	bool omits_user;    /* it has no place for a name, so the server chooses the account */
	bool may_get_token; /* what the server says after the proof may be a secret */
	/* Unlocks the DID's key before the exchange can time out. NULL if no DID is used. */
	bool (*prepare)(struct signer *signer, struct fault *why);
	/* Appends the response, and sets `has_proved` once the server may report success. */
	bool (*step)(struct client_session *session, struct slice challenge,
		     struct buffer *response, struct fault *why);

	/* The rest are optional. With `open`, the mechanism sets `state` and `realm` itself. */
	bool (*open)(struct client_session *session, struct fault *why);
	void (*release)(void *state);
	bool (*finish)(struct client_session *session, struct slice data, struct fault *why);
	bool (*derive_key)(const void *state, struct slice pepper, size_t size, struct buffer *out,
			   struct fault *why);
};

void client_session_free(struct client_session *session);
MUST_USE bool client_session_begin(struct client_session *session,
				   const struct client_mechanism *mechanism, struct signer *signer,
				   struct fault *why);
/* The same, for a realm other than the profile's. */
MUST_USE bool client_session_begin_for(struct client_session *session,
				       const struct client_mechanism *mechanism,
				       struct signer *signer, const char *realm, struct fault *why);
/*
 * *response is valid until the next call. After a failure every later step fails, unless
 * `is_prompt_unanswered` is set.
 */
MUST_USE bool client_session_step(struct client_session *session, struct slice challenge,
				  struct slice *response, struct fault *why);
bool client_session_may_finish(const struct client_session *session);
/*
 * Call this before client_session_finish() if the protocol can report the account; `account` is
 * empty if it did not. Fails if the server chose another account than the `user` setting names.
 */
MUST_USE bool client_session_check_account(struct client_session *session, struct slice account,
					   struct fault *why);
/*
 * Call this when the server reports success. If the `user` setting was neither sent nor confirmed,
 * a notice says so.
 */
MUST_USE bool client_session_finish(struct client_session *session, struct slice data,
				    struct fault *why);
/* Appends a key that the server's side can derive too. */
MUST_USE bool client_session_derive_key(const struct client_session *session, struct slice pepper,
					size_t size, struct buffer *out, struct fault *why);

/* Lets a mechanism prompt within a step. Appends the answer, or returns false if none came. */
MUST_USE bool client_session_ask(struct client_session *session, enum didauth_prompt kind,
				 const char *question, struct buffer *out);
/* Refuses a challenge that the mechanism has no answer to. Returns false. */
bool client_session_unexpected(struct fault *why);
