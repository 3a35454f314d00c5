#include "cli/setup/journal.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <sodium.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/codec.h"
#include "base/file.h"
#include "cli/output.h"

enum {
	MAX_JOURNAL = 1024 * 1024,
	PRIVATE_MODE = S_IRUSR | S_IWUSR
};

static const struct {
	const char *path;
	const char *copy_prefix;
} kinds[] = {
	[JOURNAL_PENDING] = { .path = JOURNAL_DIRECTORY "/pending.json", .copy_prefix = "pending" },
	[JOURNAL_APPLIED] = { .path = JOURNAL_DIRECTORY "/applied.json", .copy_prefix = "before" },
};

struct digest {
	char hex[2 * crypto_hash_sha256_BYTES + 1];
};

static struct digest digest_of(struct slice text)
{
	uint8_t hash[crypto_hash_sha256_BYTES];
	struct digest digest;

	crypto_hash_sha256(hash, text.len > 0 ? text.ptr : (const uint8_t *)"", text.len);
	sodium_bin2hex(digest.hex, sizeof(digest.hex), hash, sizeof(hash));
	return digest;
}

/* Whether the entry's "before" or "after" describes this state of the file. */
static bool matches(const json_t *entry, const char *when, bool exists, struct slice text)
{
	struct digest digest = digest_of(text);

	return slice_is(json_member(entry, when), exists ? digest.hex : "");
}

/* As systemd escapes paths: a slash becomes a hyphen, so a hyphen must become something else. */
static bool name_copy(const char *prefix, const char *path, struct buffer *out, struct fault *why)
{
	buffer_printf(out, JOURNAL_DIRECTORY "/%s", prefix);
	for (; *path != '\0'; path++) {
		if (*path == '-')
			buffer_add_text(out, "%2D");
		else if (*path == '/')
			buffer_add_u8(out, '-');
		else
			percent_encode(out, slice_from(path, 1));
	}
	return buffer_check(out, why);
}

void journal_free(struct journal *journal)
{
	json_release(&journal->files);
}

