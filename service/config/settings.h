/*
 * The table of settings. Each row gives a setting's key, its kind, its default and range, and the
 * member that receives its value. Loading, --print-config, the suggestions for a misspelt key and
 * the check after a reload all walk this table.
 *
 * The rows are in settings_*.c, by subject. To add a setting, add a member to its module's
 * options, a row to its section, and a row to the manual; a test compares the manual with this
 * table. A new section is also declared below and listed in settings.c.
 */
#pragma once

#include "config/config.h"

enum setting_kind {
	SETTING_TEXT,	  /* const char *, "" if unset */
	SETTING_SECRET,	  /* const char *; KEY_file may name a file that holds it */
	SETTING_CONTENTS, /* const char *: the text of the file that the value names */
	SETTING_FLAG,	  /* bool */
	SETTING_NUMBER,	  /* unsigned */
	SETTING_DURATION, /* unsigned, in milliseconds */
	SETTING_SIZE,	  /* unsigned, in bytes */
	SETTING_MODE,	  /* unsigned, written in octal */
};

struct config_setting {
	const char *key;
	enum setting_kind kind;
	size_t offset;
	/* These three are written as they would be in the file. A NULL default is empty. */
	const char *default_value;
	const char *min;
	const char *max;
	bool (*check)(struct slice text, struct fault *why); /* optional, for the kinds of text */
	bool needs_restart;
};

struct config_section {
	const char *name;
	const struct config_setting *settings;
	size_t count;
	/*
	 * Set only for a section that repeats, as [name LABEL]. It allocates one more struct, and
	 * the offsets of the rows are into that struct in place of struct config.
	 */
	void *(*add)(struct config *config, const char *label);
};

/* Every section, in the order of --print-config. Ends in NULL. */
extern const struct config_section *const config_sections[];

/* The rest of this header is for the files that hold the rows. */

/*
 * A macro for each kind of row. After the key and the offset, a flag takes its default, and a
 * number, duration or size takes its default, minimum and maximum. Other members of the row may
 * follow by name.
 */
/* clang-format off */
#define SETTING_ROW(of_kind, name, at, ...) \
	{ .key = (name), .kind = (of_kind), .offset = (at), __VA_ARGS__ }
#define RANGED_ROW(of_kind, name, at, value, low, high, ...) \
	SETTING_ROW(of_kind, name, at, .default_value = (value), .min = (low), .max = (high), __VA_ARGS__)

#define TEXT_SETTING(...) SETTING_ROW(SETTING_TEXT, __VA_ARGS__)
#define SECRET_SETTING(...) SETTING_ROW(SETTING_SECRET, __VA_ARGS__)
#define CONTENTS_SETTING(...) SETTING_ROW(SETTING_CONTENTS, __VA_ARGS__)
#define FLAG_SETTING(name, at, value, ...) \
	SETTING_ROW(SETTING_FLAG, name, at, .default_value = (value), __VA_ARGS__)
#define NUMBER_SETTING(...) RANGED_ROW(SETTING_NUMBER, __VA_ARGS__)
#define DURATION_SETTING(...) RANGED_ROW(SETTING_DURATION, __VA_ARGS__)
#define SIZE_SETTING(...) RANGED_ROW(SETTING_SIZE, __VA_ARGS__)

/* The five rows of the struct listener_options at offset `at`. `networks` is allow_from's default. */
#define LISTENER_ROW(of_kind, name, at, member, ...) \
	SETTING_ROW(of_kind, name, (at) + offsetof(struct listener_options, member), .needs_restart = true, __VA_ARGS__)
#define LISTENER_SETTINGS(at, networks) \
	LISTENER_ROW(SETTING_TEXT, "listen", at, listen, .check = listen_address_check_list), \
	LISTENER_ROW(SETTING_TEXT, "allow_from", at, allow_from, .default_value = (networks), .check = ip_check_networks), \
	LISTENER_ROW(SETTING_TEXT, "socket_owner", at, access.owner), \
	LISTENER_ROW(SETTING_TEXT, "socket_group", at, access.group), \
	LISTENER_ROW(SETTING_MODE, "socket_mode", at, access.mode, .default_value = "0660")

#define NAMED_SECTION(title, rows, add_one) \
	{ .name = (title), .settings = (rows), .count = COUNT_OF(rows), .add = (add_one) }
#define SECTION(title, rows) NAMED_SECTION(title, rows, NULL)
/* clang-format on */

MUST_USE bool config_check_endpoints(struct slice list, struct fault *why);

/* settings_server.c */
extern const struct config_section config_section_server;
extern const struct config_section config_section_log;
extern const struct config_section config_section_store;
extern const struct config_section config_section_limits;

/* settings_front_ends.c */
extern const struct config_section config_section_dovecot;
extern const struct config_section config_section_saslauthd;
extern const struct config_section config_section_http;
extern const struct config_section config_section_portal;

/* settings_mail.c */
extern const struct config_section config_section_mail;

/* settings_accounts.c */
extern const struct config_section config_section_accounts;
extern const struct config_section config_section_directory;
extern const struct config_section config_section_passwords;
extern const struct config_section config_section_passkey;
extern const struct config_section config_section_tasks;
extern const struct config_section config_section_external;

/* settings_mail.c */

/* settings_dids.c */
extern const struct config_section config_section_did;
extern const struct config_section config_section_webvh;
extern const struct config_section config_section_plc;
extern const struct config_section config_section_resolver;
extern const struct config_section config_section_fetch;
extern const struct config_section config_section_credential;
extern const struct config_section config_section_credentials;

/* settings_crossover.c */
extern const struct config_section config_section_sxover;
extern const struct config_section config_section_diasasl;
extern const struct config_section config_section_diameter;
extern const struct config_section config_section_relay;
extern const struct config_section config_section_peer;
