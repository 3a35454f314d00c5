/*
 * What the store keeps of an account: one JSON object, so that any change to it is one write.
 *
 *   {"version": 1, "name", "handle", "disabled", "epoch", "invitation": {"hash", "expires", "by"},
 *    "passkeys": [ENTRY], "tokens": [ENTRY], "dids": [ENTRY], "disabled_namesakes": {KEY: true},
 *    "passwords_off", "revision", "rename_out", "rename_in"}
 *
 * Only the version must be there. A record is edited in place, so members that a later release
 * adds, at any level, survive this one. Every entry has a "hash": of a passkey's credential id, of
 * a token, or of a bound DID. Its first digits are the id that people see. The last two members
 * mark a rename that is under way: see manage_rename_account.c.
 */
#pragma once

#include "base/json.h"

#define ACCOUNT_KEY_PREFIX "account:"

enum {
	ENTRY_HASH_SIZE = 65, /* SHA-256 in hex, and a NUL */
	ENTRY_ID_DIGITS = 16,
};

struct entry_hash {
	char text[ENTRY_HASH_SIZE];
};

struct entry_hash entry_hash_of(struct slice bytes);
struct slice entry_id(const json_t *entry);

/* Loops rely on this order, with the invitation last. */
enum entry_kind {
	ENTRY_PASSKEY,
	ENTRY_TOKEN,
	ENTRY_DID,
	ENTRY_INVITATION,
};

enum record_change {
	RECORD_UNCHANGED,
	RECORD_TOUCHED, /* worth writing, but not worth failing a login for */
	RECORD_CHANGED,
};

struct account_record {
	json_t *json;
	enum record_change change;
	/* The passkey, token or DID that account_add_entry() was given, if any. */
	json_t *added;
	enum entry_kind added_kind;
	/* The keys of the index entries to add and to remove: see account/txn.h. */
	struct buffer new_index_key;
	int64_t new_index_expires_ms;
	struct buffer old_index_keys; /* separated by spaces */
};

/* Empty bytes give a record with nothing in it. Free it either way. */
MUST_USE bool account_record_read(struct slice bytes, struct account_record *out,
				  struct fault *why);
void account_record_free(struct account_record *record);

/* Each appends a key of the store. An account's is the same for its name in any letter case. */
void account_record_key(struct buffer *out, struct slice name);
void account_index_key(struct buffer *out, enum entry_kind kind, struct slice hash);
/* Whether `key` is that of the record of this name. False if memory has run out. */
bool account_record_key_is(struct slice key, struct slice name);
/* Whether the record has the entry that an index key stands for. */
bool account_record_confirms_index(const struct account_record *record, struct slice index_key);
/* Whether that entry could be added a second time. Tokens and invitations are random. */
bool account_index_can_recur(struct slice index_key);
/* Changes nothing but the record's bytes, so that a write which is under way has to start again. */
MUST_USE bool account_record_revise(struct account_record *record, struct fault *why);

/* The spelling that applications get. Empty until something has been enrolled. */
struct slice account_record_name(const struct account_record *record);
/* Sets that spelling. FAULT_AMBIGUOUS_ACCOUNT if another is in use. */
MUST_USE bool account_record_claim_name(struct account_record *record, struct slice name,
					struct fault *why);
bool account_record_is_disabled(const struct account_record *record);
/* FAULT_ACCOUNT_DISABLED, or a temporary fault while the account is being renamed. */
MUST_USE bool account_record_check_enabled(const struct account_record *record, struct fault *why);
bool account_record_has_passwords_off(const struct account_record *record);
/* Either way it forgets whose switch it was: see "passwords_off_id" in account/retired.h. */
MUST_USE bool account_record_set_passwords_off(struct account_record *record, bool off,
					       struct fault *why);
/* FAULT_KEYS_ONLY if it has. */
MUST_USE bool account_record_check_passwords_on(const struct account_record *record,
						struct fault *why);
