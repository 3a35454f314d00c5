/* docs/dids.md explains each row. */
#include "config/section_methods.h"

#include "base/boolean_words.h"

static bool check_methods(struct slice list, struct fault *why)
{
	return !word_means_all(list) ||
	       refuse(why, FAULT_BAD_SETTING, "name each method, as in ion ethr");
}

/* clang-format off */
static const struct setting webvh_settings[] = {
	{ "log_size", SETTING_SIZE, IN_CONFIG(resolver.webvh.max_log_bytes), "1MiB", "1KiB", "64MiB" },
	{ "entries", SETTING_NUMBER, IN_CONFIG(resolver.webvh.max_entries), "1000", "1", "100000" },
	{ "witnesses", SETTING_NUMBER, IN_CONFIG(resolver.webvh.max_witnesses), "32", "0", "256" },
	{ "signatures", SETTING_NUMBER, IN_CONFIG(resolver.webvh.max_signatures), "2000", "1", "200000" },
};

static const struct setting plc_settings[] = {
	{ "directory", SETTING_TEXT, IN_CONFIG(resolver.plc.directory), .check = fetch_check_base_url },
	{ "atproto_key", SETTING_FLAG, IN_CONFIG(resolver.plc.atproto_key), "no" },
};

static const struct setting resolver_settings[] = {
	{ "url", SETTING_TEXT, IN_CONFIG(resolver.remote.url), .check = fetch_check_base_url },
	{ "methods", SETTING_TEXT, IN_CONFIG(resolver.remote.methods), .check = check_methods },
	{ "token", SETTING_SECRET, IN_CONFIG(resolver.remote.token) },
};
/* clang-format on */

const struct section section_webvh = SECTION("webvh", webvh_settings);
const struct section section_plc = SECTION("plc", plc_settings);
const struct section section_resolver = SECTION("resolver", resolver_settings);
