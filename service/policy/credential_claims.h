/* The types and claims that a section names, and their values in the subject of a credential. */
#pragma once

#include "policy/credential_options.h"

enum {
	CREDENTIAL_CLAIM_MAX_DEPTH = 6
};

/* What gives the names of one section their meaning in signed RDF. */
struct credential_names {
	struct arena *arena; /* keeps the results */
	const struct jsonld_contexts *installed;
	const char *contexts; /* the settings of those names */
	const char *terms;
};

MUST_USE bool credential_names_check(const struct credential_names *names, struct fault *why);
/* Finds the IRIs that the name of a type or a claim stands for. */
MUST_USE bool credential_name(const struct credential_names *names, struct slice word,
			      struct vc_name *out, struct fault *why);

struct credential_claim {
	struct credential_claim *next;
	const char *label; /* as the operator wrote it, such as address.country */
	struct vc_name path[CREDENTIAL_CLAIM_MAX_DEPTH];
	size_t depth;
	const char *wanted; /* NULL if it need not match */
};

/* Adds the claims of a setting to the list: words NAME=VALUE if `with_values`, else names alone. */
MUST_USE bool credential_claims_parse(const struct credential_names *names, struct slice setting,
				      bool with_values, struct credential_claim **list,
				      struct fault *why);

/* An array of its strings, numbers and booleans. NULL on failure. */
MUST_USE json_t *credential_claim_values(const struct credential_claim *claim,
					 struct vc_node subject, struct fault *why);
/* Each name that has wanted values must have one of them. */
MUST_USE bool credential_claims_match(const struct credential_claim *list, struct vc_node subject,
				      struct fault *why);
/* Sets each name that the object lacks: to its value, an array of several, or null for none. */
MUST_USE bool credential_claims_collect(json_t *out, const struct credential_claim *list,
					struct vc_node subject, struct fault *why);
