/* The login by which setup proves that the servers work together. */
#pragma once

#include "cli/setup/site.h"
#include "client/keys/signer.h"

enum {
	TRIAL_MAX_ACCOUNTS = 4
};

extern const struct flag setup_account_flag;

/* Zero is valid to free. */
struct trial {
	struct buffer old_mechanisms; /* what Dovecot offered before the change */
	size_t count;
	struct trial_account {
		const char *name;
		struct signer signer;
	} accounts[TRIAL_MAX_ACCOUNTS];
};

void trial_free(struct trial *trial);
/* For before any change. Makes the keys, and adds them to the changes as the last, temporary one.
 */
MUST_USE bool trial_prepare(struct trial *trial, struct site *site, struct fault *why);
MUST_USE bool trial_run(struct trial *trial, struct site *site, struct fault *why);
