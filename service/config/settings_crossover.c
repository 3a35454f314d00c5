/*
 * The settings of realm crossover: SXOVER-PLUS, Quick-DiaSASL, the Diameter node, and relayed
 * logins with the peers that they go to. docs/crossover.md and diameter.md explain each row.
 */
#include "config/settings.h"

#define IN_PEER(member) offsetof(struct diameter_peer, member)

static bool check_peppers(struct slice list, struct fault *why)
{
	struct slice pepper;

	for (size_t count = 1; slice_take_word(&list, &pepper); count++)
		if (count > MAX_DERIVED_KEYS || !slice_all(pepper, byte_is_graphic) ||
		    slice_has(pepper, ',') || slice_lists(list, pepper))
			return refuse(
				why, FAULT_BAD_SETTING,
				"expected at most %d different names in ASCII, between blanks",
				MAX_DERIVED_KEYS);
	return true;
}

static bool check_key_type(struct slice text, struct fault *why)
{
	uint64_t number;

	if (text.len > 0 && !slice_to_number(text, INT32_MAX, &number))
		return refuse(why, FAULT_BAD_SETTING, "\"%.*s\" is not a whole number",
			      SLICE_ARG(text));
	return true;
}

static bool check_front_ends(struct slice list, struct fault *why)
{
	struct slice name;

	while (slice_take_word(&list, &name))
		if (!slice_lists(SLICE("dovecot saslauthd http diasasl"), name))
			return refuse(why, FAULT_BAD_SETTING,
				      "\"%.*s\" is not dovecot, saslauthd, http or diasasl",
				      SLICE_ARG(name));
	return true;
}

static bool check_servers(struct slice list, struct fault *why)
{
	struct endpoint endpoint;
	struct slice word;

	if (!config_check_endpoints(list, why))
		return false;
	while (slice_take_word(&list, &word))
		if (endpoint_parse(word, &endpoint, why) && endpoint.path[0] != '\0')
			return refuse(why, FAULT_BAD_SETTING, "expected HOST:PORT, not a socket");
	return true;
}

static void *add_peer(struct config *config, const char *label)
{
	struct diameter_peer *peer = arena_alloc(&config->arena, sizeof(*peer));

	if (peer != NULL) {
		*peer = (struct diameter_peer){ .next = config->diameter.client.peers,
						.name = label };
		config->diameter.client.peers = peer;
	}
	return peer;
}

/* clang-format off */
static const struct config_setting sxover_settings[] = {
	TEXT_SETTING("key_file", IN_CONFIG(sxover.key_file)),
	TEXT_SETTING("derived_keys", IN_CONFIG(sxover.derived_keys), .check = check_peppers),
	NUMBER_SETTING("derived_key_bytes", IN_CONFIG(sxover.derived_key_bytes), "32", "16", "256"),
};

static const struct config_setting diasasl_settings[] = {
	LISTENER_SETTINGS(IN_CONFIG(diasasl.listener), NULL),
	FLAG_SETTING("assume_secured", IN_CONFIG(diasasl.assume_secured), "no"),
	NUMBER_SETTING("max_sessions", IN_CONFIG(diasasl.max_sessions), "1000", "1", "100000"),
	DURATION_SETTING("idle_timeout", IN_CONFIG(diasasl.idle_ms), "10m", "100ms", "24h"),
};

