#include "cyrus/key_probe.h"

#include <unistd.h>

#include "base/ini.h"
#include "client/keys/ssh_agent.h"
#include "client/profile.h"

enum {
	AGENT_TIMEOUT_MS = 2000
};

struct setting_search {
	enum profile_setting wanted;
	bool is_named;
};

static bool note_setting(void *caller, const struct ini_entry *entry, struct fault *why)
{
	struct setting_search *search = caller;

	(void)why;
	search->is_named |= profile_setting_named(entry->key) == search->wanted;
	return true;
}

/*
 * Whether the setting is set for any server. A profile holds only the values for one, so this also
 * searches every section of the file.
 */
static bool is_named(const struct profile *profile, enum profile_setting setting)
{
	const char *named = profile->values[PROFILE_CONFIG];
	const char *path = named != NULL ? named : profile->default_config;
	struct setting_search search = { .wanted = setting };
	struct fault why;

	if (profile->values[setting] != NULL)
		return true;
	return path != NULL && ini_read_file(path, note_setting, &search, &why) && search.is_named;
}

static bool has_chosen_key(void)
{
	SCOPED(profile_free) struct profile profile = { 0 };
	struct fault why;

	/* A faulty file counts, so that the login says what is wrong with it. */
	if (!profile_load(&profile, &why))
		return true;
	if (is_named(&profile, PROFILE_KEY) || is_named(&profile, PROFILE_DID))
		return true;
	return profile.default_key != NULL && access(profile.default_key, F_OK) == 0;
}

static bool agent_has_one_key(void)
{
	SCOPED(arena_free) struct arena arena = { 0 };
	SCOPED_DIAL(agent);
	struct endpoint to = { 0 };
	struct ssh_agent_keys all;
	struct fault why;

	return ssh_agent_socket() != NULL &&
	       slice_to_text(slice_of(ssh_agent_socket()), to.path, sizeof(to.path)) &&
	       dial_open(&agent, &to, &(struct dial_options){ .timeout_ms = AGENT_TIMEOUT_MS },
			 &why) &&
	       ssh_agent_list(&agent, &arena, &all, &why) && all.count == 1;
}

enum cyrus_key_presence cyrus_key_probe(void)
{
	if (has_chosen_key())
		return CYRUS_KEY_CHOSEN;
	return agent_has_one_key() ? CYRUS_KEY_IN_AGENT : CYRUS_KEY_ABSENT;
}

bool cyrus_is_configured_user(const char *host, struct slice name)
{
	SCOPED(profile_free) struct profile profile = { 0 };
	struct fault why;

	return profile_set_host(&profile, host, &why) && profile_load(&profile, &why) &&
	       slice_equal(name, slice_of(profile.values[PROFILE_USER]));
}

bool cyrus_has_keymap(void)
{
	SCOPED(profile_free) struct profile profile = { 0 };
	struct fault why;

	return profile_load(&profile, &why) && is_named(&profile, PROFILE_KEYMAP);
}

bool cyrus_has_device_token(void)
{
	SCOPED(profile_free) struct profile profile = { 0 };
	struct fault why;

	return profile_load(&profile, &why) &&
	       (profile.device_token != NULL || is_named(&profile, PROFILE_DEVICE_TOKEN_FILE));
}
