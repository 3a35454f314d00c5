/*
 * Collects the entries of the file, of the DIDAUTHD_* variables and of --set. Each entry is
 * matched to its row in the table of settings, but its value stays text. New entries go to the
 * head of one list, so a search finds the one that wins first.
 *
 * An unknown key is an error. A variable that names no section at all is only logged, because
 * other programs, Kubernetes among them, set variables that begin as ours do.
 */
#include "config/sources.h"

#include "base/ini.h"
#include "base/log.h"
#include "base/text.h"
#include "config/find_key.h"
#include "config/service_links.h"

enum {
	MAX_ENTRIES = 10000,
	MAX_LABEL = 64
};

struct collector {
	struct config *config;
	const char *path;
	size_t count;
};

const struct config_entry *config_entry_find(const struct config *config,
					     const struct config_section *section,
					     struct slice label,
					     const struct config_setting *setting)
{
	const struct config_entry *entry = config->entries;

	while (entry != NULL && (entry->setting != setting || entry->section != section ||
				 !slice_equal(entry->label, label)))
		entry = entry->next;
	return entry;
}

bool config_entry_is_first_mention(const struct config_entry *entry)
{
	for (const struct config_entry *older = entry->next; older != NULL; older = older->next)
		if (older->section == entry->section && slice_equal(older->label, entry->label))
			return false;
	return true;
}

static bool is_label_byte(uint8_t c)
{
	return byte_is_alnum(c) || c == '-';
}

/* Labels are kept in lower case, since the environment spells them in capitals. */
static bool keep_label(struct arena *a, struct config_entry *entry, struct fault *why)
{
	if (entry->section->add == NULL && entry->label.len > 0)
		return refuse(why, FAULT_BAD_SETTING, "[%s] takes no name", entry->section->name);
	if (entry->section->add != NULL && (entry->label.len == 0 || entry->label.len > MAX_LABEL ||
					    !slice_all(entry->label, is_label_byte)))
		return refuse(why, FAULT_BAD_SETTING,
			      "expected [%s NAME], with up to %d letters, digits and hyphens",
			      entry->section->name, MAX_LABEL);

	char *label = arena_text(a, entry->label);
	if (label == NULL)
		return out_of_memory(why);
	text_lower(label);
	entry->label = slice_of(label);
	return true;
}

/* The caller has filled in the section, label, value and line of `entry`. */
static bool add(struct collector *c, struct config_entry entry, struct slice key,
		const struct buffer *origin, struct fault *why)
{
	struct arena *a = &c->config->arena;
	struct slice kept_origin;

	if (++c->count > MAX_ENTRIES)
		return refuse(why, FAULT_BAD_SETTING, "more than %d settings", MAX_ENTRIES);
	if (entry.section == NULL || !keep_label(a, &entry, why))
		return false;
	if (key.len > 0 || entry.line == 0) {
		entry.setting = config_find_setting(entry.section, key, &entry.names_file, why);
		if (entry.setting == NULL)
			return false;
		const struct config_entry *earlier =
			config_entry_find(c->config, entry.section, entry.label, entry.setting);
		if (earlier != NULL && entry.line > 0)
			return refuse(why, FAULT_BAD_SETTING,
				      "%s is already set on line %u; a list goes on one line",
				      entry.setting->key, earlier->line);
	}

	struct config_entry *kept = arena_alloc(a, sizeof(*kept));
	if (kept == NULL || !arena_copy(a, entry.value, &entry.value, why) ||
	    !arena_keep(a, origin, &kept_origin, why))
		return out_of_memory(why);
	*kept = entry;
	kept->origin = (const char *)kept_origin.ptr;
	kept->next = c->config->entries;
	c->config->entries = kept;
	return true;
}

static bool add_from_file(void *caller, const struct ini_entry *ini, struct fault *why)
{
	struct collector *c = caller;
	struct slice heading = ini->section;
	struct slice name;
	SCOPED_BUFFER(origin);

	if (!slice_take_word(&heading, &name))
		return refuse(why, FAULT_BAD_SETTING, "a [section] must come before the first key");
	buffer_printf(&origin, "%s:%u", c->path, ini->line);
	struct config_entry entry = { .section = config_find_section(name, why),
				      .label = slice_trim(heading),
				      .value = ini->value,
				      .line = ini->line };
	return add(c, entry, ini->key, &origin, why);
}

