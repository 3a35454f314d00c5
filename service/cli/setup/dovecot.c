/*
 * Dovecot gets the package's two files, unchanged, and a third with the sockets that this site
 * needs. Passdbs are asked in the order in which they are read, so one of the two must come before
 * all of the site's and the other after. In conf.d their names see to that. Where they might not,
 * the files go beside dovecot.conf, which includes them at its top and at its bottom.
 */
#include "cli/setup/dovecot.h"

#include <glob.h>
#include <libgen.h>
#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "cli/setup/program.h"

#define FIRST_FILE "05-didauthd.conf"
#define LAST_FILE "95-didauthd.conf"
#define SOCKETS_FILE "96-didauthd-sockets.conf"

static bool query(struct site *site, const char *name, const char **out, struct fault *why)
{
	*out = site_query(site, ARGV("doveconf", "-h", name), why);
	return *out != NULL;
}

static bool read_version(struct site *site, struct fault *why)
{
	if (!program_exists("dovecot"))
		return refuse(why, FAULT_UNSUPPORTED,
			      "Dovecot is not installed, and setup works through it; the README "
			      "says how to connect Postfix alone");

	const char *version = site_query(site, ARGV("dovecot", "--version"), why);
	if (version == NULL)
		return false;
	if (slice_starts(slice_of(version), "2.3."))
		site->dovecot.series = "2.3";
	else if (slice_starts(slice_of(version), "2.4."))
		site->dovecot.series = "2.4";
	else
		return refuse(why, FAULT_UNSUPPORTED,
			      "this is Dovecot %s, and setup knows only 2.3 and 2.4", version);
	return true;
}

/* The first line of doveconf -n is "# VERSION (COMMIT): PATH". */
static bool read_settings(struct site *site, struct fault *why)
{
	struct slice line;
	struct slice version;

	site->dovecot.settings = site_query(site, ARGV("doveconf", "-n"), why);
	if (site->dovecot.settings == NULL)
		return false;

	struct slice rest = slice_of(site->dovecot.settings);
	if (!slice_take_next(&rest, '\n', &line) || !slice_take_until(&line, ':', &version) ||
	    !slice_starts(line, " /"))
		return refuse(why, FAULT_UNSUPPORTED, "doveconf -n does not name its file");
	site->dovecot.config_path = site_printf(site, why, "%.*s", SLICE_ARG(slice_trim(line)));
	return site->dovecot.config_path != NULL;
}

static bool read_auth_user(struct site *site, struct fault *why)
{
	const char **user = &site->dovecot.auth_user;

	if (!query(site, "service/auth/user", user, why))
		return false;
	if (slice_lists(SLICE("$default_internal_user $SET:default_internal_user"),
			slice_of(*user)))
		return query(site, "default_internal_user", user, why);
	if (**user == '\0')
		*user = "root";
	return true;
}

bool setup_dovecot_read(struct site *site, struct fault *why)
{
	const char *protocols;

	if (!read_version(site, why))
		return false;

	bool is_2_3 = slice_is(slice_of(site->dovecot.series), "2.3");
	if (!read_settings(site, why) || !read_auth_user(site, why) ||
	    !query(site, "base_dir", &site->dovecot.base_dir, why) ||
	    !query(site, "hostname", &site->dovecot.hostname, why) ||
	    !query(site, "protocols", &protocols, why) ||
	    !query(site, is_2_3 ? "auth_default_realm" : "auth_default_domain",
		   &site->dovecot.default_domain, why) ||
	    !query(site, is_2_3 ? "ssl_cert" : "ssl_server/cert_file", &site->dovecot.certificate,
		   why))
		return false;
	if (site->dovecot.certificate[0] == '<')
		site->dovecot.certificate++;
	/* 2.3 prints the names, and 2.4 a line "NAME = yes" or "NAME = no" for each. */
	site->dovecot.serves_submission = slice_lists(slice_of(protocols), SLICE("submission")) &&
					  strstr(protocols, "submission = no") == NULL;
	return true;
}

