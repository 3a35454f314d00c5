/*
 * Dovecot refuses a plugin that was built for another ABI, and then its auth process does not start
 * at all. This compares the plugin's with that of the installed Dovecot, and with that of the one
 * that apt would install.
 */
#include "base/file.h"
#include "cli/doctor/report.h"
#include "cli/setup/program.h"

#define ABI_PACKAGE "dovecot-abi-"
#define PLUGIN_PACKAGE "didauthd-dovecot"

enum {
	MAX_PROGRAM_BYTES = 64 * 1024 * 1024
};

static bool is_in_series(uint8_t c)
{
	return byte_is_digit(c) || c == '.';
}

/*
 * Both files hold a string such as "2.3.ABIv19(2.3.19.1)", which Dovecot compares up to the
 * parenthesis. That part is written in lower case, as it is in the names of Debian's packages.
 */
static bool read_abi(const char *path, struct buffer *out, struct fault *why)
{
	SCOPED_BUFFER(file);

	if (!file_read(path, MAX_PROGRAM_BYTES, &file, why))
		return false;
	for (struct slice rest = buffer_slice(&file), text; slice_take_next(&rest, '\0', &text);) {
		struct slice series = slice_take_while(&text, is_in_series);

		if (series.len < strlen("2.3.") || !slice_skip(&text, "ABIv"))
			continue;
		text = slice_take_while(&text, byte_is_digit);
		buffer_printf(out, "%.*sabiv%.*s", SLICE_ARG(series), SLICE_ARG(text));
		return buffer_check(out, why);
	}
	return refuse(why, FAULT_BAD_FILE, "%s names no ABI of Dovecot", path);
}

/* The ABI in a list of packages, such as a Provides field. Empty if there is none. */
static struct slice find_abi(struct slice packages)
{
	for (struct slice word, abi; slice_take_word(&packages, &word);)
		if (slice_skip(&word, ABI_PACKAGE) && slice_take_next(&word, ',', &abi))
			return abi;
	return SLICE("");
}

/* `field` is in the format of dpkg-query. False unless the package is installed. */
static bool query_package(const char *package, const char *field, struct buffer *out)
{
	SCOPED_BUFFER(format);
	struct fault why;

	buffer_printf(&format, "${db:Status-Status} ${%s}", field);
	return program_run(ARGV("dpkg-query", "-W", "-f", buffer_text(&format), package), out,
			   &why) &&
	       slice_starts(buffer_slice(out), "installed ");
}

static bool is_held_by_package(const char *plugin, struct slice abi)
{
	SCOPED_BUFFER(owner);
	SCOPED_BUFFER(depends);
	struct fault why;

	return program_run(ARGV("dpkg-query", "-S", plugin), &owner, &why) &&
	       slice_starts(buffer_slice(&owner), PLUGIN_PACKAGE ":") &&
	       query_package(PLUGIN_PACKAGE, "Depends", &depends) &&
	       slice_equal(find_abi(buffer_slice(&depends)), abi);
}

/* The options keep apt from writing its cache. Empty if it does not know. */
static struct slice find_next_abi(struct buffer *record)
{
	struct fault why;

	if (!program_run(ARGV("apt-cache", "-o", "Dir::Cache::pkgcache=", "-o",
			      "Dir::Cache::srcpkgcache=", "--no-all-versions", "show",
			      "dovecot-core"),
			 record, &why))
		return SLICE("");
	for (struct slice rest = buffer_slice(record), line; slice_take_next(&rest, '\n', &line);)
		if (slice_skip(&line, "Provides:"))
			return find_abi(line);
	return SLICE("");
}

static void warn_of_upgrade(struct doctor *doctor, const char *plugin, struct slice abi)
{
	SCOPED_BUFFER(installed);
	SCOPED_BUFFER(record);
	SCOPED_BUFFER(problem);

	if (!query_package("dovecot-core", "Version", &installed))
		return;

	struct slice next = find_next_abi(&record);
	bool will_change = next.len > 0 && !slice_equal(next, abi);
	if (will_change)
		buffer_printf(&problem,
			      "apt would install a Dovecot with the ABI %.*s, and the plugin has "
			      "%.*s; ",
			      SLICE_ARG(next), SLICE_ARG(abi));
	if (!is_held_by_package(plugin, abi)) {
		buffer_printf(&problem,
			      "no package ties %s to Dovecot's ABI, so an upgrade can stop every "
			      "login",
			      plugin);
		doctor_warn(doctor, will_change ? "dovecot-upgrade" : "plugin-unpackaged",
			    buffer_slice(&problem),
			    "Install the package " PLUGIN_PACKAGE " in its place. Or run apt-mark "
			    "hold dovecot-core, and rebuild the plugin with each upgrade.");
	} else if (will_change) {
		buffer_add_text(&problem,
				"apt upgrade keeps Dovecot back, but apt full-upgrade may "
				"remove " PLUGIN_PACKAGE ", which stops every login");
		doctor_warn(doctor, "dovecot-upgrade", buffer_slice(&problem),
			    "Install a " PLUGIN_PACKAGE " that is built for the new Dovecot in the "
			    "same apt command.");
	}
}

bool doctor_check_plugin_abi(struct doctor *doctor, const char *plugin, const char *auth_program)
{
	static const char remedy[] =
		"Install a plugin that is built for this Dovecot, and run doveadm reload.";
	SCOPED_BUFFER(ours);
	SCOPED_BUFFER(theirs);
	struct fault why;

	if (!read_abi(plugin, &ours, &why) || !read_abi(auth_program, &theirs, &why)) {
		doctor_report(doctor, "plugin-abi", remedy, "%s", why.detail);
		return false;
	}
	if (!slice_equal(buffer_slice(&ours), buffer_slice(&theirs))) {
		doctor_report(doctor, "plugin-abi", remedy,
			      "%s has the ABI %s and Dovecot has %s, so its auth process cannot "
			      "start",
			      plugin, buffer_text(&ours), buffer_text(&theirs));
		return false;
	}
	warn_of_upgrade(doctor, plugin, buffer_slice(&ours));
	return true;
}
