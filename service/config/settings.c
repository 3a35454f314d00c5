/* docs/configuration.md explains each row, and a test keeps the two in step. */
#include "config/settings.h"

#include "config/section_credential.h"
#include "config/section_crossover.h"
#include "config/section_diameter.h"
#include "config/section_methods.h"
#include "config/section_passkey.h"
#include "config/section_passwords.h"
#include "config/section_portal.h"
#include "config/section_tasks.h"

enum {
	MAX_REALM = 253
};

static bool check_realm(struct slice realm, struct fault *why)
{
	return (realm.len <= MAX_REALM && slice_all(realm, byte_is_graphic) &&
		!slice_has_any(realm, "@<>/")) ||
	       refuse(why, FAULT_BAD_SETTING,
		      "expected a name such as mail.example.org: ASCII, without blanks or @<>/");
}

static bool check_log_format(struct slice word, struct fault *why)
{
	return slice_lists(SLICE("text json"), word) ||
	       refuse(why, FAULT_BAD_SETTING, "expected text or json");
}

static bool check_log_target(struct slice word, struct fault *why)
{
	return slice_lists(SLICE("stderr syslog"), word) ||
	       refuse(why, FAULT_BAD_SETTING, "expected stderr or syslog");
}

bool setting_check_endpoints(struct slice list, struct fault *why)
{
	struct endpoint endpoint;
	struct slice word;

	while (slice_take_word(&list, &word)) {
		if (slice_ends(word, ","))
			return refuse(why, FAULT_BAD_SETTING,
				      "separate addresses with blanks alone");
		if (!endpoint_parse(word, &endpoint, why))
			return false;
	}
	return true;
}

/* clang-format off */
static const struct setting server_settings[] = {
	{ "realm", SETTING_TEXT, IN_CONFIG(sasl.realm), .check = check_realm },
	{ "mechanisms", SETTING_TEXT, IN_CONFIG(sasl.mechanisms) },
	{ "state_dir", SETTING_TEXT, IN_CONFIG(store.state_dir), .needs_restart = true },
	{ "user", SETTING_TEXT, IN_CONFIG(server.user), .needs_restart = true },
	{ "workers", SETTING_NUMBER, IN_CONFIG(server.workers), "0", "0", "256", .needs_restart = true },
	{ "drain_delay", SETTING_DURATION, IN_CONFIG(server.drain_delay_ms), "0s", "0s", "10m" },
	{ "drain_timeout", SETTING_DURATION, IN_CONFIG(server.drain_ms), "10s", "0s", "10m" },
};

static const struct setting log_settings[] = {
	{ "format", SETTING_TEXT, IN_CONFIG(log.format), "text", .check = check_log_format, .needs_restart = true },
	{ "target", SETTING_TEXT, IN_CONFIG(log.target), "stderr", .check = check_log_target, .needs_restart = true },
	{ "audit_file", SETTING_TEXT, IN_CONFIG(log.audit_file) },
};

static const struct setting store_settings[] = {
	{ "url", SETTING_SECRET, IN_CONFIG(store.url), .needs_restart = true },
	{ "user", SETTING_TEXT, IN_CONFIG(store.user), .needs_restart = true },
	{ "password", SETTING_SECRET, IN_CONFIG(store.password), .needs_restart = true },
	{ "prefix", SETTING_TEXT, IN_CONFIG(store.prefix), "didauthd:", .needs_restart = true },
	{ "timeout", SETTING_DURATION, IN_CONFIG(store.timeout_ms), "2s", "10ms", "1m", .needs_restart = true },
	{ "memory", SETTING_SIZE, IN_CONFIG(store.memory_bytes), "256MiB", "1MiB", "3GiB", .needs_restart = true },
	{ "expect_data", SETTING_FLAG, IN_CONFIG(store.expects_data), "no", .needs_restart = true },
	{ "wait_replicas", SETTING_NUMBER, IN_CONFIG(store.wait_replicas), "0", "0", "16", .needs_restart = true },
	{ "sentinel_user", SETTING_TEXT, IN_CONFIG(store.sentinel_user), .needs_restart = true },
	{ "sentinel_password", SETTING_SECRET, IN_CONFIG(store.sentinel_password), .needs_restart = true },
	{ "tls_ca_file", SETTING_TEXT, IN_CONFIG(store.tls.ca_file), .needs_restart = true },
	{ "tls_cert_file", SETTING_TEXT, IN_CONFIG(store.tls.cert_file), .needs_restart = true },
	{ "tls_key_file", SETTING_TEXT, IN_CONFIG(store.tls.key_file), .needs_restart = true },
	{ "tls_name", SETTING_TEXT, IN_CONFIG(store.tls.name), .needs_restart = true },
};

static const struct setting dovecot_settings[] = {
	LISTENER_SETTINGS(IN_CONFIG(dovecot.listener), NULL),
	{ "assume_secured", SETTING_FLAG, IN_CONFIG(dovecot.assume_secured), "no" },
};

static const struct setting saslauthd_settings[] = {
	LISTENER_SETTINGS(IN_CONFIG(saslauthd), NULL),
};

