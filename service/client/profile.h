/*
 * A person's settings for one server. The first of these that names a value wins: the caller,
 * the environment, the file's [server HOST] section, its [client] section.
 */
#pragma once

#include "base/arena.h"

enum profile_setting {
	PROFILE_KEY,
	PROFILE_DID,
	PROFILE_REALM,
	PROFILE_USER,
	PROFILE_PASSPHRASE_FILE,
	PROFILE_CA_FILE,
	PROFILE_CREDENTIALS,
	PROFILE_DISCLOSE,
	PROFILE_REGISTER,
	PROFILE_KEYMAP,
	PROFILE_DEVICE_TOKEN_FILE,
	PROFILE_CONFIG,
	PROFILE_COUNT
};

/* Zero is an empty profile. */
struct profile {
	const char *host; /* or NULL */
	bool is_local;	  /* the server is on this machine, and shows no certificate */
	const char *values[PROFILE_COUNT]; /* NULL where unset */
	const char *passphrase;		   /* DIDAUTH_PASSPHRASE, or NULL */
	const char *device_token;	   /* DIDAUTH_DEVICE_TOKEN, or NULL */
	/* These are NULL without a home directory. */
	const char *default_config;
	const char *default_key;
	const char *default_credentials;
	const char *default_register;
	struct arena arena;
};

void profile_free(struct profile *profile);

/* PROFILE_COUNT if there is none of that name. */
enum profile_setting profile_setting_named(struct slice name);

/* Both copy the text, and must be called before profile_load(). NULL changes nothing. */
MUST_USE bool profile_set_host(struct profile *profile, const char *host, struct fault *why);
MUST_USE bool profile_set(struct profile *profile, enum profile_setting setting, const char *value,
			  struct fault *why);
/* Fills in the settings that are still unset, from the environment and the configuration file. */
MUST_USE bool profile_load(struct profile *profile, struct fault *why);

/* Creates the directory of the default files, and its parent, if they are missing. */
MUST_USE bool profile_make_directory(const struct profile *profile, struct fault *why);
/*
 * Whether *key is "agent" or "agent:NAME". If so, it is cut down to the name, which may be empty.
 */
bool profile_names_agent(struct slice *key);

/* The `realm` setting, or else the host name. NULL if that is missing or invalid. */
MUST_USE const char *profile_realm(const struct profile *profile, struct fault *why);
/*
 * Appends the passphrase from passphrase_file or DIDAUTH_PASSPHRASE, or nothing if both are unset.
 */
MUST_USE bool profile_passphrase(const struct profile *profile, struct buffer *out,
				 struct fault *why);
