/*
 * Loads the settings of libdidauth and of the didauth command. Each setting has a name, used in the
 * configuration file and by didauth_client_set(), and an environment variable. profile_load() fills
 * in only what is still unset, from the environment and then from the file, which gives the order
 * of precedence in profile.h.
 *
 * The library runs inside other programs, which may be setuid, so it reads the environment with
 * secure_getenv(). The sections for other servers are parsed too, so that a mistake in the file
 * shows up whichever server is used.
 */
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
	[PROFILE_KEY] = { .name = "key", .variable = "DIDAUTH_KEY", .is_path = true },
	[PROFILE_DID] = { .name = "did", .variable = "DIDAUTH_DID" },
	[PROFILE_REALM] = { .name = "realm", .variable = "DIDAUTH_REALM" },
	[PROFILE_USER] = { .name = "user", .variable = "DIDAUTH_USER" },
	[PROFILE_PASSPHRASE_FILE] = { .name = "passphrase_file",
				      .variable = "DIDAUTH_PASSPHRASE_FILE",
				      .is_path = true },
	[PROFILE_CA_FILE] = { .name = "ca_file", .variable = "DIDAUTH_CA_FILE", .is_path = true },
	[PROFILE_CREDENTIALS] = { .name = "credentials",
				  .variable = "DIDAUTH_CREDENTIALS",
				  .is_path = true },
	[PROFILE_DISCLOSE] = { .name = "disclose", .variable = "DIDAUTH_DISCLOSE" },
	[PROFILE_REGISTER] = { .name = "register",
			       .variable = "DIDAUTH_REGISTER",
			       .is_path = true },
	[PROFILE_KEYMAP] = { .name = "keymap", .variable = "DIDAUTH_KEYMAP", .is_path = true },
	[PROFILE_DEVICE_TOKEN_FILE] = { .name = "device_token_file",
					.variable = "DIDAUTH_DEVICE_TOKEN_FILE",
					.is_path = true },
	[PROFILE_CONFIG] = { .name = "config", .variable = "DIDAUTH_CONFIG", .is_path = true },
};

/* The file's values, sorted by the kind of section that they are in. */
struct profile_parser {
	struct profile *profile;
	const char *path;
	const char *general[PROFILE_COUNT];
	const char *for_host[PROFILE_COUNT];
	const char *for_others[PROFILE_COUNT];
	const char **section; /* one of the three above; NULL before the first heading */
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

static const char *get_variable(const char *name)
{
	const char *value = secure_getenv(name);

	return value != NULL && value[0] != '\0' ? value : NULL;
}

/* Copies the two parts into the profile's arena, as one string. */
static bool copy_joined(struct profile *profile, struct slice first, struct slice second,
			const char **out, struct fault *why)
{
	SCOPED_BUFFER(text);

	buffer_add(&text, first);
	buffer_add(&text, second);
	*out = text.failed ? NULL : arena_text(&profile->arena, buffer_slice(&text));
	if (*out == NULL)
		return out_of_memory(why);
	return true;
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
	       copy_joined(profile, slice_of(value), SLICE(""), &profile->values[setting], why);
}

static bool enter_section(struct profile_parser *parser, struct slice heading, struct fault *why)
{
	struct slice rest = heading;
	struct slice kind;
	struct slice host;

	slice_take_word(&rest, &kind);
	bool has_host = slice_take_word(&rest, &host);
	memset(parser->for_others, 0, sizeof(parser->for_others));
	if (slice_equal_nocase(kind, SLICE("client")) && !has_host)
		parser->section = parser->general;
	else if (!slice_equal_nocase(kind, SLICE("server")) || !has_host ||
		 slice_trim(rest).len > 0 || slice_has_any(host, "/\""))
		return refuse(why, FAULT_BAD_SETTING,
			      "[%.*s] is neither [client] nor [server HOST]", SLICE_ARG(heading));
	else if (slice_equal_nocase(without_closing_dot(host), slice_of(parser->profile->host)))
		parser->section = parser->for_host;
	else
		parser->section = parser->for_others;
	return true;
}

bool profile_names_agent(struct slice *key)
{
	return slice_skip(key, slice_is(*key, "agent") ? "agent" : "agent:");
}

/*
 * The prefix that completes a path from the file: the home directory in place of "~", or the file's
 * own directory for a relative path.
 */
static struct slice path_prefix(const struct profile_parser *parser, struct slice *path)
{
	const char *slash = strrchr(parser->path, '/');
	struct slice key = *path;

