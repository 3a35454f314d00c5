/*
 * The [credential NAME] sections: which services require which credentials, and what an accepted
 * credential grants.
 *
 * Each section is checked and made into a rule when the configuration is loaded, and the rules do
 * not change afterwards. During a login, vc/ verifies the proofs, the issuer and the status of a
 * credential. credentials_grant() then checks its claims against the rule. Where a claim names the
 * account, check_account() keeps the issuer from naming an account that is not its own to give.
 */
#include "policy/credential_rules.h"

#include <sodium.h>
#include <stdlib.h>

#include "account/name_domain.h"
#include "account/name_rule.h"
#include "base/log.h"
#include "base/service_name.h"
#include "policy/credential_domains.h"
#include "vc/vocabulary.h"

static bool covers_service(const struct credential_rule *rule, struct slice service)
{
	return *rule->section->services == '\0' ||
	       service_list_covers(rule->section->services, service);
}

static bool exempts_mechanism(const struct credential_rule *rule, struct slice mechanism)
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
	struct credential_claim *list = NULL;

	if (!credential_claims_parse(names, slice_of(s->account_claim), false, &list, why))
		return refuse_within(why, "account_claim");
	if (list != NULL && list->next != NULL)
		return refuse(why, FAULT_BAD_SETTING, "account_claim: expected one name");
	rule->account = list;
	if (!credential_claims_parse(names, slice_of(s->claims), true, &list, why))
		return refuse_within(why, "claims");
	if (!credential_claims_parse(names, slice_of(s->reveal), false, &list, why))
		return refuse_within(why, "reveal");
	rule->claims = list;
	return true;
}

static bool read_rule(struct credential_rule *rule, struct arena *a,
		      const struct jsonld_contexts *contexts, const struct resolver *resolver,
		      struct fault *why)
{
	const struct credential_section *s = rule->section;
	struct credential_names names = {
		.arena = a,
		.installed = contexts,
		.contexts = s->contexts,
		.terms = s->terms,
	};

	if (exempts_mechanism(rule, SLICE("DID-CHALLENGE")) || exempts_mechanism(rule, SLICE("*")))
		return refuse(
			why, FAULT_BAD_SETTING,
			"exempt: name each mechanism, of those that cannot present a credential");
	if (!check_type(slice_of(s->type), why) ||
	    !check_issuers(slice_of(s->issuers), resolver, why))
		return false;
	if (!service_list_check(slice_of(s->services), why))
		return refuse_within(why, "services");
	if (!check_account_settings(s, why) || !credential_names_check(&names, why))
		return false;
	if (!credential_name(&names, slice_of(s->type), &rule->type, why))
		return refuse_within(why, "type");
	return read_claims(rule, &names, why);
}

static bool compute_digest(struct credentials *all, struct fault *why)
{
	SCOPED_BUFFER(text);

	for (const struct credential_section *s = all->setup.options->sections; s != NULL;
	     s = s->next) {
		const char *const texts[] = {
			s->type,	  s->issuers,	      s->services, s->claims, s->reveal,
			s->account_claim, s->account_domains, s->contexts, s->terms
		};

		for (size_t i = 0; i < COUNT_OF(texts); i++)
			buffer_add_field32(&text, slice_of(texts[i]));
		buffer_printf(&text, "%d%d%d", s->allows_listed_accounts, s->needs_status,
			      s->allows_unbound);
	}
	crypto_hash_sha256(all->digest, text.ptr, text.len);
	return buffer_check(&text, why);
}

/* Whether an issuer other than this one can name accounts too. */
static bool has_other_issuer(const struct credentials *all, struct slice issuer)
{
	for (const struct credential_rule *rule = all->rules; rule != NULL; rule = rule->next) {
		struct slice list = slice_of(rule->account != NULL ? rule->section->issuers : "");

		for (struct slice did; slice_take_word(&list, &did);)
			if (!slice_equal(did, issuer))
				return true;
	}
	return false;
}

