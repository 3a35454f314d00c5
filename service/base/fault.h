/*
 * How every function reports why it failed.
 *
 * A function that can fail returns false (or NULL) and fills in a `struct fault`. Each code is
 * either a refusal or a temporary failure, on which mail servers defer mail. The names appear in
 * logs, metrics and the HTTP API, and never change once released.
 */
#pragma once

#include <stdbool.h>

#include "base/slice.h"

/* constant, name, temporary */
#define FAULT_CODES(X)                                       \
	X(INTERNAL, "internal", true)                        \
	X(NO_MEMORY, "no-memory", true)                      \
	X(OVERLOADED, "overloaded", true)                    \
	X(RATE_LIMITED, "rate-limited", true)                \
	X(TIMEOUT, "timeout", true)                          \
	X(STORE_UNAVAILABLE, "store-unavailable", true)      \
	X(FETCH_FAILED, "fetch-failed", true)                \
	X(SERVER_UNAVAILABLE, "server-unavailable", true)    \
	X(BACKEND_UNAVAILABLE, "backend-unavailable", true)  \
	X(POLICY_CHANGED, "policy-changed", true)            \
	X(CLOCK_SET_BACK, "clock-set-back", true)            \
	X(MALFORMED, "malformed", false)                     \
	X(TOO_LARGE, "too-large", false)                     \
	X(UNSUPPORTED, "unsupported", false)                 \
	X(UNKNOWN_MECHANISM, "unknown-mechanism", false)     \
	X(UNEXPECTED_RESPONSE, "unexpected-response", false) \
	X(UNKNOWN_EXCHANGE, "unknown-exchange", false)       \
	X(INSECURE_CONNECTION, "insecure-connection", false) \
	X(CHANNEL_BINDING, "channel-binding", false)         \
	X(ABORTED, "aborted", false)                         \
	X(EXPIRED, "expired", false)                         \
	X(NOT_YET_VALID, "not-yet-valid", false)             \
	X(REPLAYED, "replayed", false)                       \
	X(PREDATES_STORE, "predates-store", false)           \
	X(WRONG_REALM, "wrong-realm", false)                 \
	X(NOT_A_TOKEN, "not-a-token", false)                 \
	X(BAD_SIGNATURE, "bad-signature", false)             \
	X(NO_KEY, "no-key", false)                           \
	X(INVALID_DID, "invalid-did", false)                 \
	X(METHOD_NOT_ALLOWED, "method-not-allowed", false)   \
	X(INVALID_DOCUMENT, "invalid-document", false)       \
	X(DEACTIVATED, "deactivated", false)                 \
	X(NOT_FOUND, "not-found", false)                     \
	X(FETCH_REFUSED, "fetch-refused", false)             \
	X(NO_ACCOUNT, "no-account", false)                   \
	X(WRONG_ACCOUNT, "wrong-account", false)             \
	X(AMBIGUOUS_ACCOUNT, "ambiguous-account", false)     \
	X(ACCOUNT_DISABLED, "account-disabled", false)       \
	X(KEYS_ONLY, "keys-only", false)                     \
	X(BAD_PASSWORD, "bad-password", false)               \
	X(CREDENTIAL_REQUIRED, "credential-required", false) \
	X(UNTRUSTED_ISSUER, "untrusted-issuer", false)       \
	X(WRONG_CHALLENGE, "wrong-challenge", false)         \
	X(WRONG_HOLDER, "wrong-holder", false)               \
	X(WRONG_SUBJECT, "wrong-subject", false)             \
	X(WRONG_TYPE, "wrong-type", false)                   \
	X(WRONG_CLAIM, "wrong-claim", false)                 \
	X(REVOKED, "revoked", false)                         \
	X(SUSPENDED, "suspended", false)                     \
	X(INVALID_STATUS, "invalid-status", false)           \
	X(UNKNOWN_PASSKEY, "unknown-passkey", false)         \
	X(WRONG_ORIGIN, "wrong-origin", false)               \
	X(USER_NOT_VERIFIED, "user-not-verified", false)     \
	X(CLONED_PASSKEY, "cloned-passkey", false)           \
	X(BAD_DEVICE_TOKEN, "bad-device-token", false)       \
	X(TASK_REQUIRED, "task-required", false)             \
	X(NOT_PERMITTED, "not-permitted", false)             \
	X(PROTECTED_ACCOUNT, "protected-account", false)     \
	X(TOUCH_REQUIRED, "touch-required", false)           \
	X(UNTRUSTED_PEER, "untrusted-peer", false)           \
	X(CONFLICT, "conflict", false)                       \
	X(BAD_SETTING, "bad-setting", false)                 \
	X(BAD_FILE, "bad-file", false)                       \
	X(BAD_PASSPHRASE, "bad-passphrase", false)           \
	X(LOGIN_REFUSED, "login-refused", false)

/* FAULT_INTERNAL is zero, so a fault that nobody filled in still reads as a failure. */
enum fault_code {
#define X(constant, name, temporary) FAULT_##constant,
	FAULT_CODES(X)
#undef X
};

struct fault {
	enum fault_code code;
	/* For the operator. It may quote a client, but no token. Whoever prints it escapes it. */
	char detail[400];
};

const char *fault_name(enum fault_code code);
bool fault_is_temporary(enum fault_code code);
/* The reverse of fault_name(). */
MUST_USE bool fault_from_name(struct slice name, enum fault_code *out);

void fault_set(struct fault *why, enum fault_code code, const char *format, ...) PRINTF_LIKE(3, 4);
/* Puts "context: " before the detail. */
void fault_prefix(struct fault *why, const char *format, ...) PRINTF_LIKE(2, 3);

/* Lets the macros below be statements as well as values, and shows analysers their result. */
static inline bool fault_false(void)
{
	return false;
}

/* These evaluate to false, for `return refuse(...)`. */
#define refuse(why, code, ...) (fault_set(why, code, __VA_ARGS__), fault_false())
#define refuse_within(why, ...) (fault_prefix(why, __VA_ARGS__), fault_false())
#define out_of_memory(why) refuse(why, FAULT_NO_MEMORY, "out of memory")
