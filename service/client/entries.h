/*
 * The entries of an issuer's register, one for each credential, and the
 * status lists that they make.
 */
#pragma once

#include "client/issuance.h"

enum standing {
	STANDING_VALID,
	STANDING_SUSPENDED,
	STANDING_REVOKED,
	STANDING_COUNT
};

const char *standing_name(enum standing standing);
/* Of the list that marks this standing. NULL for STANDING_VALID. */
const char *standing_purpose(enum standing standing);

unsigned entry_index(const json_t *entry);
enum standing entry_standing(const json_t *entry);
MUST_USE bool entry_set_standing(json_t *entry, enum standing standing, struct fault *why);
/* A credential's pointer into the list, which lies below `folder_url`. NULL on failure. */
MUST_USE json_t *entry_reference(const char *folder_url, enum standing standing, unsigned index);

/* Sets the bit of each entry with that standing. STANDING_COUNT sets all, and so finds repeats. */
MUST_USE bool entries_bits(const json_t *entries, enum standing standing, struct buffer *bits,
			   struct fault *why);
/* Appends the list's file. */
MUST_USE bool entries_sign_list(const json_t *entries, const char *folder_url,
				const struct issuer *issuer, enum standing standing,
				struct buffer *out, struct fault *why);
