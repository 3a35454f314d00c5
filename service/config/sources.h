/* What the file, the environment and the command line say, before it is interpreted. */
#pragma once

#include "config/settings.h"

struct config_entry {
	struct config_entry *next; /* the newest, which wins, comes first */
	const struct config_section *section;
	struct slice label;		      /* the NAME of [section NAME] */
	const struct config_setting *setting; /* NULL for a heading */
	struct slice value;
	bool names_file;
	unsigned line;	    /* zero unless it is from the file */
	const char *origin; /* such as "didauthd.conf:12" */
};

/* Fills in config->entries. */
MUST_USE bool config_collect_entries(struct config *config, const struct config_sources *sources,
				     struct fault *why);
/* Logs each variable that begins as ours do and sets nothing, but never its value. */
void config_warn_of_variables(char *const *environment);
/* NULL if nothing sets it. */
const struct config_entry *config_entry_find(const struct config *config,
					     const struct config_section *section,
					     struct slice label,
					     const struct config_setting *setting);
/* Whether nothing older names the same section and label. */
bool config_entry_is_first_mention(const struct config_entry *entry);
