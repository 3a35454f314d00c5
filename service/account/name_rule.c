#include "account/name_rule.h"

#include <unictype.h>

#include "account/name_domain.h"
#include "account/name_fold.h"
#include "base/text.h"

struct name_parts {
	struct account_name_key key; /* of the whole name */
	struct slice local;
	struct slice domain; /* its own, or the default one */
	bool has_domain;
};

static void name_parts_free(struct name_parts *parts)
{
	account_name_key_free(&parts->key);
}

#define SCOPED_PARTS(name) SCOPED(name_parts_free) struct name_parts name = { 0 }

struct slice account_name_trim(struct slice name)
{
	struct slice rest = name;
	size_t start = 0;
	size_t end = 0;

	for (uint32_t c; text_take_char(&rest, &c);) {
		if (!uc_is_property_white_space(c))
			end = name.len - rest.len;
		else if (end == 0)
			start = name.len - rest.len;
	}
	if (rest.len > 0)
		return name; /* not UTF-8, which every check of a name refuses */
	return end == 0 ? SLICE("") : slice_from(name.ptr + start, end - start);
}

/* False if memory has run out. A full-width "@" divides a name too, as it does its key. */
static bool split(struct name_parts *parts, struct slice name, struct slice default_domain)
{
	if (!account_name_fold_key(&parts->key, name))
		return false;
	if (!slice_has(name, '@') && slice_has(parts->key.text, '@'))
		name = parts->key.text;
	parts->has_domain = account_name_split(name, &parts->local, &parts->domain);
	if (!parts->has_domain && default_domain.len > 0) {
		parts->domain = default_domain;
		parts->has_domain = true;
	}
	return true;
}

/* Appends what must be equal in two names. */
static void add_compared(struct buffer *out, struct slice name, struct slice default_domain,
			 enum account_name_match match)
{
	SCOPED_BUFFER(canonical);
	SCOPED_NAME_KEY(key);
	struct slice local;
	struct slice domain;

	if (match == NAME_MATCH_DOMAIN) {
		bool has_domain = account_name_split(name, &local, &domain);

		buffer_add(out, local);
		if (has_domain || default_domain.len > 0)
			buffer_add_u8(out, '@');
		account_domain_add_ascii(out, has_domain ? domain : default_domain);
		return;
	}
	account_name_add_canonical(&canonical, name, default_domain);
	if (canonical.failed || !account_name_fold_key(&key, buffer_slice(&canonical)))
		out->failed = true;
	else
		buffer_add(out, key.text);
}

bool account_name_check_means(struct slice typed, struct slice account, struct slice default_domain,
			      enum account_name_match match, struct fault *why)
{
	SCOPED_BUFFER(one);
	SCOPED_BUFFER(other);

	if (slice_equal(typed, account))
		return true;
	if (match != NAME_MATCH_EXACT) {
		add_compared(&one, typed, default_domain, match);
		add_compared(&other, account, default_domain, match);
		if (!buffer_check(&one, why) || !buffer_check(&other, why))
			return false;
		if (slice_equal(buffer_slice(&one), buffer_slice(&other)))
			return true;
	}
	return refuse(why, FAULT_WRONG_ACCOUNT, "the login name is not the account");
}

static void add_with_domain(struct buffer *out, struct slice typed, struct slice default_domain,
			    void (*add_domain)(struct buffer *, struct slice))
{
	SCOPED_PARTS(parts);

	if (!split(&parts, account_name_trim(typed), default_domain)) {
		out->failed = true;
		return;
	}
	buffer_add(out, parts.local);
	if (parts.has_domain) {
		buffer_add_u8(out, '@');
		add_domain(out, parts.domain);
	}
}

/* A mixture of the two forms, or another script's dot, would give a key that nothing looks for. */
static void add_in_typed_form(struct buffer *out, struct slice domain)
{
	if (slice_all(domain, byte_is_ascii))
		buffer_add(out, domain);
	else
		account_domain_add_unicode(out, domain);
}

void account_name_add_qualified(struct buffer *out, struct slice typed, struct slice default_domain)
{
	add_with_domain(out, typed, default_domain, add_in_typed_form);
}

void account_name_add_canonical(struct buffer *out, struct slice typed, struct slice default_domain)
{
	add_with_domain(out, typed, default_domain, account_domain_add_ascii);
}

static void add_spelling(struct buffer *list, struct slice name)
{
	struct slice rest = buffer_slice(list);
	SCOPED_NAME_KEY(key);

	list->failed |= !account_name_fold_key(&key, name);
	for (struct slice listed; slice_take_field16(&rest, &listed);) {
		SCOPED_NAME_KEY(listed_key);

		list->failed |= !account_name_fold_key(&listed_key, listed);
		if (slice_equal(key.text, listed_key.text))
			return;
	}
	buffer_add_field16(list, name);
}

void account_name_add_spellings(struct buffer *list, struct slice typed,
				struct slice default_domain)
{
	SCOPED_BUFFER(ascii);
	SCOPED_BUFFER(unicode);
	SCOPED_BUFFER(home);

	add_spelling(list, account_name_trim(typed));
	account_name_add_canonical(&ascii, typed, default_domain);
	add_with_domain(&unicode, typed, default_domain, account_domain_add_unicode);
	account_domain_add_ascii(&home, default_domain);
	list->failed |= ascii.failed || unicode.failed || home.failed;
	add_spelling(list, buffer_slice(&ascii));
	add_spelling(list, buffer_slice(&unicode));
	if (home.len > 0 &&
	    slice_equal(account_name_domain(buffer_slice(&ascii)), buffer_slice(&home)))
		add_spelling(list, account_name_local(buffer_slice(&ascii)));
}
