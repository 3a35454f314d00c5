/*
 * What a record keeps of a name's earlier owners:
 *
 *   "source_id": the stable id of the owner of the record's entries
 *   "passwords_off_id": that of whoever had the name when passwords were first seen to be off
 *   "retired": [{"at", "name", "handle", "source_id", "passkeys", "tokens", "dids"}], oldest first
 *
 * An element of "retired" may later get these, each as true:
 *
 *   "name_returned": the source has had the name again, perhaps for someone else
 *   "name_reassigned": a rename has shown that it was someone else
 *   "passwords_off": that was lifted for a new owner, and comes back with the entries
 *
 * Retiring moves the entries out of the members that logins read, so a release that knows nothing
 * of this refuses them too. Their index entries stay, and mean nothing until they are revived.
 */
#pragma once

#include "account/record.h"
#include "account/source_cache.h"

/* Whether it has an invitation, or a passkey, a token or a DID that is not retired. */
bool account_record_has_owner(const struct account_record *record);
/* Whether something is retired, and the source has not been seen to have the name since. */
bool account_record_awaits_name(const struct account_record *record);
/* Whether the answer shows that whoever enrolled, or was invited, has left. */
bool account_record_owner_has_left(const struct account_record *record,
				   const struct source_answer *answer);
/* Whether account_record_follow_source() would change it. */
bool account_record_lags_source(const struct account_record *record,
				const struct source_answer *answer);
/*
 * Retires the entries of an owner who has left, and notes the id of the present one. Passwords are
 * turned on again only if a stable id shows that the name is another person's, since an account
 * that looks gone may be back in a minute. A record that is being renamed is left alone.
 */
MUST_USE bool account_record_follow_source(struct account_record *record,
					   const struct source_answer *answer, struct fault *why);
/* The second half alone, for a record whose entries are known to be the present owner's. */
MUST_USE bool account_record_note_source_id(struct account_record *record,
					    const struct source_answer *answer, struct fault *why);

/* Whether a login's identity, as the log shows it, is an entry that is retired. */
bool account_record_has_retired(const struct account_record *record, struct slice identity);
/* The latest element of "retired", or NULL. */
json_t *account_record_last_retired(const struct account_record *record);
/* Whether that element, or the record's own JSON, has another stable id than the answer. */
bool account_source_id_differs(const json_t *object, const struct source_answer *answer);
/* Whether it has the same one. */
bool account_source_id_matches(const json_t *object, const struct source_answer *answer);
/* Drops all that is retired, with its index entries. */
void account_record_drop_retired(struct account_record *record);
/* Sets "retired" to a copy of the first `count` elements of a list, each with "name_reassigned". */
MUST_USE bool account_record_keep_retired(struct account_record *record, const json_t *retired,
					  size_t count, struct fault *why);

/*
 * Brings back what was retired last, with its user handle and spelling, and drops "source_id", so
 * that whoever has the name now is taken for its owner. FAULT_NOT_FOUND if nothing is retired;
 * FAULT_CONFLICT if something has been enrolled since.
 */
MUST_USE bool account_record_revive(struct account_record *record, struct fault *why);
