#include "cli/setup/changes.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "cli/output.h"

enum {
	NEW_FILE_MODE = 0644,
	MAX_INSERTED_LINES = 32 /* in a row; more are shown as a replacement */
};

bool changes_read_file(const char *path, bool *exists, struct buffer *out, struct fault *why)
{
	*exists = access(path, F_OK) == 0 || errno != ENOENT;
	return !*exists || file_read(path, MAX_CHANGED_FILE, out, why);
}

/* The draft's name matches no server's pattern for included files. */
bool changes_write_file(const char *path, struct slice bytes, struct fault *why)
{
	struct stat old = { .st_mode = NEW_FILE_MODE };
	SCOPED_BUFFER(draft);

	if (stat(path, &old) != 0 && errno != ENOENT)
		return file_error(path, why);
	buffer_printf(&draft, "%s.didauth-setup", path);
	if (!buffer_check(&draft, why) ||
	    !file_write(buffer_text(&draft), bytes, old.st_mode & ALLPERMS, FILE_MAY_REPLACE, why))
		return false;
	if (lchown(buffer_text(&draft), old.st_uid, old.st_gid) != 0 ||
	    rename(buffer_text(&draft), path) != 0) {
		file_error(path, why);
		unlink(buffer_text(&draft));
		return false;
	}

	SCOPED(file_close) int directory = open(dirname((char *)draft.ptr), O_RDONLY | O_CLOEXEC);
	if (directory >= 0)
		fsync(directory);
	return true;
}

bool changes_add(struct changes *changes, enum server server, const char *path,
		 const struct buffer *text, struct fault *why)
{
	struct change change = { .server = server };
	char resolved[PATH_MAX];
	SCOPED_BUFFER(before);

	if (realpath(path, resolved) != NULL)
		path = resolved;
	if (!buffer_check(text, why) || !changes_read_file(path, &change.existed, &before, why))
		return false;
	if (change.existed && slice_equal(buffer_slice(&before), buffer_slice(text)))
		return true;
	if (changes->count == MAX_CHANGES)
		return refuse(why, FAULT_TOO_LARGE, "more than %d files to change", MAX_CHANGES);
	change.path = arena_text(&changes->arena, slice_of(path));
	if (change.path == NULL)
		return out_of_memory(why);
	if (!arena_keep(&changes->arena, &before, &change.before, why) ||
	    !arena_keep(&changes->arena, text, &change.after, why))
		return false;
	changes->items[changes->count++] = change;
	return true;
}

/* How many lines of `text` come before `wanted`. False if it is not near. */
static bool find_line(struct slice text, struct slice wanted, size_t *skipped)
{
	struct slice line;

	for (*skipped = 0; *skipped <= MAX_INSERTED_LINES && slice_take_next(&text, '\n', &line);
	     (*skipped)++)
		if (slice_equal(line, wanted))
			return true;
	return false;
}

static void print_added(struct slice *text, size_t count)
{
	for (struct slice line; count > 0 && slice_take_next(text, '\n', &line); count--)
		print_line("  + %.*s", SLICE_ARG(line));
}

/* Unchanged lines are left out, since they may hold a secret. */
static void print_difference(struct slice before, struct slice after)
{
	for (struct slice line; slice_take_next(&before, '\n', &line);) {
		size_t skipped;

		if (find_line(after, line, &skipped)) {
			print_added(&after, skipped);
			slice_take_next(&after, '\n', &line);
		} else {
			print_line("  - %.*s", SLICE_ARG(line));
		}
	}
	print_added(&after, SIZE_MAX);
}

void changes_print(const struct changes *changes)
{
	for (size_t i = 0; i < changes->count; i++) {
		const struct change *change = &changes->items[i];

		print_line("%s", "");
		print_line("%s %s", change->existed ? "Edit" : "Create", change->path);
		print_difference(change->before, change->after);
	}
}

void changes_end_line(struct buffer *text)
{
	if (text->len > 0 && !slice_ends(buffer_slice(text), "\n"))
		buffer_add_u8(text, '\n');
}
