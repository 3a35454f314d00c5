#include "policy/credential_rule.h"

#include "base/service_name.h"
#include "policy/credential_domains.h"
#include "vc/vocabulary.h"

bool credential_rule_covers(const struct credential_rule *rule, struct slice service)
{
	return *rule->section->services == '\0' ||
	       service_list_covers(rule->section->services, service);
}

bool credential_rule_exempts(const struct credential_rule *rule, struct slice mechanism)
{
	return slice_lists_nocase(slice_of(rule->section->exempt), mechanism);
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
	if (*s->account_claim == '\0' && (*s->account_domains != '\0' || s->allows_listed_accounts))
		return refuse(why, FAULT_BAD_SETTING,
			      "account_domains and allow_listed_accounts need an account_claim");
	return credential_domains_check(s, why) || refuse_within(why, "account_domains");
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
	       (service_list_check(slice_of(s->services), why) || refuse_within(why, "services")) &&
	       check_account_settings(s, why) && credential_names_check(&names, why) &&
	       (credential_name(&names, slice_of(s->type), &rule->type, why) ||
		refuse_within(why, "type")) &&
	       read_claims(rule, &names, why);
}
