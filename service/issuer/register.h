/*
 * An issuer's record of what it has issued and revoked: a folder with register.json, which is
 * the truth, and the status lists in public/, which are made from it.
 */
#pragma once

#include "issuer/issue.h"

/* Zero is valid to close. */
struct issuer_register {
	const char *folder;
	bool is_locked;
	int lock;
	bool is_new;
	json_t *state;
	json_t *entries; /* within the state, the oldest first */
};

#define SCOPED_REGISTER(name) SCOPED(register_close) struct issuer_register name = { 0 }

void register_close(struct issuer_register *r);
/*
 * Waits for the lock, and holds it until closed. With the URL at which public/ will be published
 * it begins a register if there is none. Nothing changes on disk before register_commit().
 */
MUST_USE bool register_open(struct issuer_register *r, const struct profile *profile,
			    const char *url, struct fault *why);
const char *register_url(const struct issuer_register *r);

/*
 * Gives `issuer` the register's DID and key id, where the caller has left them NULL, and refuses
 * others than the register's. Only with `may_change_key` does the register take another key.
 */
MUST_USE bool register_admit(struct issuer_register *r, struct issuer *issuer, bool may_change_key,
			     struct fault *why);

/* Records the draft under a random index that was never used, and gives it its status entries. */
MUST_USE bool register_add(struct issuer_register *r, struct credential_draft *draft,
			   unsigned *index, struct fault *why);

/* Signs the lists, then writes the register, then the lists; each whole or not at all. */
MUST_USE bool register_commit(struct issuer_register *r, const struct issuer *issuer,
			      struct fault *why);

/*
 * The entries of an issuer's register, one for each credential, and the
 * status lists that they make.
 */

enum register_status {
	REGISTER_VALID,
	REGISTER_SUSPENDED,
	REGISTER_REVOKED,
	REGISTER_COUNT
};

const char *register_status_name(enum register_status standing);
/* Of the list that marks this standing. NULL for REGISTER_VALID. */
const char *register_status_purpose(enum register_status standing);

unsigned register_entry_index(const json_t *entry);
enum register_status register_entry_status(const json_t *entry);
MUST_USE bool register_entry_set_status(json_t *entry, enum register_status standing,
					struct fault *why);
/* A credential's pointer into the list, which lies below `folder_url`. NULL on failure. */
MUST_USE json_t *register_entry_reference(const char *folder_url, enum register_status standing,
					  unsigned index);

/* Sets the bit of each entry with that standing. REGISTER_COUNT sets all, and so finds repeats. */
MUST_USE bool register_bits(const json_t *entries, enum register_status standing,
			    struct buffer *bits, struct fault *why);
/* Appends the list's file. */
MUST_USE bool register_sign_list(const json_t *entries, const char *folder_url,
				 const struct issuer *issuer, enum register_status standing,
				 struct buffer *out, struct fault *why);
