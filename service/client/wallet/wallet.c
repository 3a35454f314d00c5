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

/* Why a file was passed over. The higher, the more it is worth telling. */
enum miss {
	MISS_NONE,
	MISS_UNREADABLE,
	MISS_OTHER_SUBJECT,
	MISS_OUT_OF_DATE
};

struct search {
	const struct signer *signer;
	struct slice type;
	struct wallet_credential *best;
	struct buffer *best_path;
	enum wallet_credential_match best_match;
	enum miss miss;
	struct fault missed;
};

static void note_miss(struct search *s, enum miss miss, const char *path, const char *reason)
{
	if (miss <= s->miss)
		return;
	s->miss = miss;
	fault_set(&s->missed, FAULT_CREDENTIAL_REQUIRED, "; %s: %s", basename(path), reason);
}

static bool is_usable(struct search *s, const struct wallet_credential *held, const char *path)
{
	int64_t now = clock_wall_ms();

	if (!wallet_credential_is_about(held, s->signer->did, &s->signer->public))
		note_miss(s, MISS_OTHER_SUBJECT, path, "it is about another DID or key");
	else if (held->ends_ms <= now)
		note_miss(s, MISS_OUT_OF_DATE, path, "it has expired");
	else if (held->starts_ms > now + SKEW_MS)
		note_miss(s, MISS_OUT_OF_DATE, path, "it is not valid yet");
	else
		return true;
	return false;
}

/* The name settles a tie, so that the order of the folder never does. */
static bool is_better(const struct search *s, const struct wallet_credential *held,
		      enum wallet_credential_match match, const char *path)
{
	if (match != s->best_match)
		return match > s->best_match;
	if (held->starts_ms != s->best->starts_ms)
		return held->starts_ms > s->best->starts_ms;
	return strcmp(path, buffer_text(s->best_path)) > 0;
}

static void consider(struct search *s, const char *path)
{
	struct stat facts;
	struct fault why;
	SCOPED_BUFFER(text);
	SCOPED_WALLET_CREDENTIAL(held);

	/* Reading a pipe would never end. */
	if (stat(path, &facts) == 0 && !S_ISREG(facts.st_mode))
		return;
	if (!file_read_text(path, WALLET_CREDENTIAL_MAX_BYTES, &text, &why) ||
	    !wallet_credential_parse(buffer_slice(&text),
				     s->signer->profile.values[PROFILE_DISCLOSE], &held, &why)) {
		struct slice reason = slice_of(why.detail);

		if (slice_skip(&reason, path))
			slice_skip(&reason, ": ");
		note_miss(s, MISS_UNREADABLE, path, (const char *)reason.ptr);
		return;
	}
	enum wallet_credential_match match = wallet_credential_has_type(&held, s->type);
	if (match == WALLET_CREDENTIAL_OTHER_TYPE || !is_usable(s, &held, path) ||
	    !is_better(s, &held, match, path))
		return;
	wallet_credential_free(s->best);
	*s->best = held;
	held = (struct wallet_credential){ 0 };
	s->best_match = match;
	buffer_truncate(s->best_path, 0);
	buffer_add_text(s->best_path, path);
}

static void close_folder(DIR **folder)
{
	if (*folder != NULL)
		closedir(*folder);
}

static bool search_folder(struct search *s, const char *name, struct fault *why)
{
	SCOPED(close_folder) DIR *folder = opendir(name);
	size_t count = 0;

	if (folder == NULL) {
		if (errno == ENOTDIR)
			consider(s, name);
		else
			fault_set(&s->missed, FAULT_CREDENTIAL_REQUIRED, ": %s", strerror(errno));
		return true;
	}
	for (const struct dirent *entry; (entry = readdir(folder)) != NULL;) {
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
		consider(s, buffer_text(&path));
	}
	return true;
}

bool wallet_choose(const struct signer *signer, struct slice type, struct wallet_credential *out,
		   struct buffer *path, struct fault *why)
{
	const char *folder = signer->profile.values[PROFILE_CREDENTIALS];
	struct search search = { signer, type, out, path };

	if (folder == NULL)
		folder = signer->profile.default_credentials;
	if (folder != NULL && !search_folder(&search, folder, why))
		return false;
	if (search.best_match != WALLET_CREDENTIAL_OTHER_TYPE)
		return buffer_check(path, why);
	return refuse(why, FAULT_CREDENTIAL_REQUIRED,
		      "the server asks for a credential of the type %.*s, and none fits in %s%s",
		      SLICE_ARG(slice_head(type, MAX_QUOTE)),
		      folder != NULL
			      ? folder
			      : "any folder; name one with --credentials or DIDAUTH_CREDENTIALS",
		      search.missed.detail);
}
