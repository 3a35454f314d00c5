/*
 * Adds to didauthd.conf the settings that it lacks, each under its section's heading. A value that
 * the administrator has set always stays.
 */
#include "cli/setup/daemon_config.h"

#include <unistd.h>

#include "base/file.h"
#include "base/ini.h"
#include "cli/output.h"
#include "cli/setup/realms.h"

/* Lines count from 1, so zero is none. */
struct lookup {
	struct site *site;
	const char *section;
	const char *key;
	unsigned heading_line;
	unsigned line;
	const char *value; /* NULL if it is not set */
};

static bool visit(void *caller, const struct ini_entry *entry, struct fault *why)
{
	struct lookup *lookup = caller;

	if (!slice_is(entry->section, lookup->section))
		return true;
	if (lookup->heading_line == 0)
		lookup->heading_line = entry->line;
	if (!slice_is(entry->key, lookup->key))
		return true;
	lookup->line = entry->line;
	lookup->value = site_printf(lookup->site, why, "%.*s", SLICE_ARG(entry->value));
	return lookup->value != NULL;
}

static bool look_up(struct site *site, const struct buffer *text, const char *section,
		    const char *key, struct lookup *out, struct fault *why)
{
	*out = (struct lookup){ .site = site, .section = section, .key = key };
	return buffer_check(text, why) &&
	       ini_read_text(SITE_DAEMON_CONFIG, buffer_slice(text), visit, out, why);
}

static size_t offset_after_lines(const struct buffer *text, unsigned count)
{
	struct slice rest = buffer_slice(text);

	for (struct slice line; count > 0 && slice_take_next(&rest, '\n', &line);)
		count--;
	return text->len - rest.len;
}

static void insert(struct buffer *text, size_t offset, const char *addition)
{
	struct buffer longer = { .failed = text->failed };

	buffer_add(&longer, slice_head(buffer_slice(text), offset));
	buffer_add_text(&longer, addition);
	buffer_add(&longer, slice_after(buffer_slice(text), offset));
	buffer_free(text);
	*text = longer;
}

static bool set_if_unset(struct site *site, struct buffer *text, const char *section,
			 const char *key, const char *value, struct fault *why)
{
	struct lookup found;

	if (value == NULL || !look_up(site, text, section, key, &found, why))
		return false;
	if (found.value != NULL || value[0] == '\0')
		return true;

	const char *line = site_printf(site, why, "%s = %s\n", key, value);
	if (line == NULL)
		return false;
	changes_end_line(text);
	if (found.heading_line > 0)
		insert(text, offset_after_lines(text, found.heading_line), line);
	else
		buffer_printf(text, "\n[%s]\n%s", section, line);
	return true;
}

static bool plan_realms(struct site *site, struct buffer *text, bool *was_set, struct fault *why)
{
	const char *given = flag_value(site->args, &setup_realm_flag);
	struct lookup realm;

	if (!look_up(site, text, "server", "realm", &realm, why))
		return false;
	*was_set = realm.value != NULL;
	site->realms = realm.value;
	if (!*was_set)
		return setup_realms_find(site, why) &&
		       set_if_unset(site, text, "server", "realm", site->realms, why);
	if (given != NULL && !slice_is(slice_trim(slice_of(given)), realm.value))
		return refuse(why, FAULT_CONFLICT,
			      "the realm is already \"%s\"; change it in " SITE_DAEMON_CONFIG,
			      realm.value);
	return true;
}

/* Leaves in *text what follows the word. */
static bool skip_past_word(struct slice *text, const char *wanted)
{
	for (struct slice word; slice_take_word(text, &word);)
		if (slice_is(word, wanted))
			return true;
	return false;
}

/* The owner goes beside the one socket, because socket_owner would give Dovecot the others too. */
static bool plan_socket(struct site *site, struct buffer *text, struct fault *why)
{
	const char *owner = site_printf(site, why, " (%s)", site->dovecot.auth_user);
	const char *socket =
		site_printf(site, why, SITE_DAEMON_SOCKET " (%s)", site->dovecot.auth_user);
	struct lookup listen, section_owner;
	struct slice key;

	if (owner == NULL || !set_if_unset(site, text, "dovecot", "listen", socket, why) ||
	    !look_up(site, text, "dovecot", "listen", &listen, why) ||
	    !look_up(site, text, "dovecot", "socket_owner", &section_owner, why))
		return false;

	struct slice sockets = slice_of(listen.value);
	struct slice rest =
		slice_after(buffer_slice(text), offset_after_lines(text, listen.line - 1));
	if (!slice_take_until(&rest, '=', &key) || slice_starts(slice_trim(rest), "\"") ||
	    slice_starts(slice_trim(rest), "'"))
		return refuse(why, FAULT_UNSUPPORTED,
			      SITE_DAEMON_CONFIG ":%u: take the quotes off listen", listen.line);
	if (!skip_past_word(&sockets, SITE_DAEMON_SOCKET)) {
		size_t offset = text->len - rest.len;

		if (!slice_starts(rest, " "))
			insert(text, offset, " ");
		insert(text, offset, socket);
		insert(text, offset, " ");
	} else if (section_owner.value == NULL && !slice_starts(slice_trim(sockets), "(") &&
		   skip_past_word(&rest, SITE_DAEMON_SOCKET)) {
		insert(text, text->len - rest.len, owner);
	}
	return true;
}

/*
 * A source retires the keys of every account that it does not know, and a default domain joins
 * accounts. Going back would undo neither, so a daemon that is in use already gets neither.
 */
static bool plan_accounts(struct site *site, struct buffer *text, bool is_in_use, struct fault *why)
{
	struct lookup source, file;

	if (!look_up(site, text, "accounts", "file", &file, why) ||
	    !look_up(site, text, "accounts", "source", &source, why))
		return false;
	site->accounts_file = file.value;
	if (file.value == NULL || file.value[0] != '/' || access(file.value, F_OK) != 0)
		return refuse(
			why, FAULT_UNSUPPORTED,
			"the trial login needs an accounts file, which may be empty; give its "
			"absolute path as [accounts] file in " SITE_DAEMON_CONFIG);
	if (source.value == NULL && is_in_use)
		print_line("didauthd has a realm already and may have accounts, so [accounts] "
			   "source stays unset. See docs/accounts.md.");
	if (is_in_use || source.value != NULL)
		return true;

	const char *userdb =
		site_printf(site, why, "unix:%s/" SITE_USERDB_SOCKET, site->dovecot.base_dir);
	return set_if_unset(site, text, "accounts", "default_domain", site->dovecot.default_domain,
			    why) &&
	       set_if_unset(site, text, "accounts", "userdb", userdb, why) &&
	       set_if_unset(site, text, "accounts", "source", "dovecot", why);
}

bool setup_daemon_config_plan(struct site *site, struct fault *why)
{
	SCOPED_BUFFER(text);
	bool is_in_use;

	if (!file_read_text(SITE_DAEMON_CONFIG, MAX_CHANGED_FILE, &text, why))
		return false;

	size_t old_length = text.len;
	if (!plan_realms(site, &text, &is_in_use, why))
		return false;
	print_line("Realm: %s", site->realms);
	if (!plan_socket(site, &text, why) || !plan_accounts(site, &text, is_in_use, why))
		return false;
	/* Reading may have changed the line ends, which is no reason to write the file. */
	if (text.len == old_length)
		return true;
	return changes_add(&site->changes, SERVER_DIDAUTHD, SITE_DAEMON_CONFIG, &text, why);
}
