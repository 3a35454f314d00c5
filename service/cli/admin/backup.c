/*
 * didauth export and didauth import: back up and restore the store's persistent data, with any back
 * end, while the daemon runs. store/backup.h reads and writes the file format.
 *
 * Export scans the whole store into memory before it writes anything. Import first compares the
 * file with the store in a pass that writes nothing, unless --replace or --keep says how to settle
 * differences. It then writes each record by compare-and-swap, so an import that fails halfway can
 * be run again.
 */
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/codec.h"
#include "base/file.h"
#include "cli/admin/change_log.h"
#include "cli/admin/context.h"
#include "cli/output.h"
#include "store/backup.h"

enum {
	BATCH_RECORDS = 512,
	BATCH_BYTES = 4 * 1024 * 1024,
	MAX_KEYS_SHOWN = 10
};

static const size_t MAX_FILE_BYTES = UINT32_MAX;

static const struct flag force_flag = { .name = "force", .help = "Replace the file if it exists" };
static const struct flag replace_flag = {
	.name = "replace",
	.help = "Where records differ, take the file's",
};
static const struct flag keep_flag = {
	.name = "keep",
	.help = "Where records differ, leave the store's",
};

struct export_scan {
	struct backup *backup;
	struct buffer cursor;
	bool finished;
	bool succeeded;
	struct fault *why;
};

static void on_page(void *caller, const struct store_page *page)
{
	struct export_scan *scan = caller;

	scan->finished = true;
	scan->succeeded = page->why == NULL;
	if (!scan->succeeded)
		*scan->why = *page->why;
	for (size_t i = 0; i < page->count && scan->succeeded; i++)
		if (!store_is_expendable(page->records[i].key))
			scan->succeeded = backup_add(scan->backup, &page->records[i], scan->why);
	buffer_truncate(&scan->cursor, 0);
	buffer_add(&scan->cursor, page->next);
}

static void on_confirmed(void *caller, const struct store_result *result)
{
	struct export_scan *scan = caller;

	scan->finished = true;
	scan->succeeded = result->status != STORE_FAILED;
	if (!scan->succeeded)
		*scan->why = *result->why;
}

static bool read_store(struct admin_context *admin, struct backup *backup, struct fault *why)
{
	struct export_scan scan = { .backup = backup, .why = why };

	do {
		scan.finished = false;
		store_scan(admin->link, buffer_slice(&scan.cursor), on_page, &scan);
		admin_context_wait(admin, &scan.finished);
		scan.succeeded = scan.succeeded && buffer_check(&scan.cursor, why);
	} while (scan.succeeded && scan.cursor.len > 0);
	buffer_free(&scan.cursor);
	if (!scan.succeeded)
		return false;
	/* If the data was lost meanwhile, the scan just ended early. A load detects that. */
	scan.finished = false;
	store_load(admin->link, SLICE(""), on_confirmed, &scan);
	admin_context_wait(admin, &scan.finished);
	return scan.succeeded;
}

static bool write_backup(const char *path, struct slice text, bool may_replace, struct fault *why)
{
	if (strcmp(path, "-") != 0)
		return file_write(path, text, 0600,
				  may_replace ? FILE_MAY_REPLACE : FILE_MUST_BE_NEW, why);
	if (!file_write_all(STDOUT_FILENO, text))
		return refuse(why, FAULT_BAD_FILE, "standard output: %s", strerror(errno));
	return true;
}

static bool run_export(const struct command_line *args, struct fault *why)
{
	SCOPED(admin_context_close) struct admin_context admin = { 0 };
	SCOPED(backup_free) struct backup backup = { 0 };
	SCOPED_BUFFER(text);
	const char *path = args->operand;
	bool may_replace = flag_given(args, &force_flag);

	if (!may_replace && strcmp(path, "-") != 0 && access(path, F_OK) == 0)
		return refuse(why, FAULT_BAD_FILE, "%s exists; --force replaces it", path);
	if (!admin_context_open(&admin, args, why) || !read_store(&admin, &backup, why) ||
	    !backup_write(&backup, &text, why) ||
	    !write_backup(path, buffer_slice(&text), may_replace, why))
		return false;
	print_note("Records exported: %zu", backup_count(&backup));
	return true;
}

COMMAND(export) = {
	.name = "export",
	.summary = "Back up the store's lasting data",
	.details =
		"Writes passkeys, device tokens and all else that lasts to FILE, with mode 0600,\n"
		"or with - to standard output. The daemon may be running.",
	.operand = "FILE",
	.flags = FLAGS(&admin_config_flag, &admin_set_flag, &force_flag),
	.run = run_export,
};

/* One pass over the backup, which compares each record with the store's and may write it. */
struct import_pass {
	struct admin_context *admin;
	bool writes;
	bool replaces;
	size_t absent;
	size_t same;
	size_t differing;
	size_t expired;
	size_t pending;
	bool batch_done;
	bool failed;
	struct fault *why;
};

struct import_item {
	struct import_pass *pass;
	struct store_record record;
};

static void on_item_done(void *caller, const struct store_result *result)
{
	struct import_pass *pass = ((struct import_item *)caller)->pass;

	if (result->status == STORE_FAILED) {
		pass->failed = true;
		*pass->why = *result->why;
	}
	pass->batch_done = --pass->pending == 0;
}

