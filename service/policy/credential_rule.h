/* One [credential NAME] section, checked and ready for use. */
#pragma once

#include "policy/credential_claims.h"

struct credential_rule {
	struct credential_rule *next;
	const struct credential_section *section;
	struct vc_name type;
	const struct claim *claims;  /* all that it names */
	const struct claim *account; /* among them; NULL if it names no account */
};

/* The rule lives in the arena. */
MUST_USE bool credential_rule_read(struct credential_rule *rule, struct arena *a,
				   const struct jsonld_contexts *contexts,
				   const struct resolver *resolver, struct fault *why);

bool credential_rule_covers(const struct credential_rule *rule, struct slice service);
bool credential_rule_exempts(const struct credential_rule *rule, struct slice mechanism);