static const struct setting http_settings[] = {
	LISTENER_SETTINGS(IN_CONFIG(http.listener), "0.0.0.0/0 ::/0"),
	{ "token", SETTING_SECRET, IN_CONFIG(http.token) },
	{ "admin_token", SETTING_SECRET, IN_CONFIG(http.admin_token) },
	{ "tls_cert_file", SETTING_CONTENTS, IN_CONFIG(http.tls.certificate) },
	{ "tls_key_file", SETTING_CONTENTS, IN_CONFIG(http.tls.key) },
};

static const struct setting accounts_settings[] = {
	{ "file", SETTING_TEXT, IN_CONFIG(accounts.accounts_file) },
	{ "admit_any", SETTING_FLAG, IN_CONFIG(accounts.admit_any), "no" },
	{ "admit_any_domain", SETTING_TEXT, IN_CONFIG(accounts.admit_any_domain) },
};

static const struct setting did_settings[] = {
	{ "methods", SETTING_TEXT, IN_CONFIG(resolver.methods) },
	{ "cache_time", SETTING_DURATION, IN_CONFIG(resolver.cache_ms), "300s", "0s", "24h" },
	{ "failure_cache_time", SETTING_DURATION, IN_CONFIG(resolver.failure_cache_ms), "10s", "0s", "1h" },
};

static const struct setting fetch_settings[] = {
	{ "ca_file", SETTING_TEXT, IN_CONFIG(resolver.fetch.ca_file) },
	{ "allow_networks", SETTING_TEXT, IN_CONFIG(resolver.fetch.allow_networks), .check = ip_check_networks },
	{ "timeout", SETTING_DURATION, IN_CONFIG(resolver.fetch.timeout_ms), "5s", "10ms", "1m" },
	{ "host_rate", SETTING_NUMBER, IN_CONFIG(resolver.fetch.rate.per_second), "50", "0", "1000000" },
	{ "host_burst", SETTING_NUMBER, IN_CONFIG(resolver.fetch.rate.burst), "500", "1", "1000000" },
	{ "total_rate", SETTING_NUMBER, IN_CONFIG(resolver.fetch.total_rate.per_second), "200", "0", "1000000" },
	{ "total_burst", SETTING_NUMBER, IN_CONFIG(resolver.fetch.total_rate.burst), "2000", "1", "1000000" },
};

static const struct setting limits_settings[] = {
	{ "challenge_timeout", SETTING_DURATION, IN_CONFIG(sasl.challenge_ms), "30s", "100ms", "300s" },
	{ "clock_skew", SETTING_DURATION, IN_CONFIG(sasl.clock_skew_ms), "5s", "0s", "7s" },
	{ "token_lifetime", SETTING_DURATION, IN_CONFIG(sasl.token_lifetime_ms), "300s", "1s", "300s" },
	{ "round_timeout", SETTING_DURATION, IN_CONFIG(sasl.round_ms), "8s", "100ms", "2m" },
	{ "request_timeout", SETTING_DURATION, IN_CONFIG(server.request_ms), "10s", "100ms", "10m" },
	{ "message_size", SETTING_SIZE, IN_CONFIG(sasl.max_message_bytes), "256KiB", "1KiB", "16MiB" },
	{ "did_size", SETTING_SIZE, IN_CONFIG(resolver.max_did_bytes), "8KiB", "64", "16KiB" },
	{ "document_size", SETTING_SIZE, IN_CONFIG(resolver.max_document_bytes), "256KiB", "1KiB", "16MiB" },
	{ "json_depth", SETTING_NUMBER, IN_CONFIG(server.json_depth), "64", "8", "256" },
	{ "keys_per_did", SETTING_NUMBER, IN_CONFIG(resolver.max_keys), "32", "1", "256" },
	{ "open_exchanges", SETTING_NUMBER, IN_CONFIG(sasl.max_exchanges), "100000", "1", "100000000" },
	{ "pieces_memory", SETTING_SIZE, IN_CONFIG(sasl.max_bulk_bytes), "64MiB", "1KiB", "3GiB" },
	{ "connections", SETTING_NUMBER, IN_CONFIG(server.max_connections), "16384", "1", "1000000" },
	{ "address_rate", SETTING_NUMBER, IN_CONFIG(sasl.address_rate.per_second), "50", "0", "1000000" },
	{ "address_burst", SETTING_NUMBER, IN_CONFIG(sasl.address_rate.burst), "500", "1", "1000000" },
};

const struct section *const config_sections[] = {
	&(const struct section)SECTION("server", server_settings),
	&(const struct section)SECTION("log", log_settings),
	&(const struct section)SECTION("store", store_settings),
	&(const struct section)SECTION("dovecot", dovecot_settings),
	&(const struct section)SECTION("saslauthd", saslauthd_settings),
	&(const struct section)SECTION("http", http_settings),
	&(const struct section)SECTION("accounts", accounts_settings),
	&directory_section,
	&passwords_section,
	&(const struct section)SECTION("did", did_settings),
	&section_webvh,
	&section_plc,
	&section_resolver,
	&(const struct section)SECTION("fetch", fetch_settings),
	&credential_section,
	&credentials_section,
	&sxover_section,
	&diasasl_section,
	&passkey_section,
	&portal_section,
	&tasks_section,
	&external_section,
	&diameter_section,
	&relay_section,
	&peer_section,
	&(const struct section)SECTION("limits", limits_settings),
	NULL,
};
/* clang-format on */
