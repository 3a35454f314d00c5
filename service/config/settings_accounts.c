/*
 * The settings that say where accounts come from, and how they log in other than by DID.
 * docs/configuration.md, directory.md, passwords.md, passkeys.md, tasks.md and external.md explain
 * each row.
 */
#include "config/settings.h"

#include "base/service_name.h"
#include "base/text.h"
#include "policy/domains.h"

static bool check_token_services(struct slice list, struct fault *why)
{
	bool is_boolean = slice_lists(SLICE("yes no on off true false"), list);

	if (is_boolean || (slice_has(list, '*') && !slice_is(list, "*")))
		return refuse(why, FAULT_BAD_SETTING,
			      "expected services between blanks, such as imap smtp, or * for all");
	return service_list_check(list, why);
}

static bool check_default_domain(struct slice domain, struct fault *why)
{
	return domain.len == 0 || domain_check(domain, why);
}

static bool check_rp_name(struct slice name, struct fault *why)
{
	return text_is_printable(name) || refuse(why, FAULT_BAD_SETTING, "expected printable text");
}

static bool check_source(struct slice name, struct fault *why)
{
	if (name.len > 0 && !slice_lists(SLICE("dovecot directory system file"), name))
		return refuse(why, FAULT_BAD_SETTING,
			      "expected dovecot, directory, system or file");
	return true;
}

/* clang-format off */
static const struct config_setting accounts_settings[] = {
	TEXT_SETTING("source", IN_CONFIG(accounts.source), .check = check_source),
	TEXT_SETTING("userdb", IN_CONFIG(accounts.userdb), .default_value = "unix:/run/dovecot/auth-userdb"),
	TEXT_SETTING("file", IN_CONFIG(accounts.accounts_file)),
	TEXT_SETTING("default_domain", IN_CONFIG(accounts.default_domain), .check = check_default_domain),
	FLAG_SETTING("admit_any", IN_CONFIG(accounts.admit_any), "no"),
	TEXT_SETTING("admit_any_domain", IN_CONFIG(accounts.admit_any_domain)),
};

static const struct config_setting directory_settings[] = {
	TEXT_SETTING("servers", IN_CONFIG(accounts.directory.servers)),
	FLAG_SETTING("start_tls", IN_CONFIG(accounts.directory.start_tls), "no"),
	TEXT_SETTING("ca_file", IN_CONFIG(accounts.directory.ca_file)),
	TEXT_SETTING("bind_dn", IN_CONFIG(accounts.directory.bind_dn)),
	SECRET_SETTING("bind_password", IN_CONFIG(accounts.directory.bind_password)),
	TEXT_SETTING("base", IN_CONFIG(accounts.directory.base)),
	TEXT_SETTING("filter", IN_CONFIG(accounts.directory.filter)),
	TEXT_SETTING("did_attribute", IN_CONFIG(accounts.directory.did_attribute), .default_value = "didauthDID"),
	TEXT_SETTING("account_attribute", IN_CONFIG(accounts.directory.account_attribute), .default_value = "uid"),
	DURATION_SETTING("timeout", IN_CONFIG(accounts.directory.timeout_ms), "3s", "100ms", "60s"),
};

static const struct config_setting passwords_settings[] = {
	TEXT_SETTING("backend", IN_CONFIG(passwords.backend)),
	TEXT_SETTING("server", IN_CONFIG(passwords.server)),
	TEXT_SETTING("ldap_file", IN_CONFIG(passwords.ldap_file), .default_value = "/etc/saslauthd.conf"),
	TEXT_SETTING("service", IN_CONFIG(passwords.service)),
	FLAG_SETTING("imap_tls", IN_CONFIG(passwords.imap_tls), "no"),
	TEXT_SETTING("imap_ca_file", IN_CONFIG(passwords.imap_ca_file)),
	FLAG_SETTING("append_realm", IN_CONFIG(passwords.append_realm), "no"),
	FLAG_SETTING("distinct_domains", IN_CONFIG(passwords.distinct_domains), "no"),
	FLAG_SETTING("throttle", IN_CONFIG(passwords.throttle), "yes"),
	DURATION_SETTING("timeout", IN_CONFIG(passwords.timeout_ms), "7s", "100ms", "60s"),
	NUMBER_SETTING("concurrency", IN_CONFIG(passwords.concurrency), "32", "1", "256"),
	DURATION_SETTING("cache_time", IN_CONFIG(passwords.cache_ms), "0s", "0s", "30d"),
	SIZE_SETTING("cache_size", IN_CONFIG(passwords.cache_bytes), "4MiB", "1KiB", "1GiB"),
};

static const struct config_setting passkey_settings[] = {
	TEXT_SETTING("rp_id", IN_CONFIG(passkey.party.id), .check = party_check_id),
	TEXT_SETTING("rp_name", IN_CONFIG(passkey.site_name), .check = check_rp_name),
	TEXT_SETTING("origins", IN_CONFIG(passkey.party.origins), .check = party_check_origins),
	TEXT_SETTING("top_origins", IN_CONFIG(passkey.party.top_origins), .check = party_check_origins),
	FLAG_SETTING("require_user_verification", IN_CONFIG(passkey.party.verifies_user), "yes"),
	FLAG_SETTING("list_credentials", IN_CONFIG(passkey.lists_credentials), "no"),
	TEXT_SETTING("issue_tokens", IN_CONFIG(passkey.issue_tokens), .check = check_token_services),
	DURATION_SETTING("login_timeout", IN_CONFIG(passkey.login_ms), "120s", "100ms", "10m"),
	DURATION_SETTING("enrolment_timeout", IN_CONFIG(passkey.enrolment_ms), "300s", "100ms", "1h"),
	DURATION_SETTING("invitation_lifetime", IN_CONFIG(passkey.invitation_ms), "72h", "1s", "720h"),
	NUMBER_SETTING("passkeys_per_account", IN_CONFIG(passkey.max_passkeys), "20", "1", "64"),
	NUMBER_SETTING("tokens_per_account", IN_CONFIG(passkey.max_tokens), "50", "1", "256"),
};

static const struct config_setting tasks_settings[] = {
	TEXT_SETTING("passkey_services", IN_CONFIG(sasl.tasks.passkey_services)),
	TEXT_SETTING("passkey_accounts", IN_CONFIG(sasl.tasks.passkey_accounts)),
	TEXT_SETTING("passkey_exempt", IN_CONFIG(sasl.tasks.passkey_exempt)),
	FLAG_SETTING("did_upgrade", IN_CONFIG(sasl.tasks.did_upgrade), "no"),
	NUMBER_SETTING("dids_per_account", IN_CONFIG(sasl.tasks.max_dids), "8", "1", "32"),
};

static const struct config_setting external_settings[] = {
	FLAG_SETTING("enabled", IN_CONFIG(sasl.external.enabled), "no"),
	TEXT_SETTING("domains", IN_CONFIG(sasl.external.domains), .check = domains_check),
};
/* clang-format on */

const struct config_section config_section_accounts = SECTION("accounts", accounts_settings);
const struct config_section config_section_directory = SECTION("directory", directory_settings);
const struct config_section config_section_passwords = SECTION("passwords", passwords_settings);
const struct config_section config_section_passkey = SECTION("passkey", passkey_settings);
const struct config_section config_section_tasks = SECTION("tasks", tasks_settings);
const struct config_section config_section_external = SECTION("external", external_settings);