static void warn_of_shared_names(const struct credentials *all)
{
	for (const struct credential_rule *rule = all->rules; rule != NULL; rule = rule->next) {
		struct slice issuers = slice_of(rule->section->issuers);
		struct slice first;

		if (rule->account != NULL && *rule->section->account_domains == '\0' &&
		    slice_take_word(&issuers, &first) && has_other_issuer(all, first))
			log_say(LOG_LEVEL_WARNING,
				"[credential %s] may let one issuer name another's users; "
				"set account_domains to keep them apart, or to * if that is meant",
				rule->section->name);
	}
}

static bool read_rules(struct credentials *all, struct fault *why)
{
	struct credential_rule **tail = &all->rules;

	for (const struct credential_section *s = all->setup.options->sections; s != NULL;
	     s = s->next) {
		struct credential_rule *rule = arena_alloc(&all->arena, sizeof(*rule));

		if (rule == NULL)
			return out_of_memory(why);
		rule->section = s;
		if (!read_rule(rule, &all->arena, all->contexts, all->setup.resolver, why))
			return refuse_within(why, "[credential %s]", s->name);
		*tail = rule;
		tail = &rule->next;
	}
	warn_of_shared_names(all);
	credential_domains_warn(all->setup.options->sections);
	return true;
}

static bool load(struct credentials *all, struct fault *why)
{
	const struct credentials_setup *setup = &all->setup;

	if (setup->options->sections == NULL)
		return true;
	all->contexts = jsonld_contexts_load(slice_of(setup->options->context_folders), why);
	if (all->contexts == NULL)
		return refuse_within(why, "[credentials] context_folders");
	if (jsonld_contexts_count(all->contexts) == 0)
		log_say(LOG_LEVEL_WARNING,
			"no JSON-LD contexts are installed, so credentials with RDF "
			"proofs will be refused; run: make contexts install");
	all->lists = vc_status_source_new(&setup->options->status, setup->network, all->contexts,
					  setup->skew_ms, why);
	return all->lists != NULL && read_rules(all, why) && compute_digest(all, why);
}

struct credentials *credentials_new(const struct credentials_setup *setup, struct fault *why)
{
	struct credentials *all = calloc(1, sizeof(*all));

	if (all == NULL) {
		out_of_memory(why);
		return NULL;
	}
	all->setup = *setup;
	if (load(all, why))
		return all;
	credentials_free(all);
	return NULL;
}

void credentials_free(struct credentials *all)
{
	if (all == NULL)
		return;
	vc_status_source_free(all->lists);
	jsonld_contexts_free(&all->contexts);
	arena_free(&all->arena);
	free(all);
}

const struct credential_rule *credentials_rule(const struct credentials *all, struct slice service,
					       size_t index)
{
	for (const struct credential_rule *rule = all->rules; rule != NULL; rule = rule->next)
		if (covers_service(rule, service) && index-- == 0)
			return rule;
	return NULL;
}

bool credentials_can_name_account(const struct credentials *all, struct slice service)
{
	for (const struct credential_rule *rule = all->rules; rule != NULL; rule = rule->next)
		if (rule->account != NULL && covers_service(rule, service))
			return true;
	return false;
}

bool credentials_waive(const struct credentials *all, struct slice service, struct slice mechanism,
		       struct fault *why)
{
	for (const struct credential_rule *rule = all->rules; rule != NULL; rule = rule->next)
		if (covers_service(rule, service) && !exempts_mechanism(rule, mechanism))
			return refuse(
				why, FAULT_CREDENTIAL_REQUIRED,
				"[credential %s] covers this service, and does not exempt %.*s",
				rule->section->name, SLICE_ARG(mechanism));
	return true;
}

/*
 * Whether some application could read the domain as a second spelling of some other. Lenient
 * decoders of Punycode turn a label that ends in a hyphen, such as xn--example-, into plain ASCII.
 */
static bool is_ambiguous_domain(struct slice domain)
{
	if (domain.len == 0 || slice_has(domain, '@') || slice_ends(domain, "."))
		return true;
	for (struct slice label; slice_take_next(&domain, '.', &label);)
		if (label.len == 0 ||
		    (slice_starts_nocase(label, "xn--") && slice_ends(label, "-")))
			return true;
	return false;
}

