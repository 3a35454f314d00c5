/* An issuer's record of its credentials, and the status lists that are made from it. */
#pragma once

#include "issuer/issue.h"

/* Zero is valid to close. */
struct issuer_register {
	const char *directory;
	bool is_locked;
	int lock;
	bool is_new;
	json_t *state;
	json_t *entries; /* within the state, the oldest first */
};

#define SCOPED_REGISTER(name) SCOPED(register_close) struct issuer_register name = { 0 }

void register_close(struct issuer_register *r);
/*
 * Waits for the lock, and holds it until the register is closed. `url` is where public/ will be
 * published; if it is not NULL, a missing register is started. The register and its lists are not
 * written before register_commit().
 */
MUST_USE bool register_open(struct issuer_register *r, const struct profile *profile,
			    const char *url, struct fault *why);
const char *register_url(const struct issuer_register *r);

/*
 * Fills in the issuer's DID and key id from the register, where the caller left them NULL. Refuses
 * another DID than the register's, and another key unless `may_change_key` is set.
 */
MUST_USE bool register_admit(struct issuer_register *r, struct issuer *issuer, bool may_change_key,
			     struct fault *why);

/* Records the draft under a random index that was never used, and gives it its status entries. */
MUST_USE bool register_add(struct issuer_register *r, struct credential_draft *draft,
			   unsigned *index, struct fault *why);

/* Signs the lists, then writes the register, then the lists. Each file is replaced atomically. */
MUST_USE bool register_commit(struct issuer_register *r, const struct issuer *issuer,
			      struct fault *why);

/* The status of an entry. Each credential that was issued has one entry. */
enum register_status {
	REGISTER_VALID,
	REGISTER_SUSPENDED,
	REGISTER_REVOKED,
	REGISTER_COUNT
};

const char *register_status_name(enum register_status status);

unsigned register_entry_index(const json_t *entry);
enum register_status register_entry_status(const json_t *entry);
MUST_USE bool register_entry_set_status(json_t *entry, enum register_status status,
					struct fault *why);