	if (slice_starts(*path, "~/") && get_variable("HOME") != NULL && slice_skip(path, "~"))
		return slice_of(get_variable("HOME"));
	if (slash == NULL || slice_starts(*path, "/") || profile_names_agent(&key))
		return SLICE("");
	return slice_from(parser->path, (size_t)(slash - parser->path) + 1);
}

static bool read_entry(void *caller, const struct ini_entry *entry, struct fault *why)
{
	struct profile_parser *parser = caller;
	enum profile_setting setting = profile_setting_named(entry->key);
	struct slice value = entry->value;

	if (entry->key.len == 0)
		return enter_section(parser, entry->section, why);
	if (setting == PROFILE_COUNT || setting == PROFILE_CONFIG)
		return refuse(
			why, FAULT_BAD_SETTING,
			"unknown setting \"%.*s\"; there are key, did, realm, user, "
			"passphrase_file, ca_file, credentials, disclose, register, keymap and "
			"device_token_file",
			SLICE_ARG(entry->key));
	if (parser->section == NULL)
		return refuse(why, FAULT_BAD_SETTING, "put [client] above the first setting");
	if (parser->section[setting] != NULL || value.len == 0)
		return refuse(why, FAULT_BAD_SETTING, "%s %s", settings[setting].name,
			      value.len == 0 ? "has no value" : "is set twice");
	struct slice prefix = settings[setting].is_path ? path_prefix(parser, &value) : SLICE("");
	return copy_joined(parser->profile, prefix, value, &parser->section[setting], why);
}

static bool read_file(struct profile *profile, const char *path, struct fault *why)
{
	struct profile_parser parser = { .profile = profile, .path = path };

	if (!ini_read_file(path, read_entry, &parser, why)) {
		if (fault_is_temporary(why->code))
			return false;
		return refuse(why, FAULT_BAD_FILE, "%s", why->detail);
	}
	for (enum profile_setting setting = 0; setting < PROFILE_COUNT; setting++) {
		if (profile->values[setting] != NULL)
			continue;
		/* A secret in the environment overrides the file that the configuration names. */
		if (setting == PROFILE_PASSPHRASE_FILE && profile->passphrase != NULL)
			continue;
		if (setting == PROFILE_DEVICE_TOKEN_FILE && profile->device_token != NULL)
			continue;
		profile->values[setting] = parser.for_host[setting];
		if (profile->values[setting] == NULL)
			profile->values[setting] = parser.general[setting];
	}
	return true;
}

/* Leaves *out unchanged if there is no home directory. */
static bool default_path(struct profile *profile, const char *name, const char **out,
			 struct fault *why)
{
	SCOPED_BUFFER(directory);

	if (slice_starts(slice_of(get_variable("XDG_CONFIG_HOME")), "/"))
		buffer_printf(&directory, "%s/didauth/", get_variable("XDG_CONFIG_HOME"));
	else if (get_variable("HOME") != NULL)
		buffer_printf(&directory, "%s/.config/didauth/", get_variable("HOME"));
	else
		return true;
	return buffer_check(&directory, why) &&
	       copy_joined(profile, buffer_slice(&directory), slice_of(name), out, why);
}

static bool copy_variable(struct profile *profile, const char *name, const char **out,
			  struct fault *why)
{
	return get_variable(name) == NULL ||
	       copy_joined(profile, slice_of(get_variable(name)), SLICE(""), out, why);
}

bool profile_load(struct profile *profile, struct fault *why)
{
	for (enum profile_setting setting = 0; setting < PROFILE_COUNT; setting++)
		if (profile->values[setting] == NULL &&
		    !copy_variable(profile, settings[setting].variable, &profile->values[setting],
				   why))
			return false;
	if (!copy_variable(profile, "DIDAUTH_PASSPHRASE", &profile->passphrase, why) ||
	    !copy_variable(profile, "DIDAUTH_DEVICE_TOKEN", &profile->device_token, why) ||
	    !default_path(profile, "key", &profile->default_key, why) ||
	    !default_path(profile, "credentials", &profile->default_credentials, why) ||
	    !default_path(profile, "register", &profile->default_register, why) ||
	    !default_path(profile, "config", &profile->default_config, why))
		return false;
	if (profile->values[PROFILE_CONFIG] != NULL)
		return read_file(profile, profile->values[PROFILE_CONFIG], why);
	if (profile->default_config == NULL || access(profile->default_config, F_OK) != 0)
		return true;
	return read_file(profile, profile->default_config, why);
}

/* Creates the `count` innermost directories on the path to a file. */
static bool make_directories(struct slice path, int count, struct fault *why)
{
	const uint8_t *slash = path.len > 0 ? memrchr(path.ptr, '/', path.len) : NULL;
	SCOPED_BUFFER(directory);

	if (count == 0 || slash == NULL || slash == path.ptr)
		return true;
	buffer_add(&directory, slice_head(path, (size_t)(slash - path.ptr)));
	if (!buffer_check(&directory, why) ||
	    !make_directories(buffer_slice(&directory), count - 1, why))
		return false;
	if (mkdir(buffer_text(&directory), S_IRWXU) != 0 && errno != EEXIST)
		return file_error(buffer_text(&directory), why);
	return true;
}

/* This creates .config and .config/didauth, but never the home directory itself. */
bool profile_make_directory(const struct profile *profile, struct fault *why)
{
	return make_directories(slice_of(profile->default_config), 2, why);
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
