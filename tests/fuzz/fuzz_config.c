/* The INI reader, the names of settings and their values, without opening what they name. */
#include "support/fuzz.h"

#include "base/ini.h"
#include "config/find_key.h"
#include "config/service_links.h"
#include "config/value.h"

static bool on_entry(void *arena, const struct ini_entry *entry, struct fault *why)
{
	static struct config config;
	const struct config_section *section = config_find_section(entry->section, why);
	bool names_file;

	if (section == NULL || entry->key.len == 0)
		return section != NULL;
	const struct config_setting *setting =
		config_find_setting(section, entry->key, &names_file, why);
	return setting != NULL &&
	       (setting->kind == SETTING_CONTENTS ||
		config_value_store(setting, entry->value, false, &config, arena, why));
}

FUZZ_TARGET(input)
{
	struct fault why;
	SCOPED_ARENA(arena);
	struct slice value = input;
	struct slice name;

	if (slice_take_until(&value, '=', &name))
		fuzz_require(service_link_match(name, value) != SERVICE_LINK_EXACT ||
			     value.len > 0);
	fuzz_require(ini_read_text("f", input, on_entry, &arena, &why) ||
		     slice_starts(slice_of(why.detail), "f:"));
}
