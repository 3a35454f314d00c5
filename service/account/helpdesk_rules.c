/*
 * Membership grants power, so it goes by the name rule. Protection only refuses, so it goes by the
 * loose folding, as the blocks on passwords do: see account/name_fold.h.
 */
#include "account/helpdesk_rules.h"

#include "account/name_fold.h"
#include "account/name_rule.h"

bool helpdesk_check_list(struct slice list, struct fault *why)
{
	for (struct slice name; slice_take_word(&list, &name);) {
		if (!account_name_check(name, why))
			return refuse(why, FAULT_BAD_SETTING,
				      "%.*s is not an account; list whole names between spaces",
				      SLICE_ARG(name));
	}
	return true;
}

bool helpdesk_has_member(const struct account_manager *manager, struct slice account)
{
	struct slice list = slice_of(manager->options->helpdesk);
	struct fault why;

	for (struct slice member; slice_take_word(&list, &member);)
		if (account_name_check_means(member, account, manager->default_domain,
					     NAME_MATCH_FOLDED, &why))
			return true;
	return false;
}

/* Unless domains are distinct, what blocks a password in one domain blocks it in all. */
static bool compare(const struct account_manager *manager, struct slice name, struct slice member,
		    bool *similar, struct fault *why)
{
	SCOPED_BUFFER(qualified);

	account_name_add_qualified(&qualified, member, manager->default_domain);
	return buffer_check(&qualified, why) &&
	       account_name_compare_loosely(
		       name, accounts_password_name(manager->accounts, buffer_slice(&qualified)),
		       similar, why);
}

bool helpdesk_check_unprotected(const struct account_manager *manager, struct slice name,
				struct fault *why)
{
	struct slice list = slice_of(manager->options->helpdesk);

	for (struct slice member; slice_take_word(&list, &member);) {
		bool similar;

		if (!compare(manager, account_name_trim(name), member, &similar, why))
			return false;
		if (similar)
			return refuse(why, FAULT_PROTECTED_ACCOUNT,
				      "the name could mean %.*s, who is on the help desk",
				      SLICE_ARG(member));
	}
	return true;
}

bool helpdesk_check_touch(const json_t *session, struct fault *why)
{
	json_int_t began = json_integer_value(json_object_get(session, "began"));

	if (began < account_now() - HELPDESK_TOUCH_SECONDS)
		return refuse(why, FAULT_TOUCH_REQUIRED, "the passkey was not used recently");
	return true;
}

bool helpdesk_digest(const json_t *view, struct entry_hash *out, struct fault *why)
{
	static const char *const lists[] = { "passkeys", "tokens", "dids" };
	static const char *const members[] = { "id", "name", "passkey" };
	SCOPED_BUFFER(text);

	buffer_printf(&text, "%d %d %" JSON_INTEGER_FORMAT,
		      json_is_true(json_object_get(view, "disabled")),
		      json_is_true(json_object_get(view, "passwords_off")),
		      json_integer_value(json_object_get(view, "invited_until")));
	for (size_t l = 0; l < COUNT_OF(lists); l++) {
		json_t *entries = json_object_get(view, lists[l]);

		for (size_t i = 0; i < json_count(entries); i++) {
			for (size_t m = 0; m < COUNT_OF(members); m++) {
				buffer_add_u8(&text, '\0');
				buffer_add(&text, json_member(json_item(entries, i), members[m]));
			}
		}
	}
	*out = entry_hash_of(buffer_slice(&text));
	return (view != NULL && !text.failed) || out_of_memory(why);
}

bool helpdesk_check_digest(const json_t *view, struct slice shown, struct fault *why)
{
	struct entry_hash current;

	if (!helpdesk_digest(view, &current, why))
		return false;
	if (!slice_is(shown, current.text))
		return refuse(why, FAULT_CONFLICT,
			      "the account has changed since the page showed it");
	return true;
}
