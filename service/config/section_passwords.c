/* docs/passwords.md and docs/directory.md explain each row. */
#include "config/section_passwords.h"

/* clang-format off */
static const struct setting passwords_settings[] = {
	{ "backend", SETTING_TEXT, IN_CONFIG(passwords.backend) },
	{ "server", SETTING_TEXT, IN_CONFIG(passwords.server) },
	{ "ldap_file", SETTING_TEXT, IN_CONFIG(passwords.ldap_file), "/etc/saslauthd.conf" },
	{ "service", SETTING_TEXT, IN_CONFIG(passwords.service) },
	{ "imap_tls", SETTING_FLAG, IN_CONFIG(passwords.imap_tls), "no" },
	{ "imap_ca_file", SETTING_TEXT, IN_CONFIG(passwords.imap_ca_file) },
	{ "append_realm", SETTING_FLAG, IN_CONFIG(passwords.append_realm), "no" },
	{ "distinct_domains", SETTING_FLAG, IN_CONFIG(passwords.distinct_domains), "no" },
	{ "timeout", SETTING_DURATION, IN_CONFIG(passwords.timeout_ms), "7s", "100ms", "60s" },
	{ "concurrency", SETTING_NUMBER, IN_CONFIG(passwords.concurrency), "32", "1", "256" },
	{ "cache_time", SETTING_DURATION, IN_CONFIG(passwords.cache_ms), "0s", "0s", "30d" },
	{ "cache_size", SETTING_SIZE, IN_CONFIG(passwords.cache_bytes), "4MiB", "1KiB", "1GiB" },
};

static const struct setting directory_settings[] = {
	{ "servers", SETTING_TEXT, IN_CONFIG(accounts.directory.servers) },
	{ "start_tls", SETTING_FLAG, IN_CONFIG(accounts.directory.start_tls), "no" },
	{ "ca_file", SETTING_TEXT, IN_CONFIG(accounts.directory.ca_file) },
	{ "bind_dn", SETTING_TEXT, IN_CONFIG(accounts.directory.bind_dn) },
	{ "bind_password", SETTING_SECRET, IN_CONFIG(accounts.directory.bind_password) },
	{ "base", SETTING_TEXT, IN_CONFIG(accounts.directory.base) },
	{ "filter", SETTING_TEXT, IN_CONFIG(accounts.directory.filter) },
	{ "did_attribute", SETTING_TEXT, IN_CONFIG(accounts.directory.did_attribute), "didauthDID" },
	{ "account_attribute", SETTING_TEXT, IN_CONFIG(accounts.directory.account_attribute), "uid" },
	{ "timeout", SETTING_DURATION, IN_CONFIG(accounts.directory.timeout_ms), "3s", "100ms", "60s" },
};
/* clang-format on */

const struct section passwords_section = SECTION("passwords", passwords_settings);
const struct section directory_section = SECTION("directory", directory_settings);