/* The mark of a rename that has to be finished before anything else changes, or NULL. */
const json_t *account_record_unfinished_rename(const struct account_record *record);
/* FAULT_CONFLICT if there is one. */
MUST_USE bool account_record_check_not_renaming(const struct account_record *record,
						struct fault *why);

/* Whether it has a passkey, a token or a DID. */
bool account_record_has_entries(const struct account_record *record);
/* Also true once they are all removed, since the empty list stays in the record. */
bool account_record_has_had_passkeys(const struct account_record *record);
/* Whether it says anything of its own account. */
bool account_record_is_in_use(const struct account_record *record);
/* Ends the account's sessions for good. */
MUST_USE bool account_record_end_sessions(struct account_record *record, struct fault *why);
/* Drops all that it says of its own account, members of later releases included. */
MUST_USE bool account_record_clear(struct account_record *record, struct fault *why);
/* Copies those members from another record's JSON. It claims no index entry. */
MUST_USE bool account_record_copy(struct account_record *record, json_t *from, struct fault *why);

enum account_block {
	BLOCK_ALL,
	BLOCK_PASSWORDS,
};

/*
 * Password back ends may ignore domains and accents. So the record of "jose" also lists the keys of
 * disabled accounts with similar names, such as "josé@DOMAIN", under "disabled_namesakes". These
 * functions take the record that account_txn_begin_similar() loads.
 *
 * An account with passwords off is in the same list, under a key with one more prefix. A daemon
 * that knows no such switch takes it for a disabled account's, and so refuses the password too.
 */
MUST_USE bool account_record_set_similar(struct account_record *record, struct slice name,
					 enum account_block block, bool blocked, struct fault *why);

/* Appends the listed names that have this block, each as a 16-bit field. */
void account_record_list_similar(const struct account_record *record, enum account_block block,
				 struct buffer *names);

/* FAULT_ACCOUNT_DISABLED if the name could be a disabled one. No domain matches every domain. */
MUST_USE bool account_record_check_similar(const struct account_record *record, struct slice name,
					   struct fault *why);
/* The same, but FAULT_KEYS_ONLY if it could be one whose passwords are off. */
MUST_USE bool account_record_check_similar_passwords(const struct account_record *record,
						     struct slice name, struct fault *why);

/* Sets a member of the record, or of an object within it. Takes over `value`, which may be NULL. */
MUST_USE bool account_record_set(struct account_record *record, json_t *object, const char *name,
				 json_t *value, struct fault *why);
void account_record_unset(struct account_record *record, json_t *object, const char *name);
/* Records the time of an entry's use. False if the stored time is recent enough, and stays. */
bool account_record_touch(struct account_record *record, json_t *entry);

/* For json_count() and json_item(); NULL if there are none. */
json_t *account_entries(const struct account_record *record, enum entry_kind kind);
/* By its whole hash. NULL if there is none. */
json_t *account_entry(const struct account_record *record, enum entry_kind kind, struct slice hash);
/* At most once for each load. Takes over `entry`. An invitation replaces the one before it. */
MUST_USE bool account_add_entry(struct account_record *record, enum entry_kind kind, json_t *entry,
				struct fault *why);
/* Likewise for an entry that the record has already, whose index entry may have been lost. */
void account_renew_index(struct account_record *record, enum entry_kind kind, const json_t *entry);
/* Has the index entry removed, for an entry that the record is about to lose. */
void account_release_index(struct account_record *record, enum entry_kind kind,
			   const json_t *entry);
/* Removing a passkey also removes the tokens that it made. */
void account_remove_entry(struct account_record *record, enum entry_kind kind, size_t index);

/* What people may see, in the forms that account/manage.h gives. NULL if memory has run out. */
json_t *account_record_view(const struct account_record *record, struct slice name);
json_t *account_entry_view(json_t *entry);

/* Seconds since 1970, as records hold times. */
json_int_t account_now(void);