static const struct config_setting diameter_settings[] = {
	LISTENER_SETTINGS(IN_CONFIG(diameter.node.listener), "0.0.0.0/0 ::/0"),
	TEXT_SETTING("host", IN_CONFIG(diameter.self.host), .check = realm_check),
	TEXT_SETTING("realm", IN_CONFIG(diameter.self.realm), .check = realm_check),
	CONTENTS_SETTING("tls_cert_file", IN_CONFIG(diameter.self.certificate)),
	CONTENTS_SETTING("tls_key_file", IN_CONFIG(diameter.self.key)),
	CONTENTS_SETTING("tls_ca_file", IN_CONFIG(diameter.self.authorities)),
	DURATION_SETTING("watchdog", IN_CONFIG(diameter.self.watchdog_ms), "30s", "100ms", "10m"),
	TEXT_SETTING("peers", IN_CONFIG(diameter.node.peers), .check = realms_check_patterns),
	TEXT_SETTING("trusted_peers", IN_CONFIG(diameter.node.trusted_peers), .check = realms_check_patterns),
	TEXT_SETTING("service", IN_CONFIG(diameter.node.service), .default_value = "diameter"),
	NUMBER_SETTING("sessions", IN_CONFIG(diameter.node.max_sessions), "10000", "1", "1000000"),
	NUMBER_SETTING("peer_rate", IN_CONFIG(diameter.node.rate.per_second), "200", "0", "1000000"),
	NUMBER_SETTING("peer_burst", IN_CONFIG(diameter.node.rate.burst), "2000", "1", "1000000"),
	NUMBER_SETTING("vendor_id", IN_CONFIG(diameter.self.codes.vendor), "32473", "0", "4294967295"),
	NUMBER_SETTING("mechanism_avp", IN_CONFIG(diameter.self.codes.mechanism), "1", "1", "4294967295"),
	NUMBER_SETTING("token_avp", IN_CONFIG(diameter.self.codes.token), "2", "1", "4294967295"),
	NUMBER_SETTING("channel_binding_avp", IN_CONFIG(diameter.self.codes.channel_binding), "3", "1", "4294967295"),
	TEXT_SETTING("key_type", IN_CONFIG(diameter.self.codes.key_type), .check = check_key_type),
};

static const struct config_setting relay_settings[] = {
	TEXT_SETTING("realms", IN_CONFIG(relay.realms.admitted), .check = realms_check_patterns),
	TEXT_SETTING("local_realms", IN_CONFIG(relay.realms.local), .check = realms_check_patterns),
	TEXT_SETTING("backend", IN_CONFIG(relay.backend), .check = realm_check),
	TEXT_SETTING("backend_for", IN_CONFIG(relay.backend_for), .check = check_front_ends),
	TEXT_SETTING("backend_mechanisms", IN_CONFIG(relay.backend_mechanisms), .default_value = "DID-CHALLENGE PLAIN LOGIN OAUTHBEARER"),
	TEXT_SETTING("dns_servers", IN_CONFIG(diameter.client.dns_servers), .check = check_servers),
	TEXT_SETTING("trust_anchor_file", IN_CONFIG(diameter.client.trust_anchor_file), .default_value = "/usr/share/dns/root.key"),
	DURATION_SETTING("connect_timeout", IN_CONFIG(diameter.client.connect_ms), "3s", "100ms", "1m"),
	DURATION_SETTING("retry_after", IN_CONFIG(diameter.client.retry_ms), "5s", "0s", "1h"),
	NUMBER_SETTING("connections", IN_CONFIG(diameter.client.max_links), "256", "1", "65536"),
	NUMBER_SETTING("lookup_rate", IN_CONFIG(diameter.client.lookup_rate.per_second), "10", "0", "1000000"),
	NUMBER_SETTING("lookup_burst", IN_CONFIG(diameter.client.lookup_rate.burst), "100", "1", "1000000"),
	NUMBER_SETTING("realm_rate", IN_CONFIG(diameter.client.login_rate.per_second), "50", "0", "1000000"),
	NUMBER_SETTING("realm_burst", IN_CONFIG(diameter.client.login_rate.burst), "500", "1", "1000000"),
};

static const struct config_setting peer_settings[] = {
	TEXT_SETTING("realm", IN_PEER(realm), .check = realm_check),
	TEXT_SETTING("servers", IN_PEER(servers), .check = check_servers),
};
/* clang-format on */

const struct config_section config_section_sxover = SECTION("sxover", sxover_settings);
const struct config_section config_section_diasasl = SECTION("diasasl", diasasl_settings);
const struct config_section config_section_diameter = SECTION("diameter", diameter_settings);
const struct config_section config_section_relay = SECTION("relay", relay_settings);
const struct config_section config_section_peer = NAMED_SECTION("peer", peer_settings, add_peer);
