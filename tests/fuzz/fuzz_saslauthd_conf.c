/*
 * Whatever a file that is accepted says, no login adds a term to its
 * filter or a part to its base.
 */
#include "support/fuzz.h"

#include "passwords/ldap_conf.h"
#include "passwords/ldap_pattern.h"

static size_t count_syntax(const char *pattern, struct slice login,
			   enum password_ldap_syntax escape_for)
{
	const struct password_ldap_tokens tokens = { .name = login,
						     .realm = login,
						     .service = login };
	struct slice syntax = slice_of(escape_for == PASSWORD_LDAP_IN_DN ? ",+=;\"" : "()*");
	const char *text;
	struct fault why;
	size_t count = 0;
	SCOPED_ARENA(a);

	fuzz_require(password_ldap_pattern_expand(pattern, &tokens, escape_for, &a, &text, &why));
	for (; *text != '\0'; text++)
		count += slice_has(syntax, (uint8_t)*text);
	return count;
}

FUZZ_TARGET(input)
{
	struct password_ldap_conf conf;
	struct slice login;
	struct slice attribute;
	struct fault why;
	SCOPED_ARENA(a);

	slice_take_next(&input, '\n', &login);
	if (!password_ldap_conf_read("conf", input, &a, &conf, &why))
		return;
	fuzz_require(count_syntax(conf.filter, login, PASSWORD_LDAP_IN_FILTER) ==
		     count_syntax(conf.filter, SLICE("a"), PASSWORD_LDAP_IN_FILTER));
	fuzz_require(count_syntax(conf.base, login, PASSWORD_LDAP_IN_DN) ==
		     count_syntax(conf.base, SLICE("a"), PASSWORD_LDAP_IN_DN));
	for (struct slice rest = slice_of(conf.filter);
	     password_ldap_pattern_take_naming_attribute(&rest, &attribute);)
		fuzz_require(attribute.len > 0 && !slice_has_any(attribute, "()="));
}
