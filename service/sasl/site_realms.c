#include "sasl/site_realms.h"

static bool check_realm(struct slice realm, struct fault *why)
{
	if (realm.len > SITE_MAX_REALM_BYTES || !slice_all(realm, byte_is_graphic) ||
	    slice_has_any(realm, "@<>/"))
		return refuse(why, FAULT_BAD_SETTING,
			      "expected a name such as mail.example.org: ASCII, without @<>/");
	return true;
}

bool site_realms_check(struct slice list, struct fault *why)
{
	size_t count = 0;

	for (struct slice realm; slice_take_word(&list, &realm);) {
		if (++count > SITE_MAX_REALMS)
			return refuse(why, FAULT_BAD_SETTING, "at most %d realms", SITE_MAX_REALMS);
		if (!check_realm(realm, why))
			return false;
		if (list.len > 0 && slice_ends(realm, ","))
			return refuse(why, FAULT_BAD_SETTING, "separate realms with blanks alone");
		if (slice_lists_nocase(list, realm))
			return refuse(why, FAULT_BAD_SETTING, "%.*s is listed twice",
				      SLICE_ARG(realm));
	}
	return true;
}

struct slice site_realms_select(const struct sasl_options *options, struct slice server_name)
{
	struct slice list = slice_of(options->realms);

	for (struct slice realm; server_name.len > 0 && slice_take_word(&list, &realm);)
		if (slice_equal_nocase(realm, server_name) && !slice_is(realm, options->realm))
			return realm;
	return SLICE("");
}

struct slice site_realms_choose(const struct sasl_options *options, struct slice server_name)
{
	struct slice realm = site_realms_select(options, server_name);

	return realm.len > 0 ? realm : slice_of(options->realm);
}

bool site_realms_include(const struct sasl_options *options, struct slice name)
{
	return slice_lists(slice_of(options->realms), name);
}
