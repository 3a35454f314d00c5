/*
 * What a configured type or claim name means in signed RDF. The presenter chooses a document's
 * contexts, so the meaning comes from the settings and the installed contexts alone.
 */
#pragma once

#include "policy/credential_options.h"

struct credential_names {
	struct arena *arena; /* keeps the results */
	const struct jsonld_contexts *installed;
	const char *contexts; /* the settings of those names */
	const char *terms;
};

MUST_USE bool credential_names_check(const struct credential_names *names, struct fault *why);
MUST_USE bool credential_name(const struct credential_names *names, struct slice word,
			      struct vc_name *out, struct fault *why);