bool setup_dovecot_listens_on(const struct site *site, const char *path)
{
	struct slice rest = slice_of(site->dovecot.settings);
	struct slice relative = slice_of(path);
	bool is_in_auth = false;

	if (slice_skip(&relative, site->dovecot.base_dir))
		slice_skip(&relative, "/");
	for (struct slice line, name; slice_take_next(&rest, '\n', &line);) {
		if (!slice_starts(line, " "))
			is_in_auth = slice_is(line, "service auth {");
		else if (is_in_auth && slice_skip(&line, "  unix_listener ") &&
			 slice_take_word(&line, &name) &&
			 (slice_is(name, path) || slice_equal(name, relative)))
			return true;
	}
	return false;
}

/* The package puts them beside this program, whatever its prefix. */
static const char *find_shipped_files(struct site *site, struct fault *why)
{
	char self[PATH_MAX];

	if (realpath("/proc/self/exe", self) == NULL) {
		file_error("/proc/self/exe", why);
		return NULL;
	}

	const char *directory = site_printf(site, why, "%s/share/didauthd/dovecot/%s",
					    dirname(dirname(self)), site->dovecot.series);
	if (directory == NULL || access(directory, F_OK) == 0)
		return directory;
	fault_set(why, FAULT_UNSUPPORTED, "%s is missing; install the package didauthd-dovecot",
		  directory);
	return NULL;
}

static bool has_line(struct slice text, const char *wanted)
{
	for (struct slice line; slice_take_next(&text, '\n', &line);)
		if (slice_is(slice_trim(line), wanted))
			return true;
	return false;
}

/* Whether a file might hold something that our two files must enclose. It errs towards yes. */
static bool must_be_enclosed(const char *path)
{
	SCOPED_BUFFER(text);
	struct fault unreadable;
	bool exists;

	if (!changes_read_file(path, &exists, &text, &unreadable))
		return true;
	for (struct slice rest = buffer_slice(&text), line; slice_take_next(&rest, '\n', &line);) {
		line = slice_trim(line);
		if (slice_is(line, "!include conf.d/*.conf") ||
		    slice_is(line, "!include_try local.conf") || slice_ends(line, "/*.protocol"))
			continue;
		if (slice_starts(line, "passdb") || slice_starts(line, "auth_mechanisms") ||
		    slice_starts(line, "import_environment") || slice_starts(line, "!include"))
			return true;
	}
	return false;
}

/* Sets *fits to whether the names of our files in conf.d put them in the right order. */
static bool check_conf_d(struct site *site, const char *directory, struct slice main_text,
			 bool *fits, struct fault *why)
{
	const char *local = site_printf(site, why, "%s/local.conf", directory);
	const char *pattern = site_printf(site, why, "%s/conf.d/*.conf", directory);
	bool has_our_files = false;
	glob_t found;

	if (local == NULL || pattern == NULL)
		return false;
	*fits = false;
	if (!has_line(main_text, "!include conf.d/*.conf") || glob(pattern, 0, NULL, &found) != 0)
		return true;
	*fits = !must_be_enclosed(site->dovecot.config_path) && !must_be_enclosed(local);
	for (size_t i = 0; i < found.gl_pathc; i++) {
		const char *name = strrchr(found.gl_pathv[i], '/') + 1;

		if (strcmp(name, FIRST_FILE) == 0 || strcmp(name, LAST_FILE) == 0)
			has_our_files = true;
		else if ((strcmp(name, FIRST_FILE) < 0 || strcmp(name, LAST_FILE) > 0) &&
			 must_be_enclosed(found.gl_pathv[i]))
			*fits = false;
	}
	globfree(&found);
	/* A second pair would put each passdb in twice. */
	if (has_our_files)
		*fits = true;
	return true;
}

/* Dovecot 2.4 wants its dovecot_config_version before any other setting. */
static size_t first_include_offset(struct slice text)
{
	struct slice rest = text;

	for (struct slice line; slice_take_next(&rest, '\n', &line);)
		if (slice_starts(slice_trim(line), "dovecot_config_version"))
			return text.len - rest.len;
	return 0;
}

