#include "cli/resolver_flags.h"

#include <unistd.h>

const struct flag resolver_flags_config = {
	.name = "config",
	.value = "FILE",
	.help = "Use the settings of this didauthd.conf",
	.letter = 'c',
};

const struct resolver_flag resolver_flags[] = {
	{
		.flag = { .name = "ca-file",
			  .value = "FILE",
			  .help = "Also trust the authorities in this file" },
		.setting = "fetch.ca_file",
	},
	{
		.flag = { .name = "allow-networks",
			  .value = "LIST",
			  .help = "Private networks that may be reached, such as 10.1.0.0/16" },
		.setting = "fetch.allow_networks",
	},
	{
		.flag = { .name = "plc-directory",
			  .value = "URL",
			  .help = "Ask this directory about did:plc" },
		.setting = "plc.directory",
	},
	{
		.flag = { .name = "plc-atproto-key",
			  .help = "Let the #atproto key of a did:plc sign" },
		.setting = "plc.atproto_key",
	},
	{
		.flag = { .name = "resolver-url", .value = "URL", .help = "A Universal Resolver" },
		.setting = "resolver.url",
	},
	{
		.flag = { .name = "resolver-methods",
			  .value = "LIST",
			  .help = "The methods to ask it about" },
		.setting = "resolver.methods",
	},
	{
		.flag = { .name = "resolver-token-file",
			  .value = "FILE",
			  .help = "Its bearer token" },
		.setting = "resolver.token_file",
	},
};

/* Leaves `out` empty if the flag is about something else. */
static void add_assignment(struct buffer *out, const struct flag_use *use)
{
	if (use->flag == &admin_set_flag)
		buffer_add_text(out, use->value);
	for (size_t i = 0; i < COUNT_OF(resolver_flags); i++)
		if (use->flag == &resolver_flags[i].flag)
			buffer_printf(out, "%s=%s", resolver_flags[i].setting,
				      use->flag->value != NULL ? use->value : "yes");
}

bool resolver_flags_load(const struct command_line *args, struct config *out, struct fault *why)
{
	const char *assignments[MAX_FLAG_USES];
	struct config_sources sources = {
		.path = flag_value(args, &resolver_flags_config),
		.environment = environ,
		.assignments = assignments,
	};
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
