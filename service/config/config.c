/*
 * Loads the configuration, in two passes. The first (sources.c) collects what the file, the
 * environment and --set say as a list of entries, and refuses unknown keys. The second, here,
 * walks the table of settings, and has value.c parse each setting's newest entry, or else its
 * default, into its member.
 *
 * The entries are kept, so that an error, a warning and --print-config can say where a value came
 * from.
 */
#include "config/config.h"

#include "config/sources.h"
#include "config/value.h"

static bool fill(struct config *config, const struct config_section *section, struct slice label,
		 void *base, struct fault *why)
{
	for (const struct config_setting *s = section->settings;
	     s < section->settings + section->count; s++) {
		const struct config_entry *entry = config_entry_find(config, section, label, s);
		struct slice text = entry != NULL ? entry->value : slice_of(s->default_value);
		bool names_file = entry != NULL && entry->names_file;

		if (!config_value_store(s, text, names_file, base, &config->arena, why))
			return refuse_within(why, "%s: [%s] %s%s",
					     entry != NULL ? entry->origin : "default",
					     section->name, s->key, names_file ? "_file" : "");
	}
	return true;
}

/* The entries are newest first and add() prepends, so its list ends up in the order of the file. */
static bool fill_labelled(struct config *config, const struct config_section *section,
			  struct fault *why)
{
	for (const struct config_entry *entry = config->entries; entry != NULL;
	     entry = entry->next) {
		if (entry->section != section || !config_entry_is_first_mention(entry))
			continue;
		void *base = section->add(config, (const char *)entry->label.ptr);
		if (base == NULL)
			return out_of_memory(why);
		if (!fill(config, section, entry->label, base, why))
			return false;
	}
	return true;
}

static bool set_default_realm(struct config *config, struct fault *why)
{
	struct slice realms = slice_of(config->sasl.realms);
	struct slice first;

	config->sasl.realm =
		slice_take_word(&realms, &first) ? arena_text(&config->arena, first) : "";
	return config->sasl.realm != NULL || out_of_memory(why);
}

bool config_load(const struct config_sources *sources, struct config *out, struct fault *why)
{
	*out = (struct config){ 0 };
	if (!config_collect_entries(out, sources, why))
		return false;
	for (const struct config_section *const *s = config_sections; *s != NULL; s++) {
		if ((*s)->add == NULL && !fill(out, *s, SLICE(""), out, why))
			return false;
		if ((*s)->add != NULL && !fill_labelled(out, *s, why))
			return false;
	}
	/* Accounts and passwords must agree on this, so one setting serves both. */
	out->accounts.distinct_domains = out->passwords.distinct_domains;
	return set_default_realm(out, why);
}

void config_free(struct config *config)
{
	arena_free(&config->arena);
}

void config_list_restart_changes(const struct config *running, const struct config *next,
				 struct buffer *out)
{
	for (const struct config_section *const *section = config_sections; *section != NULL;
	     section++) {
		for (size_t i = 0; i < (*section)->count; i++) {
			const struct config_setting *s = &(*section)->settings[i];

			if (s->needs_restart && !config_value_equal(s, running, next))
				buffer_printf(out, "%s%s.%s", out->len > 0 ? ", " : "",
					      (*section)->name, s->key);
		}
	}
}
