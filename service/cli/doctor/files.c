/*
 * Checks the files that the settings name: who can read and change them, and when certificates
 * expire.
 */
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

static void check_for_user(struct doctor *doctor, const char *path, const struct stat *file,
			   unsigned wanted)
{
	const char *name = doctor->config->server.user;
	struct file_access_dir dir;
	uid_t uid;

	if (!unix_user_id(name, &uid))
		return;

	struct file_access_user user = file_access_user_by_id(uid);
	if (file->st_uid != 0 && file->st_uid != uid)
		doctor_report(doctor, "file-owner",
			      "Give it to root or to [server] user, with chown.",
			      "%s belongs to user %u, who can change it", path, file->st_uid);
	if (file_access_find_closed_dir(&user, path, &dir))
		doctor_report(
			doctor, "file-unreadable",
			"Give the folder the user's group with chgrp, and run chmod g+x on it.",
			"user %s cannot enter %s, on the way to %s", name, dir.path, path);
	else if (wanted == R_OK && !file_access_allows(&user, path, wanted))
		doctor_report(doctor, "file-unreadable",
			      "Give it the user's group with chgrp, and run chmod g+r on it; "
			      "until then a reload fails.",
			      "user %s cannot read %s", name, path);
	else if (wanted != R_OK && !file_access_allows(&user, path, wanted))
		doctor_report(doctor, "file-unreadable",
			      "Give it to that user with chown -R, and mode 0700.",
			      "user %s cannot write in %s", name, path);
}

/* A missing file is left for didauthd --check to report. */
static void check_file(struct doctor *doctor, const char *path, bool is_secret)
{
	struct file_access_dir dir;
	struct stat file;

	if (stat(path, &file) != 0 || !(S_ISREG(file.st_mode) || S_ISDIR(file.st_mode)))
		return;
	if (is_secret && (file.st_mode & S_IROTH) != 0)
		doctor_report(doctor, "secret-exposed",
			      "Run chmod o-rwx on it, and replace what others may have read.",
			      "%s holds secrets, and its mode %04o lets anyone read it", path,
			      file.st_mode & ALLPERMS);
	if ((file.st_mode & S_IWOTH) != 0)
		doctor_report(doctor, "file-writable",
			      "Run chmod o-w on it, and review what it holds.",
			      "anyone can write to %s", path);
	if (file_access_find_writable_dir(path, &dir))
		doctor_report(doctor, "folder-writable", "Run chmod o-w on the folder.",
			      "anyone can write in %s, and so replace %s", dir.path, path);
	check_for_user(doctor, path, &file, S_ISDIR(file.st_mode) ? R_OK | W_OK | X_OK : R_OK);
}

static void check_expiry(struct doctor *doctor, const char *path)
{
	SCOPED_BUFFER(pem);
	struct fault why;
	int days;
	int seconds;

	if (!file_read_text(path, MAX_PEM_BYTES, &pem, &why))
		return;

	X509 *certificate = daemon_client_parse_certificate(buffer_text(&pem));
	bool is_dated = certificate != NULL &&
			ASN1_TIME_diff(&days, &seconds, NULL, X509_get0_notAfter(certificate)) == 1;
	X509_free(certificate);
	if (!is_dated || days >= WARNING_DAYS)
		return;

	const char *remedy = "Renew it, and reload the daemon; restart it for one of [store].";
	if (days < 0 || seconds < 0)
		doctor_report(doctor, "certificate-expiry", remedy,
			      "the certificate %s has expired", path);
	else
		doctor_report(doctor, "certificate-expiry", remedy,
			      "the certificate %s expires within %d days", path, days + 1);
}

/* A URL is secret only for the password in it. */
static bool is_secret(const struct config *config, const struct config_entry *entry)
{
	if (entry->setting->kind != SETTING_SECRET || entry->value.len == 0)
		return false;
	if (entry->setting->offset != IN_CONFIG(store.url))
		return true;
	return slice_has(entry->names_file ? slice_of(config->store.url) : entry->value, '@');
}

static void check_setting(struct doctor *doctor, const struct config_entry *entry)
{
	struct slice key = slice_of(entry->setting->key);
	bool is_key = slice_ends(key, "key_file");
	bool is_read = entry->names_file || is_key || slice_is(key, "file") ||
		       slice_ends(key, "ca_file") || slice_is(key, "tls_cert_file");
	char path[PATH_MAX];

	if (!is_read || !slice_to_text(entry->value, path, sizeof(path)))
		return;
	check_file(doctor, path, is_secret(doctor->config, entry) || is_key);
	if (slice_is(key, "tls_cert_file"))
		check_expiry(doctor, path);
}

void doctor_check_files(struct doctor *doctor)
{
	const struct config *config = doctor->config;
	bool config_holds_secret = false;

	for (const struct config_entry *entry = config->entries; entry != NULL;
	     entry = entry->next) {
		if (entry->setting == NULL)
			continue;
		if (entry->line != 0 && !entry->names_file && is_secret(config, entry))
			config_holds_secret = true;
		if (config_entry_find(config, entry->section, entry->label, entry->setting) ==
		    entry)
			check_setting(doctor, entry);
	}
	if (doctor->config_path != NULL)
		check_file(doctor, doctor->config_path, config_holds_secret);
	if (slice_equal_nocase(slice_of(config->passwords.backend), SLICE("ldap")))
		check_file(doctor, config->passwords.ldap_file, true);
	/* The state directory may be readable, since the files in it have mode 0600. */
	if (config->store.url[0] == '\0')
		check_file(doctor, config->store.state_dir, false);
}
