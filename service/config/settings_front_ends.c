/*
 * The settings of the front ends, except those for realm crossover. docs/configuration.md and
 * docs/portal.md explain each row.
 */
#include "config/settings.h"

#include "account/helpdesk_rules.h"
#include "base/boolean_words.h"
#include "base/service_name.h"

static bool check_portal_services(struct slice list, struct fault *why)
{
	if (slice_has(list, '*') || word_means_all(list))
		return refuse(why, FAULT_BAD_SETTING,
			      "list the services; users can always choose all");
	return service_list_check(list, why);
}

/* clang-format off */
static const struct config_setting dovecot_settings[] = {
	LISTENER_SETTINGS(IN_CONFIG(dovecot.listener), NULL),
	FLAG_SETTING("assume_secured", IN_CONFIG(dovecot.assume_secured), "no"),
};

static const struct config_setting saslauthd_settings[] = {
	LISTENER_SETTINGS(IN_CONFIG(saslauthd), NULL),
	FLAG_SETTING("fold_names", IN_CONFIG(sasl.folds_kept_names), "no"),
};

static const struct config_setting http_settings[] = {
	LISTENER_SETTINGS(IN_CONFIG(http.listener), "0.0.0.0/0 ::/0"),
	SECRET_SETTING("token", IN_CONFIG(http.token)),
	SECRET_SETTING("admin_token", IN_CONFIG(http.admin_token)),
	CONTENTS_SETTING("tls_cert_file", IN_CONFIG(http.tls.certificate)),
	CONTENTS_SETTING("tls_key_file", IN_CONFIG(http.tls.key)),
};

static const struct config_setting portal_settings[] = {
	LISTENER_SETTINGS(IN_CONFIG(portal.listener), "0.0.0.0/0 ::/0"),
	TEXT_SETTING("url", IN_CONFIG(passkey.portal_url)),
	DURATION_SETTING("session_lifetime", IN_CONFIG(passkey.session_ms), "15m", "1s", "12h"),
	FLAG_SETTING("enrol_by_password", IN_CONFIG(portal.enrol_by_password), "no"),
	TEXT_SETTING("services", IN_CONFIG(portal.services), .default_value = "imap smtp", .check = check_portal_services),
	TEXT_SETTING("helpdesk", IN_CONFIG(passkey.helpdesk), .check = helpdesk_check_list),
	CONTENTS_SETTING("tls_cert_file", IN_CONFIG(portal.tls.certificate)),
	CONTENTS_SETTING("tls_key_file", IN_CONFIG(portal.tls.key)),
	TEXT_SETTING("trusted_proxies", IN_CONFIG(portal.trusted_proxies), .check = ip_check_networks),
	NUMBER_SETTING("address_rate", IN_CONFIG(portal.address_rate.per_second), "5", "0", "1000000"),
	NUMBER_SETTING("address_burst", IN_CONFIG(portal.address_rate.burst), "100", "1", "1000000"),
	NUMBER_SETTING("sign_in_rate", IN_CONFIG(portal.sign_in_rate.per_second), "50", "0", "1000000"),
	NUMBER_SETTING("sign_in_burst", IN_CONFIG(portal.sign_in_rate.burst), "500", "1", "1000000"),
};
/* clang-format on */

const struct config_section config_section_dovecot = SECTION("dovecot", dovecot_settings);
const struct config_section config_section_saslauthd = SECTION("saslauthd", saslauthd_settings);
const struct config_section config_section_http = SECTION("http", http_settings);
const struct config_section config_section_portal = SECTION("portal", portal_settings);