static void note_difference(struct import_pass *pass, struct slice key)
{
	SCOPED_BUFFER(name);

	percent_encode(&name, key);
	if (pass->differing++ < MAX_KEYS_SHOWN && !pass->writes)
		print_note("Differs: %s", buffer_text(&name));
}

static void on_loaded(void *caller, const struct store_result *result)
{
	struct import_item *item = caller;
	struct import_pass *pass = item->pass;
	const struct store_record *record = &item->record;
	bool absent = result->status == STORE_MISSING;
	bool same = result->status == STORE_OK && slice_equal(result->value, record->value);
	bool differs = result->status == STORE_OK && !same;

	pass->absent += absent;
	pass->same += same;
	if (differs)
		note_difference(pass, record->key);
	if (pass->writes && (absent || (differs && pass->replaces))) {
		const struct store_change change = {
			.key = record->key,
			.expected = result->value,
			.value = record->value,
			.expires_ms = record->expires_ms,
		};

		store_swap(pass->admin->link, &change, on_item_done, item);
	} else {
		on_item_done(item, result);
	}
}

/* Handles one batch of records, from `index` on. Returns the index at which the next begins. */
static size_t run_batch(struct import_pass *pass, const struct backup *backup, size_t index)
{
	struct import_item items[BATCH_RECORDS];
	size_t count = 0;

	for (size_t bytes = 0;
	     index < backup_count(backup) && count < BATCH_RECORDS && bytes < BATCH_BYTES;
	     index++) {
		struct store_record record = backup_at(backup, index);

		if (record.expires_ms != 0 && record.expires_ms <= clock_wall_ms()) {
			pass->expired++;
			continue;
		}
		items[count++] = (struct import_item){ .pass = pass, .record = record };
		bytes += record.value.len;
	}
	pass->pending = count;
	pass->batch_done = count == 0;
	for (size_t i = 0; i < count; i++)
		store_load(pass->admin->link, items[i].record.key, on_loaded, &items[i]);
	admin_context_wait(pass->admin, &pass->batch_done);
	return index;
}

static bool run_pass(struct import_pass *pass, const struct backup *backup)
{
	for (size_t index = 0; index < backup_count(backup) && !pass->failed;)
		index = run_batch(pass, backup, index);
	return !pass->failed;
}

static bool check_conflicts(struct admin_context *admin, const struct backup *backup,
			    struct fault *why)
{
	struct import_pass dry_run = { .admin = admin, .why = why };

	if (!run_pass(&dry_run, backup))
		return false;
	if (dry_run.differing > 0)
		return refuse(
			why, FAULT_CONFLICT,
			"nothing was imported, because records differ from the store's (%zu); "
			"choose --replace or --keep",
			dry_run.differing);
	return true;
}

static bool read_backup(const char *path, struct backup *out, struct fault *why)
{
	SCOPED_BUFFER(text);

	if (!file_read_operand(path, MAX_FILE_BYTES, &text, why))
		return false;
	if (!backup_read(buffer_slice(&text), out, why))
		return refuse_within(why, "%s", path);
	return true;
}

static bool print_import_counts(const struct import_pass *pass, bool as_json, struct fault *why)
{
	size_t replaced = pass->replaces ? pass->differing : 0;
	size_t kept = pass->differing - replaced;

	if (!as_json) {
		print_line(
			"Records added: %zu, replaced: %zu, kept: %zu, the same: %zu, expired: %zu",
			pass->absent, replaced, kept, pass->same, pass->expired);
		return true;
	}
	SCOPED_JSON counts =
		json_pack("{sI sI sI sI sI}", "added", (json_int_t)pass->absent, "replaced",
			  (json_int_t)replaced, "kept", (json_int_t)kept, "same",
			  (json_int_t)pass->same, "expired", (json_int_t)pass->expired);
	return print_json(counts, why);
}

static bool run_import(const struct command_line *args, struct fault *why)
{
	SCOPED(admin_context_close) struct admin_context admin = { 0 };
	SCOPED(backup_free) struct backup backup = { 0 };
	struct import_pass pass = {
		.admin = &admin,
		.writes = true,
		.replaces = flag_given(args, &replace_flag),
		.why = why,
	};
	bool keeps = flag_given(args, &keep_flag);

	if (pass.replaces && keeps)
		return refuse(why, FAULT_BAD_SETTING, "choose one of --replace and --keep");
	if (!read_backup(args->operand, &backup, why) ||
	    !admin_context_open_to_restore(&admin, args, why))
		return false;
	if (!pass.replaces && !keeps && !check_conflicts(&admin, &backup, why))
		return false;
	if (store_contents(admin.link, why) == STORE_UNUSED)
		print_note("No daemon uses this store yet. It counts once one starts on it.");

	bool imported = run_pass(&pass, &backup) &&
			(!admin.needed_restoring || admin_context_accept(&admin, why));
	change_log_write("import", imported ? NULL : why);
	if (!imported)
		return refuse_within(why, "the import is not complete; run it again");
	return print_import_counts(&pass, flag_given(args, &json_flag), why);
}

COMMAND(import) = {
	.name = "import",
	.summary = "Restore lasting data from a backup",
	.details =
		"Adds the records of FILE, or with - of standard input, to the store, and removes\n"
		"none. If the file is damaged, or a record differs from the store's, nothing\n"
		"changes. The daemon may be running. If the store had lost its data, logins "
		"resume.",
	.operand = "FILE",
	.flags = FLAGS(&admin_config_flag, &admin_set_flag, &replace_flag, &keep_flag, &json_flag),
	.run = run_import,
};