static bool plan_includes(struct site *site, struct slice old, struct fault *why)
{
	size_t offset = first_include_offset(old);
	SCOPED_BUFFER(text);

	if (has_line(old, "!include " FIRST_FILE))
		return true;
	buffer_add(&text, slice_head(old, offset));
	changes_end_line(&text);
	buffer_add_text(&text, "# From didauth setup. Keep it above every passdb.\n"
			       "!include " FIRST_FILE "\n");
	buffer_add(&text, slice_after(old, offset));
	changes_end_line(&text);
	buffer_add_text(&text, "# From didauth setup. Keep them below every passdb.\n"
			       "!include " LAST_FILE "\n"
			       "!include " SOCKETS_FILE "\n");
	return changes_add(&site->changes, SERVER_DOVECOT, site->dovecot.config_path, &text, why);
}

/* Setup renews only what it wrote itself. Once the administrator edits a file, it is theirs. */
static bool plan_own_file(struct site *site, const char *directory, const char *name,
			  const struct buffer *text, struct fault *why)
{
	char resolved[PATH_MAX];
	SCOPED_BUFFER(current);
	bool exists;

	if (realpath(directory, resolved) == NULL)
		return file_error(directory, why);

	const char *path = site_printf(site, why, "%s/%s", resolved, name);
	if (path == NULL || !changes_read_file(path, &exists, &current, why))
		return false;
	if (!exists || slice_equal(buffer_slice(&current), buffer_slice(text)) ||
	    journal_wrote(&site->applied, path, buffer_slice(&current)))
		return changes_add(&site->changes, SERVER_DOVECOT, path, text, why);
	if (!journal_lists(&site->applied, path))
		return refuse(why, FAULT_CONFLICT,
			      "%s is neither setup's nor the package's, so this site was connected "
			      "by hand; move that file away to let setup take over",
			      path);
	return true;
}

static bool plan_shipped_file(struct site *site, const char *directory, const char *name,
			      struct fault *why)
{
	const char *shipped = find_shipped_files(site, why);
	SCOPED_BUFFER(text);

	if (shipped == NULL)
		return false;

	const char *source = site_printf(site, why, "%s/%s", shipped, name);
	return source != NULL && file_read(source, MAX_CHANGED_FILE, &text, why) &&
	       plan_own_file(site, directory, name, &text, why);
}

static void write_sockets(const struct site *site, struct buffer *out)
{
	buffer_add_text(out, "# From didauth setup.\n"
			     "service auth {\n"
			     "  # didauthd asks here which accounts exist.\n"
			     "  unix_listener " SITE_USERDB_SOCKET " {\n"
			     "    user = " SITE_DAEMON_USER "\n"
			     "    mode = 0600\n");
	if (slice_is(slice_of(site->dovecot.series), "2.4"))
		buffer_add_text(out, "    type = userdb\n");
	buffer_add_text(out, "  }\n");
	if (site->postfix.own_socket != NULL)
		buffer_printf(out,
			      "  # Postfix's submission service logs users in here.\n"
			      "  unix_listener %s {\n"
			      "    user = %s\n"
			      "    mode = 0600\n"
			      "  }\n",
			      site->postfix.own_socket, site->postfix.user);
	buffer_add_text(out, "}\n");
}

bool setup_dovecot_plan(struct site *site, struct fault *why)
{
	const char *path = site->dovecot.config_path;
	const char *directory =
		site_printf(site, why, "%.*s", (int)(strrchr(path, '/') - path), path);
	SCOPED_BUFFER(main_text);
	SCOPED_BUFFER(sockets);
	bool fits_conf_d;

	if (directory == NULL || !file_read(path, MAX_CHANGED_FILE, &main_text, why) ||
	    !check_conf_d(site, directory, buffer_slice(&main_text), &fits_conf_d, why))
		return false;
	if (fits_conf_d)
		directory = site_printf(site, why, "%s/conf.d", directory);
	write_sockets(site, &sockets);
	if (directory == NULL || !plan_shipped_file(site, directory, FIRST_FILE, why) ||
	    !plan_shipped_file(site, directory, LAST_FILE, why) ||
	    !plan_own_file(site, directory, SOCKETS_FILE, &sockets, why))
		return false;
	return fits_conf_d || plan_includes(site, buffer_slice(&main_text), why);
}
