#include "policy/credential_rule.h"

#include "policy/services.h"
#include "vc/vocabulary.h"

bool credential_rule_covers(const struct credential_rule *rule, struct slice service)
{
	return *rule->section->services == '\0' || services_cover(rule->section->services, service);
}

bool credential_rule_exempts(const struct credential_rule *rule, struct slice mechanism)
{
	return slice_lists_nocase(slice_of(rule->section->exempt), mechanism);
}

bool credential_rule_grants(const struct credential_rule *rule, struct slice domain,
			    struct slice issuer)
{
	struct slice list = slice_of(rule->section->account_domains);
	struct slice named;

	for (struct slice owner; slice_take_word(&list, &owner);) {
		slice_take_next(&owner, '=', &named);
		if (owner.len == 0)
			owner = slice_of(rule->section->issuers);
		if (slice_equal_nocase(named, domain) &&
		    (issuer.len == 0 || slice_lists(owner, issuer)))
			return true;
	}
	return false;
}

static bool is_word_byte(uint8_t c)
{
	return byte_is_alnum(c) || byte_is_blank(c) || c == '-' || c == '_' || c == '.' || c == '*';
}

/* A name that could never match would be ignored in silence. */
static bool check_words(const char *key, struct slice words, struct fault *why)
{
	for (struct slice word; slice_take_word(&words, &word);)
		if (!slice_all(word, is_word_byte) || (slice_has(word, '*') && word.len > 1))
			return refuse(why, FAULT_BAD_SETTING,
				      "%s: \"%.*s\" is not a name; separate names by blanks alone",
				      key, SLICE_ARG(word));
	return true;
}

static bool check_type(struct slice type, struct fault *why)
{
	if (type.len == 0)
		return refuse(why, FAULT_BAD_SETTING, "type is not set");
	return credential_type_check(type, why) || refuse_within(why, "type");
}

static bool check_issuers(struct slice list, const struct resolver *resolver, struct fault *why)
{
	if (slice_trim(list).len == 0)
		return refuse(why, FAULT_BAD_SETTING, "issuers is not set");
	for (struct slice did; slice_take_word(&list, &did);)
		if (!resolver_admits(resolver, did, why))
			return refuse_within(why, "issuers: %.*s", SLICE_ARG(slice_head(did, 120)));
	return true;
}

static bool check_account_settings(const struct credential_section *s, struct fault *why)
{
	struct slice list = slice_of(s->account_domains);
	struct slice domain;

	if (*s->account_claim == '\0' && (list.len > 0 || s->allows_listed_accounts))
		return refuse(why, FAULT_BAD_SETTING,
			      "account_domains and allow_listed_accounts need an account_claim");
	for (struct slice owner; slice_take_word(&list, &owner);) {
		slice_take_next(&owner, '=', &domain);
		if (!check_words("account_domains", domain, why))
			return false;
		if (domain.len == 0 || (owner.len > 0 && !slice_lists(slice_of(s->issuers), owner)))
			return refuse(why, FAULT_BAD_SETTING,
				      "account_domains: expected DOMAIN, or DOMAIN=DID with one of "
				      "the issuers");
	}
	return true;
}

static bool read_claims(struct credential_rule *rule, const struct credential_names *names,
			struct fault *why)
{
	const struct credential_section *s = rule->section;
	struct claim *list = NULL;

	if (!claims_parse(names, slice_of(s->account_claim), false, &list, why))
		return refuse_within(why, "account_claim");
	if (list != NULL && list->next != NULL)
		return refuse(why, FAULT_BAD_SETTING, "account_claim: expected one name");
	rule->account = list;
	if (!claims_parse(names, slice_of(s->claims), true, &list, why))
		return refuse_within(why, "claims");
	if (!claims_parse(names, slice_of(s->reveal), false, &list, why))
		return refuse_within(why, "reveal");
	rule->claims = list;
	return true;
}

bool credential_rule_read(struct credential_rule *rule, struct arena *a,
			  const struct jsonld_contexts *contexts, const struct resolver *resolver,
			  struct fault *why)
{
	const struct credential_section *s = rule->section;
	struct credential_names names = { a, contexts, s->contexts, s->terms };

	if (credential_rule_exempts(rule, SLICE("DID-CHALLENGE")) ||
	    credential_rule_exempts(rule, SLICE("*")))
		return refuse(
			why, FAULT_BAD_SETTING,
			"exempt: name each mechanism, of those that cannot present a credential");
	return check_type(slice_of(s->type), why) &&
	       check_issuers(slice_of(s->issuers), resolver, why) &&
	       (services_check(slice_of(s->services), why) || refuse_within(why, "services")) &&
	       check_words("exempt", slice_of(s->exempt), why) && check_account_settings(s, why) &&
	       credential_names_check(&names, why) &&
	       (credential_name(&names, slice_of(s->type), &rule->type, why) ||
		refuse_within(why, "type")) &&
	       read_claims(rule, &names, why);
}
