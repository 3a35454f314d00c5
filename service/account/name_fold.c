#include "account/name_fold.h"

#include <stdlib.h>
#include <unicase.h>
#include <unictype.h>

#include "account/name_domain.h"
#include "base/text.h"

bool account_name_fold_key(struct account_name_key *key, struct slice name)
{
	size_t len = 0;

	if (name.len <= sizeof(key->room) && slice_all(name, byte_is_ascii)) {
		for (; len < name.len; len++)
			key->room[len] = byte_lower(name.ptr[len]);
		key->text = slice_from(key->room, len);
		return true;
	}
	key->allocated = u8_casefold(name.ptr, name.len, NULL, UNINORM_NFKC, NULL, &len);
	if (key->allocated == NULL)
		return false;
	key->text = slice_from(key->allocated, len);
	return true;
}

void account_name_key_free(struct account_name_key *key)
{
	free(key->allocated);
}

bool account_name_same_key(struct slice one, struct slice other)
{
	SCOPED_NAME_KEY(a);
	SCOPED_NAME_KEY(b);

	return account_name_fold_key(&a, one) && account_name_fold_key(&b, other) &&
	       slice_equal(a.text, b.text);
}

static bool is_significant(uint32_t c)
{
	return !uc_is_general_category_withtable(c, UC_CATEGORY_MASK_M | UC_CATEGORY_MASK_Z |
							    UC_CATEGORY_MASK_Cc |
							    UC_CATEGORY_MASK_Cf) &&
	       !uc_is_property_default_ignorable_code_point(c);
}

static void add_loosely_folded(struct buffer *out, struct slice name)
{
	size_t len = 0;
	uint8_t *folded = u8_casefold(name.ptr, name.len, NULL, UNINORM_NFKD, NULL, &len);
	struct slice rest = slice_from(folded, folded != NULL ? len : 0);

	out->failed |= folded == NULL;
	/* Some back ends compare in capitals, where a dotless i meets the dotted one. */
	for (uint32_t c; text_take_char(&rest, &c);)
		if (is_significant(c))
			text_add_char(out, uc_tolower(uc_toupper(c)));
	free(folded);
}

/* Directories also keep names as "smtp:alice@example.org" or "SITE\alice". */
static struct slice without_prefix(struct slice name)
{
	struct slice prefix;

	while (slice_take_until(&name, ':', &prefix) || slice_take_until(&name, '\\', &prefix))
		continue;
	return name;
}

/* Servers may read "alice%example.org" as an address, so such a name counts in every domain. */
static struct slice without_percent_domain(struct slice name)
{
	struct slice local = account_name_local(name);
	struct slice user;

	return slice_take_until(&local, '%', &user) ? user : name;
}

static void decode_domain(struct buffer *folded)
{
	struct slice domain = account_name_domain(buffer_slice(folded));
	SCOPED_BUFFER(unicode);

	if (account_domain_is_plain(domain))
		return;
	account_domain_add_unicode(&unicode, domain);
	folded->failed |= unicode.failed;
	buffer_truncate(folded, folded->len - domain.len);
	if (unicode.len > 0)
		add_loosely_folded(folded, buffer_slice(&unicode));
}

bool account_name_fold_loose(struct buffer *out, struct slice name, struct fault *why)
{
	name = without_percent_domain(without_prefix(name));
	if (name.len > 0 && !slice_all(name, byte_is_graphic))
		add_loosely_folded(out, name);
	else
		buffer_add_lower(out, name);
	decode_domain(out);
	if (!slice_has(buffer_slice(out), '@'))
		buffer_add_u8(out, '@');
	return buffer_check(out, why);
}

/* Folding can turn a full-width sign into "@", and can leave nothing of a domain. */
static bool has_domain(struct slice name, struct slice folded)
{
	return slice_has(name, '@') && account_name_domain(folded).len > 0;
}

bool account_name_compare_loosely(struct slice one, struct slice other, bool *similar,
				  struct fault *why)
{
	SCOPED_BUFFER(one_folded);
	SCOPED_BUFFER(other_folded);

	if (!account_name_fold_loose(&one_folded, one, why) ||
	    !account_name_fold_loose(&other_folded, other, why))
		return false;

	struct slice a = buffer_slice(&one_folded);
	struct slice b = buffer_slice(&other_folded);
	if (has_domain(one, a) && has_domain(other, b))
		*similar = slice_equal(a, b);
	else
		*similar = slice_equal(account_name_local(a), account_name_local(b));
	return true;
}
