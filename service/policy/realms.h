/* The names of realms, and which other realms may vouch for their users here. */
#pragma once

#include "account/accounts.h"
#include "policy/credential_options.h"

/* A DNS name in lower case, or the digits of an international telephone number. */
struct realm {
	char text[254];
};

MUST_USE bool realm_parse(struct slice text, struct realm *out);
/* Its name in DNS and Diameter, which for a number lies under e164.arpa (RFC 6116, 3.2). */
struct realm realm_in_dns(const struct realm *realm);

/* For settings: nothing or one realm; and a list of realms, "*.DOMAIN" and "*" between spaces. */
MUST_USE bool realm_check(struct slice text, struct fault *why);
MUST_USE bool realms_check_patterns(struct slice list, struct fault *why);
bool realms_match(const char *patterns, const struct realm *realm);
/* Whether the list has, by name and not by a wildcard, the realm that is called so in DNS. */
bool realms_name(const char *patterns, const struct realm *in_dns);

struct realm_options {
	const char *admitted; /* patterns */
	const char *local;    /* patterns: where we have accounts that no file of ours shows */
};

struct realm_policy {
	const struct realm_options *options;
	const struct accounts *accounts;
	const char *server_realm; /* one or more, between spaces */
	/* Those that we vouch for ourselves, over Diameter and by SXOVER-PLUS; "" for none. */
	const char *node_realm;
	const char *key_realm;
	/* Two more sources of accounts, whose domains the settings show. */
	const char *external_domains;
	const struct credential_section *credentials;
};

/* FAULT_WRONG_REALM if any account of ours could lie in the realm. */
MUST_USE bool realm_check_no_accounts(const struct realm_policy *policy, const struct realm *realm,
				      struct fault *why);
/* Whether a realm that a client names may vouch for it. FAULT_WRONG_REALM if not. */
MUST_USE bool realm_check_admitted(const struct realm_policy *policy, const struct realm *realm,
				   struct fault *why);
/* The account of a user for whom the realm has vouched. */
MUST_USE bool realm_account(const struct realm *realm, struct slice user, struct arena *a,
			    struct slice *out, struct fault *why);
