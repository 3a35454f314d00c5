/*
 * Portal sessions, and WebAuthn ceremonies that are waiting for their second half. Each is a JSON
 * object that expires. It is stored under the hash of a secret which only the client has, so any
 * replica can go on with it, and reading the store gives nobody a session.
 */
#pragma once

#include "account/record.h"
#include "store/store.h"

enum {
	ACCOUNT_SESSION_SECRET_SIZE = 44 /* 256 bits in base64url, and a NUL */
};

/* These numbers are part of the keys in the store. */
enum account_session_kind {
	SESSION_PENDING_ENROLMENT = 0,
	SESSION_PENDING_SIGN_IN = 1,
	SESSION_PORTAL = 2,
	SESSION_DEVICE_LINK = 8,
	SESSION_PENDING_DID = 9,
	SESSION_PENDING_FIRST_PASSKEY = 10,
};

struct account_session_id {
	struct store_link *store;
	const char *rp_id; /* keeps apart the sites that share a store */
	enum account_session_kind kind;
	struct slice secret;
};

void account_session_make_secret(char secret[ACCOUNT_SESSION_SECRET_SIZE]);

/* These copy their arguments, and call `done` exactly once, possibly before they return. */
void account_session_put(struct account_session_id id, const json_t *value, unsigned lifetime_ms,
			 store_done_fn *done, void *caller);
void account_session_get(struct account_session_id id, store_done_fn *done, void *caller);
/* Gets and deletes at once, so that a ceremony can be finished only once. */
void account_session_take(struct account_session_id id, store_done_fn *done, void *caller);
/* Parses the result of a get or a take, for the caller to release. NULL on failure. */
MUST_USE json_t *account_session_read(enum account_session_kind kind,
				      const struct store_result *result, struct fault *why);

/*
 * The value of a portal session: {"account", "passkey", "epoch", "expires"}. The store ends it;
 * "expires" only says when, and an older release leaves it out. For the help desk it also has
 * "began", and a sign-in adds "by_passkey". NULL if memory has run out.
 */
json_t *account_session_new(const struct account_record *record, struct slice account,
			    const json_t *passkey, unsigned lifetime_ms);
/* Of a record, or of what began under one. It goes up when the account is disabled or enabled. */
json_int_t account_session_epoch(const json_t *object);
/* Whether its lifetime is known to be over. False for NULL. */
bool account_session_has_expired(const json_t *session);
/* The entry of the passkey that began the session. NULL if it is gone, or `session` is NULL. */
json_t *account_session_passkey(const json_t *session, const struct account_record *record);
/* A session ends when its passkey is removed, and for good when its account is disabled. */
MUST_USE bool account_session_check(const json_t *session, const struct account_record *record,
				    struct fault *why);

/*
 * Adds "current_passkey", "expires_in" (seconds) and "state" to a view of the account, unless the
 * session is NULL or its passkey is gone. The state is a digest of what a user decides by: the
 * entries, their names, which passkey each device and the session depend on, and whether passwords
 * are off. Logins leave it as it is. False if memory has run out.
 */
MUST_USE bool account_session_describe(const json_t *session, const struct account_record *record,
				       json_t *view);
/* Refuses to act on another account or state than a page showed. An empty one is not checked. */
MUST_USE bool account_session_check_shown(const json_t *session,
					  const struct account_record *record, struct slice account,
					  struct slice state, struct fault *why);
