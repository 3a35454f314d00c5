#include "config/section_portal.h"

#include "base/boolean_words.h"
#include "base/service_name.h"

static bool check_services(struct slice list, struct fault *why)
{
	if (slice_has(list, '*') || word_means_all(list))
		return refuse(why, FAULT_BAD_SETTING,
			      "list the services; users can always choose all");
	return service_list_check(list, why);
}

/* clang-format off */
static const struct setting settings[] = {
	LISTENER_SETTINGS(IN_CONFIG(portal.listener), "0.0.0.0/0 ::/0"),
	{ "url", SETTING_TEXT, IN_CONFIG(passkey.portal_url) },
	{ "session_lifetime", SETTING_DURATION, IN_CONFIG(passkey.session_ms), "15m", "1s", "12h" },
	{ "services", SETTING_TEXT, IN_CONFIG(portal.services), "imap smtp", .check = check_services },
	{ "tls_cert_file", SETTING_CONTENTS, IN_CONFIG(portal.tls.certificate) },
	{ "tls_key_file", SETTING_CONTENTS, IN_CONFIG(portal.tls.key) },
	{ "trusted_proxies", SETTING_TEXT, IN_CONFIG(portal.trusted_proxies), .check = ip_check_networks },
	{ "address_rate", SETTING_NUMBER, IN_CONFIG(portal.address_rate.per_second), "5", "0", "1000000" },
	{ "address_burst", SETTING_NUMBER, IN_CONFIG(portal.address_rate.burst), "100", "1", "1000000" },
	{ "sign_in_rate", SETTING_NUMBER, IN_CONFIG(portal.sign_in_rate.per_second), "50", "0", "1000000" },
	{ "sign_in_burst", SETTING_NUMBER, IN_CONFIG(portal.sign_in_rate.burst), "500", "1", "1000000" },
};
/* clang-format on */

const struct section portal_section = SECTION("portal", settings);
