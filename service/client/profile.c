#include "client/profile.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/ini.h"
#include "base/text.h"
#include "client/challenge.h"

static const struct {
	const char *name;
	const char *variable;
	bool is_path;
} settings[PROFILE_COUNT] = {
	[PROFILE_KEY] = { "key", "DIDAUTH_KEY", true },
	[PROFILE_DID] = { "did", "DIDAUTH_DID" },
	[PROFILE_REALM] = { "realm", "DIDAUTH_REALM" },
	[PROFILE_USER] = { "user", "DIDAUTH_USER" },
	[PROFILE_PASSPHRASE_FILE] = { "passphrase_file", "DIDAUTH_PASSPHRASE_FILE", true },
	[PROFILE_CA_FILE] = { "ca_file", "DIDAUTH_CA_FILE", true },
	[PROFILE_CREDENTIALS] = { "credentials", "DIDAUTH_CREDENTIALS", true },
	[PROFILE_DISCLOSE] = { "disclose", "DIDAUTH_DISCLOSE" },
	[PROFILE_REGISTER] = { "register", "DIDAUTH_REGISTER", true },
	[PROFILE_KEYMAP] = { "keymap", "DIDAUTH_KEYMAP", true },
	[PROFILE_DEVICE_TOKEN_FILE] = { "device_token_file", "DIDAUTH_DEVICE_TOKEN_FILE", true },
	[PROFILE_CONFIG] = { "config", "DIDAUTH_CONFIG", true },
};

/* The file's values, by the kind of section that they stand in. */
struct reading {
	struct profile *profile;
	const char *path;
	const char *general[PROFILE_COUNT];
	const char *for_host[PROFILE_COUNT];
	const char *for_others[PROFILE_COUNT];
	const char **section;
};

void profile_free(struct profile *profile)
{
	arena_free(&profile->arena);
	*profile = (struct profile){ 0 };
}

enum profile_setting profile_setting_named(struct slice name)
{
	enum profile_setting setting = 0;

	while (setting < PROFILE_COUNT &&
	       !slice_equal_nocase(name, slice_of(settings[setting].name)))
		setting++;
	return setting;
}

static const char *variable(const char *name)
{
	const char *value = secure_getenv(name);

	return value != NULL && value[0] != '\0' ? value : NULL;
}

static bool keep(struct profile *profile, struct slice first, struct slice second, const char **out,
		 struct fault *why)
{
	SCOPED_BUFFER(text);

	buffer_add(&text, first);
	buffer_add(&text, second);
	*out = text.failed ? NULL : arena_text(&profile->arena, buffer_slice(&text));
	return *out != NULL || out_of_memory(why);
}

static struct slice without_closing_dot(struct slice host)
{
	return slice_ends(host, ".") ? slice_head(host, host.len - 1) : host;
}

bool profile_set_host(struct profile *profile, const char *host, struct fault *why)
{
	if (host == NULL)
		return true;
	char *copy = arena_text(&profile->arena, without_closing_dot(slice_of(host)));
	if (copy == NULL)
		return out_of_memory(why);
	profile->host = copy;
	text_lower(copy);
	return true;
}

bool profile_set(struct profile *profile, enum profile_setting setting, const char *value,
		 struct fault *why)
{
	return value == NULL ||
	       keep(profile, slice_of(value), SLICE(""), &profile->values[setting], why);
}

static bool enter_section(struct reading *reading, struct slice heading, struct fault *why)
{
	struct slice rest = heading;
	struct slice kind;
	struct slice host;

	slice_take_word(&rest, &kind);
	bool has_host = slice_take_word(&rest, &host);
	memset(reading->for_others, 0, sizeof(reading->for_others));
	if (slice_equal_nocase(kind, SLICE("client")) && !has_host)
		reading->section = reading->general;
	else if (!slice_equal_nocase(kind, SLICE("server")) || !has_host ||
		 slice_trim(rest).len > 0 || slice_has_any(host, "/\""))
		return refuse(why, FAULT_BAD_SETTING,
			      "[%.*s] is neither [client] nor [server HOST]", SLICE_ARG(heading));
	else if (slice_equal_nocase(without_closing_dot(host), slice_of(reading->profile->host)))
		reading->section = reading->for_host;
	else
		reading->section = reading->for_others;
	return true;
}

bool profile_names_agent(struct slice *key)
{
	return slice_skip(key, slice_is(*key, "agent") ? "agent" : "agent:");
}

/* What goes before a path in the file: the home directory for "~", or the file's own. */
static struct slice path_prefix(const struct reading *reading, struct slice *path)
{
	const char *slash = strrchr(reading->path, '/');

	if (slice_starts(*path, "~/") && variable("HOME") != NULL && slice_skip(path, "~"))
		return slice_of(variable("HOME"));
	if (slash == NULL || slice_starts(*path, "/") ||
	    profile_names_agent(&(struct slice){ path->ptr, path->len }))
		return SLICE("");
	return slice_from(reading->path, (size_t)(slash - reading->path) + 1);
}