/* An account that has keys of its own is out of an issuer's reach under every spelling. */
static bool check_unlisted(const struct credentials *all, const struct credential_rule *rule,
			   struct slice account, struct fault *why)
{
	const struct accounts *accounts = all->setup.accounts;
	SCOPED_BUFFER(spellings);

	account_name_add_spellings(&spellings, account, accounts_default_domain(accounts));
	if (!buffer_check(&spellings, why))
		return false;
	for (struct slice name, rest = buffer_slice(&spellings);
	     slice_take_field16(&rest, &name);) {
		if (accounts_is_derived(accounts, name))
			return refuse(why, FAULT_WRONG_CLAIM,
				      "%.*s is a name that admit_any gives out",
				      SLICE_ARG(account));
		if (!rule->section->allows_listed_accounts && accounts_file_lists(accounts, name))
			return refuse(
				why, FAULT_WRONG_CLAIM,
				"%.*s is in the accounts file, and allow_listed_accounts is off",
				SLICE_ARG(account));
	}
	return true;
}

static bool check_account(const struct credentials *all, const struct credential_rule *rule,
			  struct slice account, struct slice issuer, struct fault *why)
{
	struct slice domain;
	struct slice local;
	SCOPED_BUFFER(home);

	if (!account_name_check(account, why))
		return refuse_within(why, "the claim %s", rule->account->label);
	/* Applications that normalise Unicode read full-width letters, and "@", as ASCII ones. */
	if (!slice_all(account, byte_is_graphic))
		return refuse(why, FAULT_WRONG_CLAIM, "%.*s is not ASCII", SLICE_ARG(account));
	if (account_name_split(account, &local, &domain) &&
	    (local.len == 0 || is_ambiguous_domain(domain)))
		return refuse(why, FAULT_WRONG_CLAIM, "%.*s is not a name at one domain",
			      SLICE_ARG(account));
	if (domain.len == 0) {
		account_domain_add_ascii(&home, accounts_default_domain(all->setup.accounts));
		if (!buffer_check(&home, why))
			return false;
		domain = buffer_slice(&home);
	}
	if (!credential_domains_allow(all->setup.options->sections, rule->section, domain, issuer))
		return refuse(why, FAULT_WRONG_CLAIM,
			      "account_domains does not let its issuer name %.*s",
			      SLICE_ARG(account));
	return check_unlisted(all, rule, account, why);
}

static bool grant_account(const struct credentials *all, const struct credential_rule *rule,
			  const struct vc_accepted *credential, struct arena *a,
			  struct credential_grant *grant, struct fault *why)
{
	SCOPED_JSON values = credential_claim_values(rule->account, credential->subject, why);
	struct slice account = json_slice(json_array_get(values, 0));

	if (values == NULL)
		return false;
	if (json_array_size(values) != 1)
		return refuse(why, FAULT_WRONG_CLAIM, "the claim %s has %zu values, not one",
			      rule->account->label, json_array_size(values));
	if (!check_account(all, rule, account, credential->issuer, why)) {
		if (!fault_is_temporary(why->code))
			why->code = FAULT_WRONG_CLAIM;
		return false;
	}
	if (grant->account.len > 0 && !slice_equal(grant->account, account))
		return refuse(why, FAULT_AMBIGUOUS_ACCOUNT,
			      "it names %.*s, and an earlier one %.*s", SLICE_ARG(account),
			      SLICE_ARG(grant->account));
	return arena_copy(a, account, &grant->account, why);
}

bool credentials_grant(const struct credentials *all, const struct credential_rule *rule,
		       const struct vc_verifier *v, struct arena *a, struct credential_grant *grant,
		       struct fault *why)
{
	const struct vc_accepted *credential;

	for (size_t i = 0; (credential = vc_verifier_accepted(v, i)) != NULL; i++) {
		if (credential_claims_match(rule->claims, credential->subject, why) &&
		    (rule->account == NULL || grant->has_own_account ||
		     grant_account(all, rule, credential, a, grant, why)))
			return credential_claims_collect(grant->claims, rule->claims,
							 credential->subject, why);
		if (fault_is_temporary(why->code))
			break;
	}
	return false;
}
