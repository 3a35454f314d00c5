#include "client/wallet/wallet.h"

#include <dirent.h>
#include <errno.h>
#include <string.h>
#include <sys/stat.h>

#include "base/clock.h"
#include "base/file.h"

enum {
	MAX_FILES = 1000,
	SKEW_MS = 5000, /* by which an issuer's clock may be ahead of ours */
	MAX_QUOTE = 100
};

/* Why a file was skipped. The error message reports the highest of these. */
enum skip_reason {
	SKIP_NONE,
	SKIP_UNREADABLE,
	SKIP_OTHER_SUBJECT,
	SKIP_OUT_OF_DATE
};

struct wallet_search {
	const struct signer *signer;
	struct slice type;
	struct wallet_credential *best;
	struct buffer *best_path;
	enum wallet_credential_match best_match;
	enum skip_reason skipped;
	struct fault skip_detail;
};

static void note_skipped(struct wallet_search *s, enum skip_reason skipped, const char *path,
			 const char *reason)
{
	if (skipped <= s->skipped)
		return;
	s->skipped = skipped;
	fault_set(&s->skip_detail, FAULT_CREDENTIAL_REQUIRED, "; %s: %s", basename(path), reason);
}

static bool is_usable(struct wallet_search *s, const struct wallet_credential *credential,
		      const char *path)
{
	int64_t now = clock_wall_ms();

	if (!wallet_credential_is_about(credential, s->signer->did, &s->signer->public))
		note_skipped(s, SKIP_OTHER_SUBJECT, path, "it is about another DID or key");
	else if (credential->ends_ms <= now)
		note_skipped(s, SKIP_OUT_OF_DATE, path, "it has expired");
	else if (credential->starts_ms > now + SKEW_MS)
		note_skipped(s, SKIP_OUT_OF_DATE, path, "it is not valid yet");
	else
		return true;
	return false;
}

/* The file name breaks a tie, so that the order of the directory's entries never matters. */
static bool is_better(const struct wallet_search *s, const struct wallet_credential *credential,
		      enum wallet_credential_match match, const char *path)
{
	if (match != s->best_match)
		return match > s->best_match;
	if (credential->starts_ms != s->best->starts_ms)
		return credential->starts_ms > s->best->starts_ms;
	return strcmp(path, buffer_text(s->best_path)) > 0;
}

static void consider_file(struct wallet_search *s, const char *path)
{
	struct stat st;
	struct fault why;
	SCOPED_BUFFER(text);
	SCOPED_WALLET_CREDENTIAL(credential);

	/* Reading a pipe would never end. */
	if (stat(path, &st) == 0 && !S_ISREG(st.st_mode))
		return;
	if (!file_read_text(path, WALLET_CREDENTIAL_MAX_BYTES, &text, &why) ||
	    !wallet_credential_parse(buffer_slice(&text),
				     s->signer->profile.values[PROFILE_DISCLOSE], &credential,
				     &why)) {
		struct slice reason = slice_of(why.detail);

		if (slice_skip(&reason, path))
			slice_skip(&reason, ": ");
		note_skipped(s, SKIP_UNREADABLE, path, (const char *)reason.ptr);
		return;
	}
	enum wallet_credential_match match = wallet_credential_has_type(&credential, s->type);
	if (match == WALLET_CREDENTIAL_OTHER_TYPE || !is_usable(s, &credential, path) ||
	    !is_better(s, &credential, match, path))
		return;
	wallet_credential_free(s->best);
	*s->best = credential;
	credential = (struct wallet_credential){ 0 };
	s->best_match = match;
	buffer_truncate(s->best_path, 0);
	buffer_add_text(s->best_path, path);
}

static void close_directory(DIR **directory)
{
	if (*directory != NULL)
		closedir(*directory);
}

static bool search_directory(struct wallet_search *s, const char *name, struct fault *why)
{
	SCOPED(close_directory) DIR *directory = opendir(name);
	size_t count = 0;

	if (directory == NULL) {
		if (errno == ENOTDIR)
			consider_file(s, name);
		else
			fault_set(&s->skip_detail, FAULT_CREDENTIAL_REQUIRED, ": %s",
				  strerror(errno));
		return true;
	}
	for (const struct dirent *entry; (entry = readdir(directory)) != NULL;) {
		SCOPED_BUFFER(path);

		if (entry->d_name[0] == '.')
			continue;
		if (++count > MAX_FILES)
			return refuse(why, FAULT_BAD_FILE,
				      "%s: a folder of credentials may hold %d files", name,
				      MAX_FILES);
		buffer_printf(&path, "%s/%s", name, entry->d_name);
		if (!buffer_check(&path, why))
			return false;
		consider_file(s, buffer_text(&path));
	}
	return true;
}

bool wallet_choose(const struct signer *signer, struct slice type, struct wallet_credential *out,
		   struct buffer *path, struct fault *why)
{
	const char *directory = signer->profile.values[PROFILE_CREDENTIALS];
	struct wallet_search search = {
		.signer = signer, .type = type, .best = out, .best_path = path
	};

	if (directory == NULL)
		directory = signer->profile.default_credentials;
	if (directory != NULL && !search_directory(&search, directory, why))
		return false;
	if (search.best_match != WALLET_CREDENTIAL_OTHER_TYPE)
		return buffer_check(path, why);
	return refuse(why, FAULT_CREDENTIAL_REQUIRED,
		      "the server asks for a credential of the type %.*s, and none fits in %s%s",
		      SLICE_ARG(slice_head(type, MAX_QUOTE)),
		      directory != NULL
			      ? directory
			      : "any folder; name one with --credentials or DIDAUTH_CREDENTIALS",
		      search.skip_detail.detail);
}
