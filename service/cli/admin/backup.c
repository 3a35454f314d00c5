/* didauth export */
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "base/file.h"
#include "cli/admin/context.h"
#include "cli/output.h"
#include "store/backup.h"

static const struct flag force = { "force", NULL, "Replace the file if it exists" };

struct reading {
	struct backup *backup;
	struct buffer cursor;
	bool has_page;
	bool succeeded;
	struct fault *why;
};

static void on_page(void *caller, const struct store_page *page)
{
	struct reading *r = caller;

	r->has_page = true;
	r->succeeded = page->why == NULL;
	if (!r->succeeded)
		*r->why = *page->why;
	for (size_t i = 0; i < page->count && r->succeeded; i++)
		r->succeeded = backup_add(r->backup, &page->records[i], r->why);
	buffer_truncate(&r->cursor, 0);
	buffer_add(&r->cursor, page->next);
}

static void on_confirmed(void *caller, const struct store_result *result)
{
	struct reading *r = caller;

	r->has_page = true;
	r->succeeded = result->status != STORE_FAILED;
	if (!r->succeeded)
		*r->why = *result->why;
}

static bool read_store(struct site *site, struct backup *backup, struct fault *why)
{
	struct reading r = { backup, .why = why };

	do {
		r.has_page = false;
		store_scan(site->link, buffer_slice(&r.cursor), on_page, &r);
		site_wait(site, &r.has_page);
		r.succeeded = r.succeeded && buffer_check(&r.cursor, why);
	} while (r.succeeded && r.cursor.len > 0);
	buffer_free(&r.cursor);
	if (!r.succeeded)
		return false;
	/* A scan just ends early if the data is lost meanwhile, whereas any load fails. */
	r.has_page = false;
	store_load(site->link, SLICE(""), on_confirmed, &r);
	site_wait(site, &r.has_page);
	return r.succeeded;
}

static bool write_out(const char *path, struct slice text, bool may_replace, struct fault *why)
{
	if (strcmp(path, "-") != 0)
		return file_write(path, text, 0600,
				  may_replace ? FILE_MAY_REPLACE : FILE_MUST_BE_NEW, why);
	return file_write_all(STDOUT_FILENO, text) ||
	       refuse(why, FAULT_BAD_FILE, "standard output: %s", strerror(errno));
}

static bool run(const struct arguments *args, struct fault *why)
{
	SCOPED(site_close) struct site site = { 0 };
	SCOPED(backup_free) struct backup backup = { 0 };
	SCOPED_BUFFER(text);
	const char *path = args->operand;
	bool may_replace = flag_given(args, &force);

	if (!may_replace && strcmp(path, "-") != 0 && access(path, F_OK) == 0)
		return refuse(why, FAULT_BAD_FILE, "%s exists; --force replaces it", path);
	if (!site_open(&site, args, why) || !read_store(&site, &backup, why) ||
	    !backup_write(&backup, &text, why) ||
	    !write_out(path, buffer_slice(&text), may_replace, why))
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
	.flags = FLAGS(&site_config_flag, &site_set_flag, &force),
	.run = run,
};
