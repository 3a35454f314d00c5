/*
 * account_domains: which issuer may name accounts in which domain.
 *
 * The most specific words of all sections decide whose a domain is. DOMAIN=DID outranks DOMAIN,
 * which stands for every issuer of its section, and DOMAIN outranks "*" and an unset list.
 */
#pragma once

#include "policy/credential_options.h"

MUST_USE bool credential_domains_check(const struct credential_section *section, struct fault *why);
/* Logs each domain that a section lists, but that is kept from one of its issuers. */
void credential_domains_warn(const struct credential_section *all);

/* Whether any section lists the domain by name. */
bool credential_domains_list(const struct credential_section *all, struct slice domain);
/* For an issuer of `section`, which is one of `all`. The domain is empty for a name without one. */
bool credential_domains_allow(const struct credential_section *all,
			      const struct credential_section *section, struct slice domain,
			      struct slice issuer);
