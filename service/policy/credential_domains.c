#include "policy/credential_domains.h"

#include "base/log.h"
#include "policy/domains.h"

/* One word of account_domains. */
struct domain_grant {
	struct slice domain; /* without a final dot; or "*" */
	bool names_issuer;
	struct slice issuers;
};

enum rank {
	RANK_UNLISTED,
	RANK_SECTION, /* DOMAIN */
	RANK_ISSUER,  /* DOMAIN=DID */
};

static bool take_grant(const struct credential_section *section, struct slice *list,
		       struct domain_grant *out)
{
	struct slice word;

	if (!slice_take_word(list, &word))
		return false;
	out->names_issuer = slice_has(word, '=');
	slice_take_next(&word, '=', &out->domain);
	out->issuers = out->names_issuer ? word : slice_of(section->issuers);
	if (slice_ends(out->domain, ".") && !slice_is(out->domain, "*."))
		out->domain.len--;
	return true;
}

/* How a section lists the domain for this issuer, or for any issuer if that is NULL. */
static enum rank rank_in(const struct credential_section *section, struct slice domain,
			 const struct slice *issuer)
{
	struct slice list = slice_of(section->account_domains);
	enum rank rank = RANK_UNLISTED;

	for (struct domain_grant grant; take_grant(section, &list, &grant);) {
		if (!slice_equal_nocase(grant.domain, domain) ||
		    (issuer != NULL && !slice_lists(grant.issuers, *issuer)))
			continue;
		if (grant.names_issuer)
			return RANK_ISSUER;
		rank = RANK_SECTION;
	}
	return rank;
}

static enum rank best_rank(const struct credential_section *all, struct slice domain,
			   const struct slice *issuer)
{
	enum rank best = RANK_UNLISTED;

	for (const struct credential_section *s = all; s != NULL; s = s->next) {
		enum rank rank = rank_in(s, domain, issuer);

		if (rank > best)
			best = rank;
	}
	return best;
}

static bool belongs_to_others(const struct credential_section *all, struct slice domain,
			      struct slice issuer)
{
	return best_rank(all, domain, &issuer) < best_rank(all, domain, NULL);
}

bool credential_domains_list(const struct credential_section *all, struct slice domain)
{
	return best_rank(all, domain, NULL) != RANK_UNLISTED;
}

bool credential_domains_allow(const struct credential_section *all,
			      const struct credential_section *section, struct slice domain,
			      struct slice issuer)
{
	if (belongs_to_others(all, domain, issuer))
		return false;
	return *section->account_domains == '\0' ||
	       rank_in(section, domain, &issuer) != RANK_UNLISTED ||
	       rank_in(section, SLICE("*"), &issuer) != RANK_UNLISTED;
}

bool credential_domains_check(const struct credential_section *section, struct fault *why)
{
	struct slice list = slice_of(section->account_domains);

	for (struct domain_grant grant; take_grant(section, &list, &grant);) {
		if (grant.domain.len == 0 ||
		    (grant.names_issuer && !slice_lists(slice_of(section->issuers), grant.issuers)))
			return refuse(why, FAULT_BAD_SETTING,
				      "expected DOMAIN, or DOMAIN=DID with one of the issuers");
		/* Claims are ASCII too, so a domain has one spelling apart from its case. */
		if (!slice_all(grant.domain, byte_is_ascii))
			return refuse(why, FAULT_BAD_SETTING,
				      "write %.*s in its ASCII form, with xn--, as claims must",
				      SLICE_ARG(grant.domain));
		if (!slice_is(grant.domain, "*") && !domain_check(grant.domain, why))
			return false;
	}
	return true;
}

static void warn_of_grant(const struct credential_section *all,
			  const struct credential_section *section, struct domain_grant grant)
{
	for (struct slice issuer; slice_take_word(&grant.issuers, &issuer);)
		if (belongs_to_others(all, grant.domain, issuer))
			log_say(LOG_LEVEL_WARNING,
				"[credential %s] account_domains: %.*s is given to another issuer "
				"alone; to share it, add %.*s=%.*s",
				section->name, SLICE_ARG(grant.domain), SLICE_ARG(grant.domain),
				SLICE_ARG(issuer));
}

void credential_domains_warn(const struct credential_section *all)
{
	for (const struct credential_section *s = all; s != NULL; s = s->next) {
		struct slice list = slice_of(s->account_domains);

		for (struct domain_grant grant; take_grant(s, &list, &grant);)
			if (!slice_is(grant.domain, "*"))
				warn_of_grant(all, s, grant);
	}
}
