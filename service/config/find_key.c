#include "config/find_key.h"

#include <stdio.h>

#include "base/edit_distance.h"

enum {
	MAX_NAME = 64
};

struct suggestion {
	struct slice wanted;
	size_t distance;
	char name[MAX_NAME * 2];
};

/*
 * Keeps the key if it is the nearest so far. `elsewhere` names its section if that is not the one
 * that was written; such a key must be much nearer to win.
 */
static void consider(struct suggestion *best, const char *elsewhere, const char *key,
		     const char *suffix)
{
	char name[MAX_NAME];

	snprintf(name, sizeof(name), "%s%s", key, suffix);
	size_t distance = edit_distance(best->wanted, slice_of(name)) * 2;
	if (elsewhere != NULL)
		distance = distance * 2 + 3;
	if (distance >= best->distance)
		return;
	best->distance = distance;
	if (elsewhere == NULL)
		snprintf(best->name, sizeof(best->name), "%s", name);
	else
		snprintf(best->name, sizeof(best->name), "%s in [%s]", name, elsewhere);
}

const struct config_section *config_find_section(struct slice name, struct fault *why)
{
	struct suggestion best = { .wanted = name, .distance = SIZE_MAX };

	for (const struct config_section *const *s = config_sections; *s != NULL; s++) {
		if (slice_equal_nocase(name, slice_of((*s)->name)))
			return *s;
		consider(&best, NULL, (*s)->name, "");
	}
	fault_set(why, FAULT_BAD_SETTING, "unknown section [%.*s]; did you mean [%s]?",
		  SLICE_ARG(slice_head(name, MAX_NAME)), best.name);
	return NULL;
}

static void suggest_setting(const struct config_section *written, struct slice key,
			    struct fault *why)
{
	struct suggestion best = { .wanted = key, .distance = SIZE_MAX };

	for (const struct config_section *const *s = config_sections; *s != NULL; s++) {
		const char *elsewhere = *s == written ? NULL : (*s)->name;

		for (size_t i = 0; i < (*s)->count; i++) {
			consider(&best, elsewhere, (*s)->settings[i].key, "");
			if ((*s)->settings[i].kind == SETTING_SECRET)
				consider(&best, elsewhere, (*s)->settings[i].key, "_file");
		}
	}
	fault_set(why, FAULT_BAD_SETTING, "unknown key \"%.*s\" in [%s]; did you mean %s?",
		  SLICE_ARG(slice_head(key, MAX_NAME)), written->name, best.name);
}

const struct config_setting *config_find_setting(const struct config_section *section,
						 struct slice key, bool *names_file,
						 struct fault *why)
{
	for (const struct config_setting *s = section->settings;
	     s < section->settings + section->count; s++) {
		struct slice own = slice_of(s->key);
		struct slice suffix = key;
		struct slice prefix;

		if (!slice_take(&suffix, own.len, &prefix) || !slice_equal_nocase(prefix, own))
			continue;
		*names_file =
			s->kind == SETTING_SECRET && slice_equal_nocase(suffix, SLICE("_file"));
		if (suffix.len == 0 || *names_file)
			return s;
	}
	suggest_setting(section, key, why);
	return NULL;
}
