/*
 * The names of realms, and the rules on which other realms may vouch for their users here.
 *
 * A realm that vouches for a user gives them the account USER@REALM. The danger is that it names
 * one of our own accounts. So a realm is refused if any source of accounts could have one in that
 * domain, and a user name is refused if a mail server could read a domain into it.
 */
#include "policy/realms.h"

#include <string.h>

#include "account/name.h"
#include "base/boolean_words.h"
#include "base/text.h"
#include "net/address.h"
#include "policy/credential_domains.h"

#define ENUM_DOMAIN "e164.arpa"

enum {
	MAX_E164_DIGITS = 15
};

static bool is_number(struct slice text)
{
	return text.len > 0 && text.len <= MAX_E164_DIGITS && slice_all(text, byte_is_digit);
}

bool realm_parse(struct slice text, struct realm *out)
{
	bool must_be_number = slice_skip(&text, "+");

	*out = (struct realm){ 0 };
	if (!(is_number(text) || (!must_be_number && host_is_dns_name(text))) ||
	    !slice_to_text(text, out->text, sizeof(out->text)))
		return false;
	text_lower(out->text);
	return true;
}

struct realm realm_in_dns(const struct realm *realm)
{
	struct realm name = { 0 };
	char *next = name.text;

	if (!is_number(slice_of(realm->text)))
		return *realm;
	for (size_t i = strlen(realm->text); i > 0; i--) {
		*next++ = realm->text[i - 1];
		*next++ = '.';
	}
	memcpy(next, ENUM_DOMAIN, sizeof(ENUM_DOMAIN));
	return name;
}

bool realm_check(struct slice text, struct fault *why)
{
	struct realm realm;

	if (word_means_all(text) && !is_number(text))
		return refuse(why, FAULT_BAD_SETTING,
			      "%.*s is not a realm; expected a name such as example.org",
			      SLICE_ARG(text));
	if (text.len > 0 && !realm_parse(text, &realm))
		return refuse(
			why, FAULT_BAD_SETTING,
			"\"%.*s\" is not a name such as example.org (in ASCII, without a last dot) "
			"or an international number",
			SLICE_ARG(text));
	return true;
}

bool realms_check_patterns(struct slice list, struct fault *why)
{
	struct slice word;

	while (slice_take_word(&list, &word)) {
		struct slice domain = word;

		if (slice_has_any(word, ",;"))
			return refuse(why, FAULT_BAD_SETTING, "separate realms with blanks alone");
		if (slice_is(word, "*") || (slice_skip(&domain, "*.") && host_is_dns_name(domain)))
			continue;
		if (!realm_check(word, why))
			return false;
	}
	return true;
}

static bool lies_under(struct slice name, struct slice domain)
{
	struct slice label;

	while (slice_take_until(&name, '.', &label))
		if (slice_equal_nocase(name, domain))
			return true;
	return false;
}

static bool lists(const char *patterns, const struct realm *realm)
{
	struct slice list = slice_of(patterns);
	struct slice word;
	struct realm listed;

	while (slice_take_word(&list, &word))
		if (realm_parse(word, &listed) && strcmp(listed.text, realm->text) == 0)
			return true;
	return false;
}

bool realms_name(const char *patterns, const struct realm *in_dns)
{
	struct slice list = slice_of(patterns);
	struct slice word;
	struct realm listed;

	while (slice_take_word(&list, &word))
		if (realm_parse(word, &listed) &&
		    slice_is(slice_of(in_dns->text), realm_in_dns(&listed).text))
			return true;
	return false;
}

/* "*" does not match a single label, such as localhost, which applications take as their own. */
bool realms_match(const char *patterns, const struct realm *realm)
{
	struct slice name = slice_of(realm->text);
	struct slice list = slice_of(patterns);
	struct slice word;

	while (slice_take_word(&list, &word)) {
		if (slice_is(word, "*") && (slice_has(name, '.') || is_number(name)))
			return true;
		if (slice_skip(&word, "*.") && lies_under(name, word))
			return true;
	}
	return lists(patterns, realm);
}

bool realm_check_no_accounts(const struct realm_policy *policy, const struct realm *realm,
			     struct fault *why)
{
	if (lists(policy->node_realm, realm) || lists(policy->key_realm, realm) ||
	    realms_match(policy->options->local, realm) ||
	    accounts_has_domain(policy->accounts, slice_of(realm->text)))
		return refuse(why, FAULT_WRONG_REALM,
			      "%s has accounts here, so no peer may vouch for it", realm->text);
	return true;
}

/* The users of mail.example.org are most likely at example.org. */
static bool is_likely_ours(const struct realm_policy *policy, struct slice domain)
{
	struct slice own = slice_of(policy->server_realm);

	for (struct slice name; slice_take_word(&own, &name);)
		if (lies_under(name, domain))
			return true;
	return slice_lists_nocase(slice_of(policy->external_domains), domain) ||
	       credential_domains_list(policy->credentials, domain);
}

bool realm_check_admitted(const struct realm_policy *policy, const struct realm *realm,
			  struct fault *why)
{
	struct slice name = slice_of(realm->text);

	if (lists(policy->server_realm, realm) ||
	    (is_likely_ours(policy, name) && !lists(policy->options->admitted, realm)))
		return refuse(why, FAULT_WRONG_REALM, "%s is this server's own", realm->text);
	/* Under its e164.arpa name, a number would escape the rules that were set for it. */
	if (lies_under(name, SLICE(ENUM_DOMAIN)))
		return refuse(why, FAULT_WRONG_REALM, "%s must be named by its number",
			      realm->text);
	if (!realms_match(policy->options->admitted, realm))
		return refuse(why, FAULT_WRONG_REALM, "[relay] realms does not list %s",
			      realm->text);
	return realm_check_no_accounts(policy, realm, why);
}

/* Mail servers also find a domain before "!", and NFKC makes "@" and "!" of these others. */
static bool could_name_domain(struct slice user)
{
	static const uint32_t separators[] = { '@',    0xfe6b, 0xff20, '!',    0x203c,
					       0x2048, 0x2049, 0xfe15, 0xfe57, 0xff01 };

	for (uint32_t c; text_take_char(&user, &c);)
		for (size_t i = 0; i < COUNT_OF(separators); i++)
			if (c == separators[i])
				return true;
	return false;
}

bool realm_account(const struct realm *realm, struct slice user, struct arena *a, struct slice *out,
		   struct fault *why)
{
	SCOPED_BUFFER(account);

	if (user.len == 0)
		return refuse(why, FAULT_NO_ACCOUNT, "%s named no user", realm->text);
	if (could_name_domain(user))
		return refuse(why, FAULT_WRONG_REALM, "%s cannot vouch for %.*s", realm->text,
			      SLICE_ARG(user));
	buffer_add(&account, user);
	buffer_printf(&account, "@%s", realm->text);
	return buffer_check(&account, why) && account_name_check(buffer_slice(&account), why) &&
	       arena_keep(a, &account, out, why);
}
