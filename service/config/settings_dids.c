/*
 * The settings for resolving DIDs and for verifiable credentials. docs/configuration.md, dids.md
 * and credentials.md explain each row.
 */
#include "config/settings.h"

#include "base/boolean_words.h"

#define IN_CREDENTIAL(member) offsetof(struct credential_section, member)

static bool check_methods(struct slice list, struct fault *why)
{
	return !word_means_all(list) ||
	       refuse(why, FAULT_BAD_SETTING, "name each method, as in ion ethr");
}

static void *add_credential(struct config *config, const char *label)
{
	struct credential_section *section = arena_alloc(&config->arena, sizeof(*section));

	if (section == NULL)
		return NULL;
	*section =
		(struct credential_section){ .next = config->credentials.sections, .name = label };
	config->credentials.sections = section;
	return section;
}

/* clang-format off */
static const struct config_setting did_settings[] = {
	TEXT_SETTING("methods", IN_CONFIG(resolver.methods)),
	DURATION_SETTING("cache_time", IN_CONFIG(resolver.cache_ms), "300s", "0s", "24h"),
	DURATION_SETTING("failure_cache_time", IN_CONFIG(resolver.failure_cache_ms), "10s", "0s", "1h"),
};

static const struct config_setting webvh_settings[] = {
	SIZE_SETTING("log_size", IN_CONFIG(resolver.webvh.max_log_bytes), "1MiB", "1KiB", "64MiB"),
	NUMBER_SETTING("entries", IN_CONFIG(resolver.webvh.max_entries), "1000", "1", "100000"),
	NUMBER_SETTING("witnesses", IN_CONFIG(resolver.webvh.max_witnesses), "32", "0", "256"),
	NUMBER_SETTING("signatures", IN_CONFIG(resolver.webvh.max_signatures), "2000", "1", "200000"),
};

static const struct config_setting plc_settings[] = {
	TEXT_SETTING("directory", IN_CONFIG(resolver.plc.directory), .check = fetch_check_base_url),
	FLAG_SETTING("atproto_key", IN_CONFIG(resolver.plc.atproto_key), "no"),
};

static const struct config_setting resolver_settings[] = {
	TEXT_SETTING("url", IN_CONFIG(resolver.remote.url), .check = fetch_check_base_url),
	TEXT_SETTING("methods", IN_CONFIG(resolver.remote.methods), .check = check_methods),
	SECRET_SETTING("token", IN_CONFIG(resolver.remote.token)),
};

static const struct config_setting fetch_settings[] = {
	TEXT_SETTING("ca_file", IN_CONFIG(resolver.fetch.ca_file)),
	TEXT_SETTING("allow_networks", IN_CONFIG(resolver.fetch.allow_networks), .check = ip_check_networks),
	DURATION_SETTING("timeout", IN_CONFIG(resolver.fetch.timeout_ms), "5s", "10ms", "1m"),
	NUMBER_SETTING("host_rate", IN_CONFIG(resolver.fetch.rate.per_second), "50", "0", "1000000"),
	NUMBER_SETTING("host_burst", IN_CONFIG(resolver.fetch.rate.burst), "500", "1", "1000000"),
	NUMBER_SETTING("total_rate", IN_CONFIG(resolver.fetch.total_rate.per_second), "200", "0", "1000000"),
	NUMBER_SETTING("total_burst", IN_CONFIG(resolver.fetch.total_rate.burst), "2000", "1", "1000000"),
};

static const struct config_setting credential_settings[] = {
	TEXT_SETTING("type", IN_CREDENTIAL(type)),
	TEXT_SETTING("issuers", IN_CREDENTIAL(issuers)),
	TEXT_SETTING("services", IN_CREDENTIAL(services), .default_value = "*"),
	TEXT_SETTING("exempt", IN_CREDENTIAL(exempt)),
	TEXT_SETTING("claims", IN_CREDENTIAL(claims)),
	TEXT_SETTING("reveal", IN_CREDENTIAL(reveal)),
	TEXT_SETTING("account_claim", IN_CREDENTIAL(account_claim)),
	TEXT_SETTING("account_domains", IN_CREDENTIAL(account_domains)),
	FLAG_SETTING("allow_listed_accounts", IN_CREDENTIAL(allows_listed_accounts), "no"),
	FLAG_SETTING("require_status", IN_CREDENTIAL(needs_status), "no"),
	FLAG_SETTING("allow_unbound", IN_CREDENTIAL(allows_unbound), "no"),
	TEXT_SETTING("contexts", IN_CREDENTIAL(contexts)),
	TEXT_SETTING("terms", IN_CREDENTIAL(terms)),
};

static const struct config_setting credentials_settings[] = {
	TEXT_SETTING("context_folders", IN_CONFIG(credentials.context_folders)),
	NUMBER_SETTING("per_presentation", IN_CONFIG(credentials.max_credentials), "16", "1", "64"),
	DURATION_SETTING("status_cache_time", IN_CONFIG(credentials.status.cache_ms), "60s", "0s", "24h"),
	DURATION_SETTING("status_failure_cache_time", IN_CONFIG(credentials.status.failure_cache_ms), "10s", "0s", "1h"),
	SIZE_SETTING("status_list_size", IN_CONFIG(credentials.status.max_inflated_bytes), "16MiB", "16KiB", "256MiB"),
};
/* clang-format on */

const struct config_section config_section_did = SECTION("did", did_settings);
const struct config_section config_section_webvh = SECTION("webvh", webvh_settings);
const struct config_section config_section_plc = SECTION("plc", plc_settings);
const struct config_section config_section_resolver = SECTION("resolver", resolver_settings);
const struct config_section config_section_fetch = SECTION("fetch", fetch_settings);
const struct config_section config_section_credential =
	NAMED_SECTION("credential", credential_settings, add_credential);
const struct config_section config_section_credentials =
	SECTION("credentials", credentials_settings);
