/* docs/passkeys.md explains each row. */
#include "config/section_passkey.h"

#include "base/service_name.h"
#include "base/text.h"

static bool check_services(struct slice list, struct fault *why)
{
	bool is_switch = slice_lists(SLICE("yes no on off true false"), list);

	if (is_switch || (slice_has(list, '*') && !slice_is(list, "*")))
		return refuse(why, FAULT_BAD_SETTING,
			      "expected services between blanks, such as imap smtp, or * for all");
	return service_list_check(list, why);
}

static bool check_name(struct slice name, struct fault *why)
{
	return text_is_printable(name) || refuse(why, FAULT_BAD_SETTING, "expected printable text");
}

/* clang-format off */
static const struct setting settings[] = {
	{ "rp_id", SETTING_TEXT, IN_CONFIG(passkey.party.id), .check = party_check_id },
	{ "rp_name", SETTING_TEXT, IN_CONFIG(passkey.site_name), .check = check_name },
	{ "origins", SETTING_TEXT, IN_CONFIG(passkey.party.origins), .check = party_check_origins },
	{ "top_origins", SETTING_TEXT, IN_CONFIG(passkey.party.top_origins), .check = party_check_origins },
	{ "require_user_verification", SETTING_FLAG, IN_CONFIG(passkey.party.verifies_user), "yes" },
	{ "list_credentials", SETTING_FLAG, IN_CONFIG(passkey.lists_credentials), "no" },
	{ "issue_tokens", SETTING_TEXT, IN_CONFIG(passkey.issue_tokens), .check = check_services },
	{ "login_timeout", SETTING_DURATION, IN_CONFIG(passkey.login_ms), "120s", "100ms", "10m" },
	{ "enrolment_timeout", SETTING_DURATION, IN_CONFIG(passkey.enrolment_ms), "300s", "100ms", "1h" },
	{ "invitation_lifetime", SETTING_DURATION, IN_CONFIG(passkey.invitation_ms), "72h", "1s", "720h" },
	{ "passkeys_per_account", SETTING_NUMBER, IN_CONFIG(passkey.max_passkeys), "20", "1", "64" },
	{ "tokens_per_account", SETTING_NUMBER, IN_CONFIG(passkey.max_tokens), "50", "1", "256" },
};
/* clang-format on */

const struct section passkey_section = SECTION("passkey", settings);
