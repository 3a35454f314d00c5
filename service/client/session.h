/* The client's half of one SASL exchange. It knows no transport. */
#pragma once

#include "client/keys/signer.h"

enum {
	SESSION_PIECE = 4096 /* a longer response goes in pieces, where the mechanism has them */
};

/* Zero is valid to free. */
struct client_session {
	const struct client_mechanism *mechanism;
	struct signer *signer;
	const char *realm;
	unsigned round; /* challenges that the mechanism has answered */
	bool has_proved;
	bool has_failed;
	bool is_user_confirmed;	 /* the server reported the account that the `user` setting names */
	bool lacks_answer;	 /* to a question of the latest step, which may then be repeated */
	const char *account;	 /* the one that a login without a DID names, if any */
	struct buffer token;	 /* the password that it sent, if any */
	struct buffer issued;	 /* a device token from the server, as a line */
	struct buffer presented; /* the path of the credential in the latest response, if any */
	struct buffer channel_binding; /* its type, ":" and its bytes; set before the first step */
	void *state;		       /* the mechanism's own */

	struct buffer whole; /* the mechanism's latest response */
	struct slice unsent; /* the end of it */
	struct buffer piece;
};

#define SCOPED_CLIENT_SESSION(name) SCOPED(client_session_free) struct client_session name = { 0 }

struct client_mechanism {
	const char *name;
	bool is_client_first;
	bool in_pieces;
	bool needs_user;
	bool omits_user;    /* it has no place for a name, so the server chooses the account */
	bool may_get_token; /* what the server says after the proof may be a secret */
	/* Unlocks the DID's key, before the server starts its clock. NULL if it uses no DID. */
	bool (*prepare)(struct signer *signer, struct fault *why);
	/* Appends the response, and sets `has_proved` once the server may report success. */
	bool (*step)(struct client_session *session, struct slice challenge,
		     struct buffer *response, struct fault *why);

	/* The rest is optional. The first sets whatever `state` and `realm` the session has. */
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
/* *response lasts until the next call. After a failure all steps fail, but see `lacks_answer`. */
MUST_USE bool client_session_step(struct client_session *session, struct slice challenge,
				  struct slice *response, struct fault *why);
bool client_session_may_finish(const struct client_session *session);
/*
 * Comes before client_session_finish() where the server may report the account, which is empty if
 * it did not. Fails if the server chose another than the `user` setting names.
 */
MUST_USE bool client_session_check_account(struct client_session *session, struct slice account,
					   struct fault *why);
/* For when the server reports success. Gives notice of a `user` that nothing has confirmed. */
MUST_USE bool client_session_finish(struct client_session *session, struct slice data,
				    struct fault *why);
/* Appends a key that the server's side can derive too. */
MUST_USE bool client_session_derive_key(const struct client_session *session, struct slice pepper,
					size_t size, struct buffer *out, struct fault *why);

/* For a mechanism's question within a step. Appends the answer; false if none came. */
MUST_USE bool client_session_ask(struct client_session *session, enum didauth_prompt kind,
				 const char *question, struct buffer *out);
/* For a mechanism that has said all that it can. Returns false. */
bool client_session_unexpected(struct fault *why);
