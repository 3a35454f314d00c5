/* The files that the settings name: who can read and change them, and when certificates end. */
#include <unistd.h>

#include "base/file.h"
#include "base/unix_user.h"
#include "cli/admin/daemon_client.h"
#include "cli/admin/file_access.h"
#include "cli/doctor/report.h"
#include "config/sources.h"

enum {
	MAX_PEM_BYTES = 1024 * 1024,
	WARNING_DAYS = 14
};

static void check_for_user(struct checkup *c, const char *path, const struct stat *file,
			   unsigned wanted)
{
	const char *name = c->config->server.user;
	struct folder folder;
	uid_t uid;

	if (!unix_user_id(name, &uid))
		return;

	struct person user = person_of(uid);
	if (file->st_uid != 0 && file->st_uid != uid)
		checkup_report(c, "file-owner", "Give it to root or to [server] user, with chown.",
			       "%s belongs to user %u, who can change it", path, file->st_uid);
	if (find_folder_shut_to(&user, path, &folder))
		checkup_report(
			c, "file-unreadable",
			"Give the folder the user's group with chgrp, and run chmod g+x on it.",
			"user %s cannot enter %s, on the way to %s", name, folder.path, path);
	else if (!person_may(&user, path, wanted))
		checkup_report(
			c, "file-unreadable",
			wanted == R_OK ? "Give it the user's group with chgrp, and run chmod "
					 "g+r on it; until then a reload fails."
				       : "Give it to that user with chown -R, and mode 0700.",
			"user %s cannot %s %s", name, wanted == R_OK ? "read" : "write in", path);
}

/* A file that is missing is among the daemon's complaints. */
static void check_file(struct checkup *c, const char *path, bool is_secret)
{
	struct folder folder;
	struct stat file;

	if (stat(path, &file) != 0 || !(S_ISREG(file.st_mode) || S_ISDIR(file.st_mode)))
		return;
	if (is_secret && (file.st_mode & S_IROTH) != 0)
		checkup_report(c, "secret-exposed",
			       "Run chmod o-rwx on it, and replace what others may have read.",
			       "%s holds secrets, and its mode %04o lets anyone read it", path,
			       file.st_mode & ALLPERMS);
	if ((file.st_mode & S_IWOTH) != 0)
		checkup_report(c, "file-writable", "Run chmod o-w on it, and review what it holds.",
			       "anyone can write to %s", path);
	if (find_folder_open_to_all(path, &folder))
		checkup_report(c, "folder-writable", "Run chmod o-w on the folder.",
			       "anyone can write in %s, and so replace %s", folder.path, path);
	check_for_user(c, path, &file, S_ISDIR(file.st_mode) ? R_OK | W_OK | X_OK : R_OK);
}

static void check_expiry(struct checkup *c, const char *path)
{
	SCOPED_BUFFER(pem);
	struct fault why;
	int days;
	int seconds;

	if (!file_read_text(path, MAX_PEM_BYTES, &pem, &why))
		return;

	X509 *certificate = own_certificate(buffer_text(&pem));
	bool is_dated = certificate != NULL &&
			ASN1_TIME_diff(&days, &seconds, NULL, X509_get0_notAfter(certificate)) == 1;
	X509_free(certificate);
	if (!is_dated || days >= WARNING_DAYS)
		return;

	const char *remedy = "Renew it, and reload the daemon; restart it for one of [store].";
	if (days < 0 || seconds < 0)
		checkup_report(c, "certificate-expiry", remedy, "the certificate %s has expired",
			       path);
	else
		checkup_report(c, "certificate-expiry", remedy,
			       "the certificate %s expires within %d days", path, days + 1);
}

/* A URL is secret only for the password in it. */
static bool is_secret(const struct config *config, const struct config_entry *g)
{
	if (g->setting->kind != SETTING_SECRET || g->value.len == 0)
		return false;
	return g->setting->offset != IN_CONFIG(store.url) ||
	       slice_has(g->names_file ? slice_of(config->store.url) : g->value, '@');
}

static void check_setting(struct checkup *c, const struct config_entry *g)
{
	struct slice key = slice_of(g->setting->key);
	bool is_key = slice_ends(key, "key_file");
	bool is_read = g->names_file || is_key || slice_is(key, "file") ||
		       slice_ends(key, "ca_file") || slice_is(key, "tls_cert_file");
	char path[PATH_MAX];

	if (!is_read || !slice_to_text(g->value, path, sizeof(path)))
		return;
	check_file(c, path, is_secret(c->config, g) || is_key);
	if (slice_is(key, "tls_cert_file"))
		check_expiry(c, path);
}

void checkup_files(struct checkup *c)
{
	const struct config *config = c->config;
	bool config_holds_secret = false;

	for (const struct config_entry *g = config->given; g != NULL; g = g->next) {
		if (g->setting == NULL)
			continue;
		if (g->line != 0 && !g->names_file && is_secret(config, g))
			config_holds_secret = true;
		if (config_entry_find(config, g->section, g->label, g->setting) == g)
			check_setting(c, g);
	}
	if (c->config_path != NULL)
		check_file(c, c->config_path, config_holds_secret);
	if (slice_equal_nocase(slice_of(config->passwords.backend), SLICE("ldap")))
		check_file(c, config->passwords.ldap_file, true);
	/* The files in it have mode 0600, whatever its own. */
	if (config->store.url[0] == '\0')
		check_file(c, config->store.state_dir, false);
}
