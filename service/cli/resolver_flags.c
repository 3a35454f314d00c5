#include "cli/resolver_flags.h"

#include <unistd.h>

const struct flag resolving_config_flag = { "config", "FILE",
					    "Use the settings of this didauthd.conf", 'c' };

const struct setting_flag resolving_flags[] = {
	{ { "ca-file", "FILE", "Also trust the authorities in this file" }, "fetch.ca_file" },
	{ { "allow-networks", "LIST", "Private networks that may be reached, such as 10.1.0.0/16" },
	  "fetch.allow_networks" },
	{ { "plc-directory", "URL", "Ask this directory about did:plc" }, "plc.directory" },
	{ { "plc-atproto-key", NULL, "Let the #atproto key of a did:plc sign" },
	  "plc.atproto_key" },
	{ { "resolver-url", "URL", "A Universal Resolver" }, "resolver.url" },
	{ { "resolver-methods", "LIST", "The methods to ask it about" }, "resolver.methods" },
	{ { "resolver-token-file", "FILE", "Its bearer token" }, "resolver.token_file" },
};

/* Leaves `out` empty if the flag is about something else. */
static void add_assignment(struct buffer *out, const struct flag_use *use)
{
	if (use->flag == &site_set_flag)
		buffer_add_text(out, use->value);
	for (size_t i = 0; i < COUNT_OF(resolving_flags); i++)
		if (use->flag == &resolving_flags[i].flag)
			buffer_printf(out, "%s=%s", resolving_flags[i].setting,
				      use->flag->value != NULL ? use->value : "yes");
}

bool resolving_load(const struct arguments *args, struct config *out, struct fault *why)
{
	const char *assignments[MAX_FLAG_USES];
	struct config_sources sources = { flag_value(args, &resolving_config_flag), environ,
					  assignments };
	SCOPED_ARENA(a);

	*out = (struct config){ 0 };
	for (size_t i = 0; i < args->use_count; i++) {
		SCOPED_BUFFER(text);
		struct slice kept;

		add_assignment(&text, &args->uses[i]);
		if (!arena_keep(&a, &text, &kept, why))
			return false;
		if (kept.len > 0)
			assignments[sources.assignment_count++] = (const char *)kept.ptr;
	}
	if (config_load(&sources, out, why)) {
		json_limit_depth(out->server.json_depth);
		return true;
	}
	if (why->code == FAULT_MALFORMED)
		why->code = FAULT_BAD_SETTING;
	return false;
}