static bool visit(void *caller, const struct ini_entry *entry, struct fault *why)
{
	struct reading *reading = caller;
	enum profile_setting setting = profile_setting_named(entry->key);
	struct slice value = entry->value;

	if (entry->key.len == 0)
		return enter_section(reading, entry->section, why);
	if (setting == PROFILE_COUNT || setting == PROFILE_CONFIG)
		return refuse(
			why, FAULT_BAD_SETTING,
			"unknown setting \"%.*s\"; there are key, did, realm, user, "
			"passphrase_file, ca_file, credentials, disclose, register, keymap and "
			"device_token_file",
			SLICE_ARG(entry->key));
	if (reading->section == NULL)
		return refuse(why, FAULT_BAD_SETTING, "put [client] above the first setting");
	if (reading->section[setting] != NULL || value.len == 0)
		return refuse(why, FAULT_BAD_SETTING, "%s %s", settings[setting].name,
			      value.len == 0 ? "has no value" : "is set twice");
	struct slice prefix = settings[setting].is_path ? path_prefix(reading, &value) : SLICE("");
	return keep(reading->profile, prefix, value, &reading->section[setting], why);
}

static bool read_file(struct profile *profile, const char *path, struct fault *why)
{
	struct reading reading = { profile, path };

	if (!ini_read_file(path, visit, &reading, why))
		return fault_is_temporary(why->code)
			       ? false
			       : refuse(why, FAULT_BAD_FILE, "%s", why->detail);
	for (enum profile_setting setting = 0; setting < PROFILE_COUNT; setting++)
		if (profile->values[setting] == NULL &&
		    (setting != PROFILE_PASSPHRASE_FILE || profile->passphrase == NULL) &&
		    (setting != PROFILE_DEVICE_TOKEN_FILE || profile->device_token == NULL))
			profile->values[setting] = reading.for_host[setting] != NULL
							   ? reading.for_host[setting]
							   : reading.general[setting];
	return true;
}

/* Leaves *out alone without a home directory. */
static bool default_path(struct profile *profile, const char *name, const char **out,
			 struct fault *why)
{
	SCOPED_BUFFER(folder);

	if (slice_starts(slice_of(variable("XDG_CONFIG_HOME")), "/"))
		buffer_printf(&folder, "%s/didauth/", variable("XDG_CONFIG_HOME"));
	else if (variable("HOME") != NULL)
		buffer_printf(&folder, "%s/.config/didauth/", variable("HOME"));
	else
		return true;
	return buffer_check(&folder, why) &&
	       keep(profile, buffer_slice(&folder), slice_of(name), out, why);
}

static bool keep_variable(struct profile *profile, const char *name, const char **out,
			  struct fault *why)
{
	return variable(name) == NULL ||
	       keep(profile, slice_of(variable(name)), SLICE(""), out, why);
}

bool profile_load(struct profile *profile, struct fault *why)
{
	for (enum profile_setting setting = 0; setting < PROFILE_COUNT; setting++)
		if (profile->values[setting] == NULL &&
		    !keep_variable(profile, settings[setting].variable, &profile->values[setting],
				   why))
			return false;
	if (!keep_variable(profile, "DIDAUTH_PASSPHRASE", &profile->passphrase, why) ||
	    !keep_variable(profile, "DIDAUTH_DEVICE_TOKEN", &profile->device_token, why) ||
	    !default_path(profile, "key", &profile->default_key, why) ||
	    !default_path(profile, "credentials", &profile->default_credentials, why) ||
	    !default_path(profile, "register", &profile->default_register, why) ||
	    !default_path(profile, "config", &profile->default_config, why))
		return false;
	if (profile->values[PROFILE_CONFIG] != NULL)
		return read_file(profile, profile->values[PROFILE_CONFIG], why);
	return profile->default_config == NULL || access(profile->default_config, F_OK) != 0 ||
	       read_file(profile, profile->default_config, why);
}

/* Makes the `count` innermost folders on a path. */
static bool make_folders(struct slice path, int count, struct fault *why)
{
	const uint8_t *slash = path.len > 0 ? memrchr(path.ptr, '/', path.len) : NULL;
	SCOPED_BUFFER(folder);

	if (count == 0 || slash == NULL || slash == path.ptr)
		return true;
	buffer_add(&folder, slice_head(path, (size_t)(slash - path.ptr)));
	return buffer_check(&folder, why) && make_folders(buffer_slice(&folder), count - 1, why) &&
	       (mkdir(buffer_text(&folder), S_IRWXU) == 0 || errno == EEXIST ||
		file_error(buffer_text(&folder), why));
}

/* .config and didauth, but never the home directory itself. */
bool profile_make_folder(const struct profile *profile, struct fault *why)
{
	return make_folders(slice_of(profile->default_config), 2, why);
}

const char *profile_realm(const struct profile *profile, struct fault *why)
{
	const char *realm = profile->values[PROFILE_REALM];

	if (realm == NULL)
		realm = profile->host;
	if (client_challenge_allows(slice_of(realm)))
		return realm;
	if (realm == NULL)
		fault_set(why, FAULT_BAD_SETTING,
			  "which realm? Give the server's with --realm or DIDAUTH_REALM");
	else
		fault_set(why, FAULT_BAD_SETTING,
			  "\"%s\" is not a realm, which is a name such as mail.example.org", realm);
	return NULL;
}

bool profile_passphrase(const struct profile *profile, struct buffer *out, struct fault *why)
{
	if (profile->values[PROFILE_PASSPHRASE_FILE] != NULL)
		return file_read_secret(profile->values[PROFILE_PASSPHRASE_FILE], out, why);
	buffer_add(out, slice_trim(slice_of(profile->passphrase)));
	return buffer_check(out, why);
}
