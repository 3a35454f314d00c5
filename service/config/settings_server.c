/*
 * The settings of the daemon as a whole: its process, log, store and limits. docs/configuration.md
 * explains each row.
 */
#include "config/settings.h"

#include "sasl/site_realms.h"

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

/* clang-format off */
static const struct config_setting server_settings[] = {
	TEXT_SETTING("realm", IN_CONFIG(sasl.realms), .check = site_realms_check),
	TEXT_SETTING("mechanisms", IN_CONFIG(sasl.mechanisms)),
	TEXT_SETTING("state_dir", IN_CONFIG(store.state_dir), .needs_restart = true),
	TEXT_SETTING("user", IN_CONFIG(server.user), .needs_restart = true),
	NUMBER_SETTING("workers", IN_CONFIG(server.workers), "0", "0", "256", .needs_restart = true),
	DURATION_SETTING("drain_delay", IN_CONFIG(server.drain_delay_ms), "0s", "0s", "10m"),
	DURATION_SETTING("drain_timeout", IN_CONFIG(server.drain_ms), "10s", "0s", "10m"),
};

static const struct config_setting log_settings[] = {
	TEXT_SETTING("format", IN_CONFIG(log.format), .default_value = "text", .check = check_log_format, .needs_restart = true),
	TEXT_SETTING("target", IN_CONFIG(log.target), .default_value = "stderr", .check = check_log_target, .needs_restart = true),
	TEXT_SETTING("audit_file", IN_CONFIG(log.audit_file)),
};

static const struct config_setting store_settings[] = {
	SECRET_SETTING("url", IN_CONFIG(store.url), .needs_restart = true),
	TEXT_SETTING("user", IN_CONFIG(store.user), .needs_restart = true),
	SECRET_SETTING("password", IN_CONFIG(store.password), .needs_restart = true),
	TEXT_SETTING("prefix", IN_CONFIG(store.prefix), .default_value = "didauthd:", .needs_restart = true),
	DURATION_SETTING("timeout", IN_CONFIG(store.timeout_ms), "2s", "10ms", "1m", .needs_restart = true),
	SIZE_SETTING("memory", IN_CONFIG(store.memory_bytes), "256MiB", "1MiB", "3GiB", .needs_restart = true),
	FLAG_SETTING("expect_data", IN_CONFIG(store.expects_data), "no", .needs_restart = true),
	NUMBER_SETTING("wait_replicas", IN_CONFIG(store.wait_replicas), "0", "0", "16", .needs_restart = true),
	TEXT_SETTING("sentinel_user", IN_CONFIG(store.sentinel_user), .needs_restart = true),
	SECRET_SETTING("sentinel_password", IN_CONFIG(store.sentinel_password), .needs_restart = true),
	TEXT_SETTING("tls_ca_file", IN_CONFIG(store.tls.ca_file), .needs_restart = true),
	TEXT_SETTING("tls_cert_file", IN_CONFIG(store.tls.cert_file), .needs_restart = true),
	TEXT_SETTING("tls_key_file", IN_CONFIG(store.tls.key_file), .needs_restart = true),
	TEXT_SETTING("tls_name", IN_CONFIG(store.tls.name), .needs_restart = true),
};

static const struct config_setting limits_settings[] = {
	DURATION_SETTING("challenge_timeout", IN_CONFIG(sasl.challenge_ms), "30s", "100ms", "300s"),
	DURATION_SETTING("clock_skew", IN_CONFIG(sasl.clock_skew_ms), "5s", "0s", "7s"),
	DURATION_SETTING("token_lifetime", IN_CONFIG(sasl.token_lifetime_ms), "300s", "1s", "300s"),
	DURATION_SETTING("round_timeout", IN_CONFIG(sasl.round_ms), "8s", "100ms", "2m"),
	DURATION_SETTING("request_timeout", IN_CONFIG(server.request_ms), "10s", "100ms", "10m"),
	SIZE_SETTING("message_size", IN_CONFIG(sasl.max_message_bytes), "256KiB", "1KiB", "16MiB"),
	SIZE_SETTING("did_size", IN_CONFIG(resolver.max_did_bytes), "8KiB", "64", "16KiB"),
	SIZE_SETTING("document_size", IN_CONFIG(resolver.max_document_bytes), "256KiB", "1KiB", "16MiB"),
	NUMBER_SETTING("json_depth", IN_CONFIG(server.json_depth), "64", "8", "256"),
	NUMBER_SETTING("keys_per_did", IN_CONFIG(resolver.max_keys), "32", "1", "256"),
	NUMBER_SETTING("open_exchanges", IN_CONFIG(sasl.max_exchanges), "100000", "1", "100000000"),
	SIZE_SETTING("pieces_memory", IN_CONFIG(sasl.max_bulk_bytes), "64MiB", "1KiB", "3GiB"),
	NUMBER_SETTING("connections", IN_CONFIG(server.max_connections), "16384", "1", "1000000"),
	NUMBER_SETTING("address_rate", IN_CONFIG(sasl.address_rate.per_second), "50", "0", "1000000"),
	NUMBER_SETTING("address_burst", IN_CONFIG(sasl.address_rate.burst), "500", "1", "1000000"),
};
/* clang-format on */

const struct config_section config_section_server = SECTION("server", server_settings);
const struct config_section config_section_log = SECTION("log", log_settings);
const struct config_section config_section_store = SECTION("store", store_settings);
const struct config_section config_section_limits = SECTION("limits", limits_settings);
