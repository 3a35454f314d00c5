/* One operation of the account desk while it is under way, for the desk's own files. */
#pragma once

#include "account/manage.h"
#include "account/txn.h"
#include "webauthn/assertion.h"

enum {
	ERRAND_SECRET_SIZE = 44 /* 256 bits in base64url, and a NUL */
};

struct errand;

struct errand_kind {
	const char *action; /* for the log; NULL for one that changes nothing of note */
	unsigned roles;	    /* ROLE() of those who may ask */
	bool needs_passkeys;
	bool enrols; /* the account must be enabled, and gets its name and user handle */
	/* Sets errand->result, once the actor has been found to be good. It may run again. */
	bool (*apply)(struct errand *errand, struct account_record *record, struct fault *why);
	/* Optional: what follows once the record is safe. It ends the errand. */
	void (*follow)(struct errand *errand);
};

#define ROLE(role) (1U << (role))

struct errand {
	const struct errand_kind *kind;
	struct arena arena; /* the errand lies within it */
	struct passkey_options options;
	struct desk desk;
	struct desk_actor actor;
	struct account_visit visit;
	struct fault why;
	desk_done_fn *done;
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
	char secret[ERRAND_SECRET_SIZE];
	char subject[ENTRY_ID_DIGITS + 1]; /* the entry that the log names */
	json_t *result;
};

/* NULL, after answering the caller, if it cannot begin. */
struct errand *errand_open(const struct errand_kind *kind, struct desk desk,
			   struct desk_actor actor, desk_done_fn *done, void *caller);
/* Answers the caller, with errand->result if `why` is NULL, and frees the errand. */
void errand_end(struct errand *errand, const struct fault *why);
/* Finds the actor's account, and applies the kind to it. */
void errand_run(struct errand *errand);
/* The same for the account that has an entry with errand->hash, with no actor to check. */
void errand_run_on_owner(struct errand *errand, enum entry_kind kind);

/* Each fails with errand->why. */
MUST_USE bool errand_keep(struct errand *errand, struct slice text, struct slice *out);
/* For what a user calls a passkey or a token. `fallback` is for an empty name, and may be NULL. */
MUST_USE bool errand_keep_name(struct errand *errand, struct slice name, const char *fallback);

/* Takes over `result`, which may be NULL. `entry` is what the log names, or NULL. */
MUST_USE bool errand_set_result(struct errand *errand, json_t *result, const json_t *entry,
				struct fault *why);
/* The entry of the passkey that the actor signed in with; NULL for other actors. */
json_t *errand_passkey(const struct errand *errand, const struct account_record *record);
void errand_make_secret(struct errand *errand);

/* Notes are short-lived JSON objects, which the store knows by the hash of a secret. */
enum note_kind {
	NOTE_ENROLMENT,
	NOTE_SIGN_IN,
	NOTE_SESSION
};

/* Leaves errand->note under errand->secret. */
void errand_leave_note(struct errand *errand, enum note_kind kind, unsigned lifetime_ms,
		       store_done_fn *done);
void errand_take_note(struct errand *errand, enum note_kind kind, struct slice secret,
		      store_done_fn *done);
/* Reads what was taken. A note that is not there is the fault `missing`. */
MUST_USE bool errand_read_note(struct errand *errand, const struct store_result *result,
			       const struct fault *missing, json_t **out);
