/* One management operation while it is under way. Private to the manage*.c files. */
#pragma once

#include "account/manage.h"
#include "account/manage_joining.h"
#include "account/name_records.h"
#include "account/presence.h"
#include "account/session.h"
#include "account/txn.h"
#include "webauthn/assertion.h"

struct manage_request;

struct manage_request_kind {
	const char *action; /* for the log; NULL if the operation is not logged */
	unsigned roles;	    /* MANAGE_ROLE() of those who may ask */
	bool needs_passkeys;
	bool all_spellings;   /* applies to each record that the operator's name leads to */
	bool enrols;	      /* the account must be enabled, and gets its name and user handle */
	bool allows_disabled; /* even though it enrols */
	bool needs_source_account; /* the source must have it, but may have locked it */
	/* Sets request->result, once the principal has been checked. It may run again. */
	bool (*apply)(struct manage_request *request, struct account_record *record,
		      struct fault *why);
	/* Optional: runs once the record is stored, and ends the request. */
	void (*follow)(struct manage_request *request);
};

#define MANAGE_ROLE(role) (1U << (role))

struct manage_request {
	const struct manage_request_kind *kind;
	struct arena arena; /* the request lies within it */
	struct passkey_options options;
	struct account_manager manager;
	struct principal principal;
	struct account_txn txn;
	struct presence_check presence; /* its `done` is set once the source has been asked */
	bool awaits_source;
	bool takes_marks; /* from the account's other spellings, since it gets the source's */
	struct fault why;
	manage_done_fn *done;
	void *caller;

	/* Arguments, as the kind needs them. */
	struct slice id;
	struct slice name;
	struct slice new_account;
	struct slice kept_ids;
	struct device_token_limits limits;
	unsigned lifetime_ms;
	unsigned max_dids;
	bool blocked;
	enum invitation_scope scope;
	json_t *credential;

	/* Found and made on the way. */
	struct slice account;
	struct name_records records; /* that are still to be changed */
	bool found;		     /* there was something to delete */
	struct entry_hash hash; /* of the invitation or the passkey that leads to the account */
	json_t *session;	/* the principal's portal session */
	json_t *ceremony;	/* what the first half of a ceremony stored */
	json_t *to_store;	/* a new session, or a pending ceremony */
	struct authenticator_data registered;
	struct assertion assertion;
	char secret[ACCOUNT_SESSION_SECRET_SIZE];
	char subject[ENTRY_ID_DIGITS + 1]; /* the entry that the log names */
	json_t *result;
	json_t *added; /* an entry that the account is to be told of, once it is stored */
	enum entry_kind added_kind;
};

/* NULL, after answering the caller, if it cannot begin. */
struct manage_request *manage_request_open(const struct manage_request_kind *kind,
					   struct account_manager manager,
					   struct principal principal, manage_done_fn *done,
					   void *caller);
/* Answers the caller, with request->result if `why` is NULL, and frees the request. */
void manage_request_end(struct manage_request *request, const struct fault *why);
/* Finds and checks the principal's account, and applies the kind to it. */
void manage_request_run(struct manage_request *request);
/* The same for the account that has an entry with request->hash, with no principal to check. */
void manage_request_run_on_owner(struct manage_request *request, enum entry_kind kind);

/* Each fails with request->why. */
MUST_USE bool manage_request_keep(struct manage_request *request, struct slice text,
				  struct slice *out);
/* For what a user calls a passkey or a token. `fallback` is for an empty name, and may be NULL. */
MUST_USE bool manage_request_keep_name(struct manage_request *request, struct slice name,
				       const char *fallback);

/* Takes over `result`, which may be NULL. `entry` is what the log names, or NULL. */
MUST_USE bool manage_request_set_result(struct manage_request *request, json_t *result,
					const json_t *entry, struct fault *why);

/* An `apply` that adds a device token with the request's secret, name and limits. */
MUST_USE bool manage_request_add_token(struct manage_request *request,
				       struct account_record *record, struct fault *why);

/* Stores request->to_store under request->secret. `done` gets the request as its caller. */
void manage_request_put_session(struct manage_request *request, enum account_session_kind kind,
				unsigned lifetime_ms, store_done_fn *done);
void manage_request_take_session(struct manage_request *request, enum account_session_kind kind,
				 struct slice secret, store_done_fn *done);

/* The `apply` of an invitation, and what prepares its request. A lifetime of zero is the usual. */
MUST_USE bool manage_request_invite(struct manage_request *request, struct account_record *record,
				    struct fault *why);
void manage_request_make_invitation(struct manage_request *request, unsigned lifetime_ms);
