/* Which services require which credentials, and what an accepted one grants. */
#pragma once

#include "account/accounts.h"
#include "policy/credential_claims.h"

enum {
	CREDENTIALS_DIGEST_BYTES = 32
};

/* One [credential NAME] section, checked and ready for use. */
struct credential_rule {
	struct credential_rule *next;
	const struct credential_section *section;
	struct vc_name type;
	const struct credential_claim *claims;	/* all that it names */
	const struct credential_claim *account; /* among them; NULL if it names no account */
};

/* All that this points to must outlive the result. */
struct credentials_setup {
	const struct credential_options *options;
	const struct accounts *accounts;
	const struct resolver *resolver;
	const struct resolver_options *network;
	unsigned skew_ms;
};

/* One serves all threads, and does not change. */
struct credentials {
	struct credentials_setup setup;
	struct credential_rule *rules; /* in the order of the file */
	/* Both are NULL if there are no rules. */
	struct jsonld_contexts *contexts;
	struct vc_status_source *lists;
	/* Of the sections: equal on replicas that are set up alike. */
	uint8_t digest[CREDENTIALS_DIGEST_BYTES];
	struct arena arena;
};

/* NULL on failure. */
MUST_USE struct credentials *credentials_new(const struct credentials_setup *setup,
					     struct fault *why);
/* Once every lookup has called back. Takes NULL. */
void credentials_free(struct credentials *all);

/* The rules of a service, by index. NULL past the last. */
const struct credential_rule *credentials_rule(const struct credentials *all, struct slice service,
					       size_t index);
/* Whether a credential could give an account to a DID that has none. */
bool credentials_can_name_account(const struct credentials *all, struct slice service);
/*
 * For a login that has presented no credential: whether every rule that covers the service exempts
 * its mechanism.
 */
MUST_USE bool credentials_waive(const struct credentials *all, struct slice service,
				struct slice mechanism, struct fault *why);

/* What the credentials of one login have granted so far. */
struct credential_grant {
	bool has_own_account; /* the DID has an account already, so no claim names one */
	struct slice account; /* named by a claim; empty until then */
	json_t *claims;	      /* an object; see credential_claims_collect() */
};

/*
 * Adds to `grant` what the first of the verifier's credentials that meets the rule gives. The
 * account lives in the arena.
 */
MUST_USE bool credentials_grant(const struct credentials *all, const struct credential_rule *rule,
				const struct vc_verifier *v, struct arena *a,
				struct credential_grant *grant, struct fault *why);
