#include "account/name.h"

#include "base/text.h"

bool account_name_check(struct slice name, struct fault *why)
{
	if (name.len == 0 || name.len > ACCOUNT_NAME_MAX)
		return refuse(why, FAULT_MALFORMED, "an account's name has 1 to %d bytes",
			      ACCOUNT_NAME_MAX);
	if (!text_is_printable(name) || slice_has_any(name, " \"%*,/:;<>\\") ||
	    slice_starts(name, ".") || slice_starts(name, "-"))
		return refuse(why, FAULT_MALFORMED,
			      "an account's name has no blanks, none of \"%%*,/:;<>\\ and no "
			      "leading . or -, unlike %.*s",
			      SLICE_ARG(name));
	return true;
}

/*
 * Many back ends ignore the domain, so a client can put anything there. "*" stays out because a
 * server behind the back end could take it for a master login, whose names we would not learn.
 */
bool account_name_check_existing(struct slice name, struct fault *why)
{
	if (name.len == 0 || name.len > ACCOUNT_NAME_MAX)
		return account_name_check(name, why);
	if (!text_is_printable(name) || slice_has_any(name, "\"*,/:;<>") ||
	    slice_has_any(account_name_domain(name), " %\\") ||
	    slice_has_any(slice_head(name, 1), " .-") || slice_ends(name, "\\"))
		return refuse(why, FAULT_MALFORMED,
			      "a user's name has none of \"*,/:;<>, no leading blank, . or -, no "
			      "final \\ and "
			      "a plain domain, unlike %.*s",
			      SLICE_ARG(name));
	return true;
}

bool account_name_split(struct slice name, struct slice *local, struct slice *domain)
{
	*domain = name;
	if (slice_take_until(domain, '@', local))
		return true;
	*local = name;
	*domain = SLICE("");
	return false;
}

struct slice account_name_local(struct slice name)
{
	struct slice local;
	struct slice domain;

	account_name_split(name, &local, &domain);
	return local;
}

struct slice account_name_domain(struct slice name)
{
	struct slice local;
	struct slice domain;

	account_name_split(name, &local, &domain);
	return domain;
}

void account_name_join(struct buffer *out, struct slice name, struct slice domain)
{
	buffer_add(out, name);
	if (domain.len == 0 || slice_equal_nocase(account_name_domain(name), domain))
		return;
	buffer_add_u8(out, '@');
	buffer_add(out, domain);
}

bool account_name_is_joined(struct slice whole, struct slice name, struct slice domain)
{
	struct slice first;

	return domain.len > 0 && slice_take(&whole, name.len, &first) && slice_equal(first, name) &&
	       slice_skip(&whole, "@") && slice_equal(whole, domain);
}

struct slice account_name_for_passwords(struct slice name, bool distinct_domains)
{
	return distinct_domains ? name : account_name_local(name);
}