bool journal_lock(int *fd, struct fault *why)
{
	if (mkdir(JOURNAL_DIRECTORY, S_IRWXU) != 0 && errno != EEXIST)
		return file_error(JOURNAL_DIRECTORY, why);
	*fd = open(JOURNAL_DIRECTORY, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
	if (*fd < 0)
		return file_error(JOURNAL_DIRECTORY, why);
	if (flock(*fd, LOCK_EX | LOCK_NB) != 0)
		return refuse(why, FAULT_CONFLICT, "another didauth setup is running");
	return true;
}

static bool parse(struct journal *journal, struct slice text, struct fault *why)
{
	SCOPED_JSON whole = json_parse_object(text, why);
	const char *path;
	json_t *entry;

	if (whole == NULL)
		return false;
	journal->before = (struct service_states){
		.daemon_is_active = json_is_true(json_object_get(whole, "didauthd_active")),
		.daemon_is_enabled = json_is_true(json_object_get(whole, "didauthd_enabled")),
		.postfix_is_running = json_is_true(json_object_get(whole, "postfix_running")),
	};
	journal->files = json_incref(json_object_get(whole, "files"));
	if (!json_is_object(journal->files))
		return refuse(why, FAULT_BAD_FILE, "it lists no files");
	json_object_foreach (journal->files, path, entry) {
		if (path[0] != '/' || json_member(entry, "after").len == 0)
			return refuse(why, FAULT_BAD_FILE, "its entry for %s is damaged", path);
	}
	return true;
}

bool journal_load(struct journal *journal, enum journal_kind kind, struct fault *why)
{
	const char *path = kinds[kind].path;
	SCOPED_BUFFER(text);

	journal_free(journal);
	*journal = (struct journal){ .kind = kind };
	journal->exists = access(path, F_OK) == 0 || errno != ENOENT;
	if (!journal->exists) {
		journal->files = json_object();
		return journal->files != NULL || out_of_memory(why);
	}
	if (!file_read(path, MAX_JOURNAL, &text, why))
		return false;
	return parse(journal, buffer_slice(&text), why) || refuse_within(why, "%s", path);
}

static bool record_change(struct journal *journal, const struct change *change, struct fault *why)
{
	json_t *entry = json_object_get(journal->files, change->path);
	struct digest before = digest_of(change->before);
	struct digest after = digest_of(change->after);
	SCOPED_BUFFER(copy);

	if (entry != NULL) {
		/* After an edit between two runs the old hash stays, so that --undo notices it. */
		if (!matches(entry, "after", change->existed, change->before) &&
		    !matches(entry, "before", change->existed, change->before))
			return true;
		return json_object_set_new(entry, "after", json_string(after.hex)) == 0 ||
		       out_of_memory(why);
	}
	if (change->existed &&
	    (!name_copy(kinds[journal->kind].copy_prefix, change->path, &copy, why) ||
	     !file_write(buffer_text(&copy), change->before, PRIVATE_MODE, FILE_MAY_REPLACE, why)))
		return false;
	entry = json_pack("{si ss* ss}", "server", (int)change->server, "before",
			  change->existed ? before.hex : NULL, "after", after.hex);
	return json_object_set_new(journal->files, change->path, entry) == 0 || out_of_memory(why);
}

bool journal_record(struct journal *journal, const struct changes *changes,
		    const struct service_states *before, struct fault *why)
{
	SCOPED_BUFFER(text);

	if (!journal->exists)
		journal->before = *before;
	for (size_t i = 0; i < changes->count; i++) {
		if (changes->items[i].is_temporary && journal->kind == JOURNAL_APPLIED)
			continue;
		if (!record_change(journal, &changes->items[i], why))
			return false;
	}

	SCOPED_JSON whole =
		json_pack("{sb sb sb sO}", "didauthd_active", journal->before.daemon_is_active,
			  "didauthd_enabled", journal->before.daemon_is_enabled, "postfix_running",
			  journal->before.postfix_is_running, "files", journal->files);
	json_write_indented(&text, whole);
	if (!buffer_check(&text, why) || !file_write(kinds[journal->kind].path, buffer_slice(&text),
						     PRIVATE_MODE, FILE_MAY_REPLACE, why))
		return false;
	journal->exists = true;
	return true;
}

bool journal_discard(struct journal *journal, struct fault *why)
{
	const char *path;
	json_t *entry;

	if (unlink(kinds[journal->kind].path) != 0)
		return file_error(kinds[journal->kind].path, why);
	/* A journal that came back after a power cut would be acted on. */
	SCOPED(file_close) int directory = open(JOURNAL_DIRECTORY, O_RDONLY | O_CLOEXEC);
	if (directory >= 0)
		fsync(directory);
	json_object_foreach (journal->files, path, entry) {
		SCOPED_BUFFER(copy);

		if (!name_copy(kinds[journal->kind].copy_prefix, path, &copy, why))
			return false;
		unlink(buffer_text(&copy));
	}
	json_object_clear(journal->files);
	journal->exists = false;
	return true;
}

bool journal_lists(const struct journal *journal, const char *path)
{
	return json_object_get(journal->files, path) != NULL;
}

bool journal_touches(const struct journal *journal, enum server server)
{
	const char *path;
	json_t *entry;

	json_object_foreach (journal->files, path, entry) {
		if (json_integer_value(json_object_get(entry, "server")) == server)
			return true;
	}
	return false;
}

bool journal_wrote(const struct journal *journal, const char *path, struct slice text)
{
	return matches(json_object_get(journal->files, path), "after", true, text);
}

static bool is_edited(const json_t *entry, bool exists, const struct buffer *text)
{
	return !matches(entry, "before", exists, buffer_slice(text)) &&
	       !matches(entry, "after", exists, buffer_slice(text));
}

bool journal_list_edited(const struct journal *journal, struct buffer *out, struct fault *why)
{
	const char *path;
	json_t *entry;

	json_object_foreach (journal->files, path, entry) {
		SCOPED_BUFFER(text);
		bool exists;

		if (!changes_read_file(path, &exists, &text, why))
			return false;
		if (is_edited(entry, exists, &text))
			buffer_printf(out, " %s", path);
	}
	return buffer_check(out, why);
}

static bool keep_edited(const char *path, struct slice text, struct fault *why)
{
	SCOPED_BUFFER(copy);

	if (!name_copy("edited", path, &copy, why))
		return false;
	buffer_printf(&copy, ".%" PRId64, clock_wall_ms());
	if (!buffer_check(&copy, why) ||
	    !file_write(buffer_text(&copy), text, PRIVATE_MODE, FILE_MUST_BE_NEW, why))
		return false;
	print_line("Your version of %s is kept as %s", path, buffer_text(&copy));
	return true;
}

static bool restore_file(const struct journal *journal, const char *path, const json_t *entry,
			 struct fault *why)
{
	SCOPED_BUFFER(current);
	SCOPED_BUFFER(copy);
	SCOPED_BUFFER(old);
	bool exists;

	if (!changes_read_file(path, &exists, &current, why))
		return false;
	if (matches(entry, "before", exists, buffer_slice(&current)))
		return true;
	if (exists && is_edited(entry, exists, &current) &&
	    !keep_edited(path, buffer_slice(&current), why))
		return false;
	if (json_object_get(entry, "before") == NULL)
		return unlink(path) == 0 || file_error(path, why);
	if (!name_copy(kinds[journal->kind].copy_prefix, path, &copy, why) ||
	    !file_read(buffer_text(&copy), MAX_CHANGED_FILE, &old, why))
		return false;
	if (!matches(entry, "before", true, buffer_slice(&old)))
		return refuse(why, FAULT_BAD_FILE, "%s is not the copy that setup made",
			      buffer_text(&copy));
	if (exists)
		return changes_write_file(path, buffer_slice(&old), why);
	print_line("%s had been deleted. It is back, for root alone to read.", path);
	return file_write(path, buffer_slice(&old), PRIVATE_MODE, FILE_MUST_BE_NEW, why);
}

/* One file that cannot be written must not keep the others from being put back. */
bool journal_restore(const struct journal *journal, struct fault *why)
{
	bool is_complete = true;
	const char *path;
	json_t *entry;

	json_object_foreach (journal->files, path, entry) {
		if (!restore_file(journal, path, entry, why))
			is_complete = false;
	}
	return is_complete;
}
