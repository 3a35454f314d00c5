#include "account/name_fold.h"

#include <stdlib.h>
#include <unicase.h>
#include <unictype.h>

#include "base/text.h"

static bool is_significant(uint32_t c)
{
	return !uc_is_general_category_withtable(c, UC_CATEGORY_MASK_M | UC_CATEGORY_MASK_Z |
							    UC_CATEGORY_MASK_Cc |
							    UC_CATEGORY_MASK_Cf) &&
	       !uc_is_property_default_ignorable_code_point(c);
}

static void add_folded(struct buffer *out, struct slice name)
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

bool loose_name_write(struct buffer *out, struct slice name, struct fault *why)
{
	name = without_prefix(name);
	if (name.len > 0 && !slice_all(name, byte_is_graphic))
		add_folded(out, name);
	else
		buffer_add_lower(out, name);
	if (!slice_has(buffer_slice(out), '@'))
		buffer_add_u8(out, '@');
	return buffer_check(out, why);
}

struct slice loose_name_local(struct slice name)
{
	struct slice local = SLICE("");

	slice_take_next(&name, '@', &local);
	return local;
}

struct slice loose_name_for_passwords(struct slice account, bool by_domain)
{
	return by_domain ? account : loose_name_local(account);
}

static bool has_domain(struct slice name, const struct buffer *loose)
{
	return slice_has(name, '@') && loose_name_local(buffer_slice(loose)).len + 1 < loose->len;
}

bool loose_name_compare(struct slice one, struct slice other, bool *alike, struct fault *why)
{
	SCOPED_BUFFER(a);
	SCOPED_BUFFER(b);

	if (!loose_name_write(&a, one, why) || !loose_name_write(&b, other, why))
		return false;
	*alike = has_domain(one, &a) && has_domain(other, &b)
			 ? slice_equal(buffer_slice(&a), buffer_slice(&b))
			 : slice_equal(loose_name_local(buffer_slice(&a)),
				       loose_name_local(buffer_slice(&b)));
	return true;
}
