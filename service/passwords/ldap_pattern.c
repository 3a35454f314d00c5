#include "passwords/ldap_pattern.h"

#include "ldap/escape.h"

static struct slice label_from_right(struct slice domain, size_t wanted)
{
	struct slice label = { 0 };
	size_t count = 0;

	for (struct slice rest = domain; slice_take_next(&rest, '.', &label);)
		count++;
	if (wanted > count)
		return SLICE("");
	for (; count >= wanted; count--)
		slice_take_next(&domain, '.', &label);
	return label;
}

static struct slice value_of(uint8_t token, const struct password_ldap_tokens *tokens)
{
	struct slice domain = tokens->name;
	struct slice local;

	slice_take_next(&domain, '@', &local);
	switch (token) {
	case '%':
		return SLICE("%");
	case 'u':
		return tokens->name;
	case 'U':
		return local;
	case 'd':
		return domain;
	case 'r':
	case 'R':
		return tokens->realm;
	case 's':
		return tokens->service;
	case 'D':
		return tokens->user_dn;
	default:
		if (token < '1' || token > '9')
			return SLICE("");
		return label_from_right(domain.len > 0 ? domain : tokens->realm, token - '0');
	}
}

bool password_ldap_pattern_expand(const char *pattern, const struct password_ldap_tokens *tokens,
				  enum password_ldap_syntax escape_for, struct arena *a,
				  const char **out, struct fault *why)
{
	struct slice rest = slice_of(pattern);
	struct slice piece;
	SCOPED_BUFFER(text);
	uint8_t token;

	while (slice_take_next(&rest, '%', &piece)) {
		buffer_add(&text, piece);
		if (!slice_take_u8(&rest, &token))
			break;
		struct slice value = value_of(token, tokens);
		if (token == 'R' && value.len > 0)
			buffer_add_u8(&text, '@');
		if (escape_for == PASSWORD_LDAP_IN_FILTER)
			directory_escape_filter(&text, value);
		else if (token == 'D')
			buffer_add(&text, value);
		else
			directory_escape_dn(&text, value);
	}
	*out = text.failed ? NULL : arena_text(a, buffer_slice(&text));
	return *out != NULL || out_of_memory(why);
}

bool password_ldap_pattern_check_filter(const char *pattern, struct fault *why)
{
	const struct password_ldap_tokens sample = {
		.name = SLICE("a@b.c"),
		.realm = SLICE("b.c"),
		.service = SLICE("d"),
		.user_dn = SLICE("o=e"),
	};
	const char *filter;
	SCOPED_ARENA(a);

	return password_ldap_pattern_expand(pattern, &sample, PASSWORD_LDAP_IN_FILTER, &a, &filter,
					    why) &&
	       directory_check_filter(filter, why);
}

static bool is_attribute_byte(uint8_t c)
{
	return byte_is_alnum(c) || c == '-' || c == '.';
}

static bool has_name_token(struct slice text)
{
	struct slice before;
	uint8_t token;

	while (slice_take_until(&text, '%', &before) && slice_take_u8(&text, &token))
		if (token == 'u' || token == 'U')
			return true;
	return false;
}

bool password_ldap_pattern_take_naming_attribute(struct slice *filter, struct slice *out)
{
	struct slice item;

	while (slice_take_next(filter, '(', &item)) {
		*out = slice_take_while(&item, is_attribute_byte);
		if (out->len > 0 && has_name_token(item))
			return true;
	}
	return false;
}

bool password_ldap_pattern_reads_realm(const char *pattern)
{
	struct slice rest = slice_of(pattern);
	struct slice text;

	for (uint8_t token; slice_take_until(&rest, '%', &text) && slice_take_u8(&rest, &token);)
		if (slice_has(SLICE("rR123456789"), token))
			return true;
	return false;
}