/* Reads "SECTION.KEY" or "SECTION.NAME.KEY", with the separator given. */
static bool add_by_path(struct collector *c, struct slice path, uint8_t separator,
			struct slice value, const struct buffer *origin, struct fault *why)
{
	struct config_entry entry = { .value = slice_trim(value) };
	struct slice name;

	slice_take_next(&path, separator, &name);
	entry.section = config_find_section(name, why);
	if (entry.section != NULL && entry.section->add != NULL)
		slice_take_next(&path, separator, &entry.label);
	if (!add(c, entry, path, origin, why))
		return refuse_within(why, "%s", buffer_text(origin));
	return true;
}

enum variable_use {
	VARIABLE_FOREIGN,
	VARIABLE_SETTING, /* or meant as one, so that an unknown key is an error */
	VARIABLE_UNUSED,
};

/*
 * Splits NAME=VALUE: *name gets the name without our prefix, and *variable keeps the value. For
 * VARIABLE_UNUSED, `why` has the reason.
 */
static enum variable_use take_variable(struct slice *variable, struct slice *name,
				       struct fault *why)
{
	/* Dovecot's plugin reads these, and may share our environment. */
	static const char plugin_variables[] = "SOCKET TIMEOUT";
	struct slice section;

	if (!slice_take_until(variable, '=', name))
		return VARIABLE_FOREIGN;
	struct slice whole = *name;
	if (!slice_skip(name, "DIDAUTHD_") || slice_lists(slice_of(plugin_variables), *name))
		return VARIABLE_FOREIGN;

	enum service_link link = service_link_match(whole, *variable);
	if (link == SERVICE_LINK_EXACT)
		return VARIABLE_FOREIGN;
	if (link == SERVICE_LINK_NAME_ONLY) {
		fault_set(why, FAULT_BAD_SETTING,
			  "there is no such setting; a port is part of listen, or of a URL");
		return VARIABLE_UNUSED;
	}

	struct slice key = *name;
	slice_take_next(&key, '_', &section);
	if (key.len == 0 && !slice_ends(*name, "_")) {
		fault_set(why, FAULT_BAD_SETTING, "expected DIDAUTHD_SECTION_KEY");
		return VARIABLE_UNUSED;
	}
	return config_find_section(section, why) != NULL ? VARIABLE_SETTING : VARIABLE_UNUSED;
}

static bool add_from_environment(struct collector *c, struct slice variable, struct fault *why)
{
	struct slice name;
	SCOPED_BUFFER(origin);

	if (take_variable(&variable, &name, why) != VARIABLE_SETTING)
		return true;
	buffer_printf(&origin, "DIDAUTHD_%.*s", SLICE_ARG(name));
	return add_by_path(c, name, '_', variable, &origin, why);
}

void config_warn_of_variables(char *const *environment)
{
	for (; *environment != NULL; environment++) {
		struct slice variable = slice_of(*environment);
		struct slice name;
		struct fault why;

		if (take_variable(&variable, &name, &why) == VARIABLE_UNUSED)
			log_say(LOG_LEVEL_WARNING, "DIDAUTHD_%.*s is ignored: %s", SLICE_ARG(name),
				why.detail);
	}
}

static bool add_from_assignment(struct collector *c, struct slice assignment, struct fault *why)
{
	struct slice name;
	SCOPED_BUFFER(origin);

	if (!slice_take_until(&assignment, '=', &name) || !slice_has(name, '.'))
		return refuse(why, FAULT_BAD_SETTING, "--set takes section.key=value");
	buffer_printf(&origin, "--set %.*s", SLICE_ARG(name));
	return add_by_path(c, slice_trim(name), '.', assignment, &origin, why);
}

bool config_collect_entries(struct config *config, const struct config_sources *sources,
			    struct fault *why)
{
	struct collector c = { .config = config, .path = sources->path };

	if (sources->path != NULL && !ini_read_file(sources->path, add_from_file, &c, why))
		return false;
	for (char *const *variable = sources->environment; *variable != NULL; variable++)
		if (!add_from_environment(&c, slice_of(*variable), why))
			return false;
	for (size_t i = 0; i < sources->assignment_count; i++)
		if (!add_from_assignment(&c, slice_of(sources->assignments[i]), why))
			return false;
	return true;
}
