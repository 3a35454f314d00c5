#include "config/config.h"

#include "config/sources.h"
#include "config/value.h"

static bool fill(struct config *config, const struct section *section, struct slice label,
		 void *base, struct fault *why)
{
	for (const struct setting *s = section->settings; s < section->settings + section->count;
	     s++) {
		const struct config_entry *g = config_entry_find(config, section, label, s);

		if (!config_value_store(s, g != NULL ? g->value : slice_of(s->fallback),
					g != NULL && g->names_file, base, &config->arena, why))
			return refuse_within(why, "%s: [%s] %s%s",
					     g != NULL ? g->origin : "default", section->name,
					     s->key, g != NULL && g->names_file ? "_file" : "");
	}
	return true;
}

/* From the last to the first, so that add() builds a list in the file's order at its head. */
static bool fill_labelled(struct config *config, const struct section *section, struct fault *why)
{
	for (const struct config_entry *g = config->given; g != NULL; g = g->next) {
		if (g->section != section || !config_entry_is_first_mention(g))
			continue;
		void *base = section->add(config, (const char *)g->label.ptr);
		if (base == NULL)
			return out_of_memory(why);
		if (!fill(config, section, g->label, base, why))
			return false;
	}
	return true;
}

bool config_load(const struct config_sources *sources, struct config *out, struct fault *why)
{
	*out = (struct config){ 0 };
	if (!config_entry_collect(out, sources, why))
		return false;
	for (const struct section *const *s = config_sections; *s != NULL; s++)
		if ((*s)->add != NULL ? !fill_labelled(out, *s, why)
				      : !fill(out, *s, SLICE(""), out, why))
			return false;
	/* One setting, which both parts must read alike. */
	out->accounts.distinct_domains = out->passwords.distinct_domains;
	return true;
}

void config_free(struct config *config)
{
	arena_free(&config->arena);
}

void config_list_restart_changes(const struct config *running, const struct config *next,
				 struct buffer *out)
{
	for (const struct section *const *section = config_sections; *section != NULL; section++) {
		for (size_t i = 0; i < (*section)->count; i++) {
			const struct setting *s = &(*section)->settings[i];

			if (s->needs_restart && !config_value_equal(s, running, next))
				buffer_printf(out, "%s%s.%s", out->len > 0 ? ", " : "",
					      (*section)->name, s->key);
		}
	}
}
