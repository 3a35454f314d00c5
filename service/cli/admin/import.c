/* didauth import */

#include "base/clock.h"
#include "base/codec.h"
#include "base/file.h"
#include "cli/admin/context.h"
#include "cli/output.h"
#include "store/backup.h"

enum {
	BATCH_RECORDS = 512,
	BATCH_BYTES = 4 * 1024 * 1024,
	MAX_KEYS_SHOWN = 10
};

static const size_t MAX_FILE_BYTES = UINT32_MAX;

static const struct flag replace = { "replace", NULL, "Where records differ, take the file's" };
static const struct flag keep = { "keep", NULL, "Where records differ, leave the store's" };

/* One walk through the backup. */
struct pass {
	struct site *site;
	bool writes;
	bool replaces;
	size_t absent;
	size_t same;
	size_t differing;
	size_t expired;
	size_t unfinished;
	bool batch_done;
	bool failed;
	struct fault *why;
};

struct item {
	struct pass *pass;
	struct store_record record;
};

static void on_finished(void *caller, const struct store_result *result)
{
	struct pass *pass = ((struct item *)caller)->pass;

	if (result->status == STORE_FAILED) {
		pass->failed = true;
		*pass->why = *result->why;
	}
	pass->batch_done = --pass->unfinished == 0;
}

static void note_difference(struct pass *pass, struct slice key)
{
	SCOPED_BUFFER(name);

	percent_encode(&name, key);
	if (pass->differing++ < MAX_KEYS_SHOWN && !pass->writes)
		print_note("Differs: %s", buffer_text(&name));
}

static void on_loaded(void *caller, const struct store_result *result)
{
	struct item *item = caller;
	struct pass *pass = item->pass;
	const struct store_record *record = &item->record;
	bool absent = result->status == STORE_MISSING;
	bool same = result->status == STORE_OK && slice_equal(result->value, record->value);
	bool differs = result->status == STORE_OK && !same;

	pass->absent += absent;
	pass->same += same;
	if (differs)
		note_difference(pass, record->key);
	if (pass->writes && (absent || (differs && pass->replaces)))
		store_swap(pass->site->link,
			   &(struct store_change){ record->key, result->value, record->value,
						   record->expires_ms },
			   on_finished, item);
	else
		on_finished(item, result);
}

/* Returns the index of the first record that it has left. */
static size_t run_batch(struct pass *pass, const struct backup *backup, size_t index)
{
	struct item items[BATCH_RECORDS];
	size_t count = 0;

	for (size_t bytes = 0;
	     index < backup_count(backup) && count < BATCH_RECORDS && bytes < BATCH_BYTES;
	     index++) {
		struct store_record record = backup_at(backup, index);

		if (record.expires_ms != 0 && record.expires_ms <= clock_wall_ms()) {
			pass->expired++;
			continue;
		}
		items[count++] = (struct item){ pass, record };
		bytes += record.value.len;
	}
	pass->unfinished = count;
	pass->batch_done = count == 0;
	for (size_t i = 0; i < count; i++)
		store_load(pass->site->link, items[i].record.key, on_loaded, &items[i]);
	site_wait(pass->site, &pass->batch_done);
	return index;
}

static bool run_pass(struct pass *pass, const struct backup *backup)
{
	for (size_t index = 0; index < backup_count(backup) && !pass->failed;)
		index = run_batch(pass, backup, index);
	return !pass->failed;
}

static bool check_agreement(struct site *site, const struct backup *backup, struct fault *why)
{
	struct pass trial = { site, .why = why };

	return run_pass(&trial, backup) &&
	       (trial.differing == 0 ||
		refuse(why, FAULT_CONFLICT,
		       "nothing was imported, because records differ from the store's (%zu); "
		       "choose --replace or --keep",
		       trial.differing));
}

static bool read_file(const char *path, struct backup *out, struct fault *why)
{
	SCOPED_BUFFER(text);

	return file_read_operand(path, MAX_FILE_BYTES, &text, why) &&
	       (backup_read(buffer_slice(&text), out, why) || refuse_within(why, "%s", path));
}

static bool report(const struct pass *p, bool as_json, struct fault *why)
{
	size_t replaced = p->replaces ? p->differing : 0;
	size_t kept = p->differing - replaced;

	if (!as_json) {
		print_line(
			"Records added: %zu, replaced: %zu, kept: %zu, the same: %zu, expired: %zu",
			p->absent, replaced, kept, p->same, p->expired);
		return true;
	}
	SCOPED_JSON counts =
		json_pack("{sI sI sI sI sI}", "added", (json_int_t)p->absent, "replaced",
			  (json_int_t)replaced, "kept", (json_int_t)kept, "same",
			  (json_int_t)p->same, "expired", (json_int_t)p->expired);
	return print_json(counts, why);
}

static bool run(const struct arguments *args, struct fault *why)
{
	SCOPED(site_close) struct site site = { 0 };
	SCOPED(backup_free) struct backup backup = { 0 };
	struct pass pass = { &site, true, flag_given(args, &replace), .why = why };
	bool keeps = flag_given(args, &keep);

	if (pass.replaces && keeps)
		return refuse(why, FAULT_BAD_SETTING, "choose one of --replace and --keep");
	if (!read_file(args->operand, &backup, why) || !site_open_to_restore(&site, args, why) ||
	    (!pass.replaces && !keeps && !check_agreement(&site, &backup, why)))
		return false;
	if (store_contents(site.link, why) == STORE_UNUSED)
		print_note("No daemon uses this store yet. It counts once one starts on it.");
	if (!run_pass(&pass, &backup) || (site.needed_restoring && !site_accept(&site, why)))
		return refuse_within(why, "the import is not complete; run it again");
	return report(&pass, flag_given(args, &json_flag), why);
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
	.flags = FLAGS(&site_config_flag, &site_set_flag, &replace, &keep, &json_flag),
	.run = run,
};
