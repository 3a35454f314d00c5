/* The settings of credentials, as the operator wrote them. docs/credentials.md explains each. */
#pragma once

#include "vc/lookup.h"

/* One [credential NAME]. Lists are words between spaces. */
struct credential_section {
	struct credential_section *next;
	const char *name;

	const char *type;
	const char *issuers;
	const char *services;
	const char *exempt;
	const char *claims;
	const char *reveal;
	const char *account_claim;
	const char *account_domains;
	const char *contexts;
	const char *terms;
	bool allows_listed_accounts;
	bool needs_status;
	bool allows_unbound;
};

struct credential_options {
	struct credential_section *sections;
	const char *context_folders;
	unsigned max_credentials;
	struct vc_status_options status;
};
