/* One operation of the account desk while it is under way, for the desk's own files. */
#pragma once

#include "account/manage.h"
#include "account/txn.h"
#include "webauthn/assertion.h"

enum {
	MANAGE_REQUEST_SECRET_SIZE = 44 /* 256 bits in base64url, and a NUL */
};

struct manage_request;

struct manage_request_kind {
	const char *action; /* for the log; NULL for one that changes nothing of note */
	unsigned roles;	    /* ROLE() of those who may ask */
	bool needs_passkeys;
	bool enrols; /* the account must be enabled, and gets its name and user handle */
	/* Sets errand->result, once the actor has been found to be good. It may run again. */
	bool (*apply)(struct manage_request *request, struct account_record *record,
		      struct fault *why);
	/* Optional: what follows once the record is safe. It ends the errand. */
	void (*follow)(struct manage_request *request);
};

#define ROLE(role) (1U << (role))

struct manage_request {
	const struct manage_request_kind *kind;
	struct arena arena; /* the errand lies within it */
	struct passkey_options options;
	struct account_manager manager;
	struct principal principal;
	struct account_txn txn;
	struct fault why;
	manage_done_fn *done;
	void *caller;

	/* Arguments, as the kind needs them. */
	struct slice id;
	struct slice name;
	struct slice services;
	unsigned lifetime_ms;
	bool disabled;
	json_t *credential;

	/* Found and made on the way. */
	struct slice account;
	struct entry_hash hash; /* of the invitation or the passkey that leads to the account */
	json_t *session;	/* the actor's: {"account", "passkey", "epoch"} */
	json_t *ceremony;	/* what its options left for its second half */
	json_t *note;		/* to be left for a later errand */
	struct authenticator_data registered;
	struct assertion assertion;
	char secret[MANAGE_REQUEST_SECRET_SIZE];
	char subject[ENTRY_ID_DIGITS + 1]; /* the entry that the log names */
	json_t *result;
};

/* NULL, after answering the caller, if it cannot begin. */
struct manage_request *manage_request_open(const struct manage_request_kind *kind,
					   struct account_manager manager,
					   struct principal principal, manage_done_fn *done,
					   void *caller);
/* Answers the caller, with errand->result if `why` is NULL, and frees the errand. */
void manage_request_end(struct manage_request *request, const struct fault *why);
/* Finds the actor's account, and applies the kind to it. */
void manage_request_run(struct manage_request *request);
/* The same for the account that has an entry with errand->hash, with no actor to check. */
void manage_request_run_on_owner(struct manage_request *request, enum entry_kind kind);

/* Each fails with errand->why. */
MUST_USE bool manage_request_keep(struct manage_request *request, struct slice text,
				  struct slice *out);
/* For what a user calls a passkey or a token. `fallback` is for an empty name, and may be NULL. */
MUST_USE bool manage_request_keep_name(struct manage_request *request, struct slice name,
				       const char *fallback);

/* Takes over `result`, which may be NULL. `entry` is what the log names, or NULL. */
MUST_USE bool manage_request_set_result(struct manage_request *request, json_t *result,
					const json_t *entry, struct fault *why);
/* The entry of the passkey that the actor signed in with; NULL for other actors. */
json_t *manage_request_passkey(const struct manage_request *request,
			       const struct account_record *record);
void manage_request_make_secret(struct manage_request *request);

/* Notes are short-lived JSON objects, which the store knows by the hash of a secret. */
enum note_kind {
	NOTE_ENROLMENT,
	NOTE_SIGN_IN,
	NOTE_SESSION
};

/* Leaves errand->note under errand->secret. */
void manage_request_leave_note(struct manage_request *request, enum note_kind kind,
			       unsigned lifetime_ms, store_done_fn *done);
void manage_request_take_note(struct manage_request *request, enum note_kind kind,
			      struct slice secret, store_done_fn *done);
/* Reads what was taken. A note that is not there is the fault `missing`. */
MUST_USE bool manage_request_read_note(struct manage_request *request,
				       const struct store_result *result,
				       const struct fault *missing, json_t **out);
