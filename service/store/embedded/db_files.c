/*
 * An empty database would let a disabled account in, so the loss of one must not go unnoticed.
 *
 * At the start, a missing database is a loss if the flag file STATE_HELD or the setting
 * expect_data says that there should be one. Later, an open file outlives its name, and SQLite
 * would go on writing where nobody will ever read. So the names are compared with the open files
 * after each commit, and at intervals.
 *
 * After a loss the database is closed, and every load and swap fails temporarily. A running daemon
 * opens other files only when a command has created STATE_ACCEPTED, or if there was nothing to
 * lose.
 */
#include "store/embedded/db_files.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>

#include "base/file.h"
#include "store/loss.h"

static void set_unusable(struct db_files *files, const struct fault *why)
{
	pthread_mutex_lock(&files->lock);
	files->cause = *why;
	files->usable = false;
	pthread_mutex_unlock(&files->lock);
	sqlite_db_close(files->db);
	files->db = NULL;
	if (!files->secondary)
		store_loss_report(why);
}

void db_files_note_data(struct db_files *files)
{
	struct fault harmless; /* the next start tries again */

	files->holds_data = true;
	if (!state_dir_has(files->directory, STATE_HELD))
		state_dir_touch(files->directory, STATE_HELD, &harmless);
}

static bool lock_directory(struct db_files *files, struct fault *why)
{
	file_close(&files->lock_file);
	if (!state_dir_lock(files->directory, &files->lock_file, why))
		return false;
	state_dir_publish(files->lock_file, &(struct state_files){ 0 });
	state_dir_remove(files->directory, STATE_REDIS);
	return true;
}

static bool open_database(struct db_files *files, struct fault *why)
{
	if (!read_cache_open(&files->cache, files->directory, why))
		return false;
	files->db = sqlite_db_open(files->directory, files->timeout_ms, why);
	if (files->db == NULL)
		return false;
	if (!files->secondary && !read_cache_fill(&files->cache, files->db, why))
		return false;
	files->inodes = state_dir_identify(files->directory);
	if (files->cache.has_held_data || state_dir_has(files->directory, STATE_HELD))
		db_files_note_data(files);
	files->usable = true;
	if (!files->secondary) {
		state_dir_publish(files->lock_file, &files->inodes);
		store_loss_report(NULL);
	}
	return true;
}

bool db_files_verify(struct db_files *files)
{
	struct fault why;

	if (files->db == NULL)
		return false;
	if (state_dir_verify(files->directory, &files->inodes, &why))
		return true;
	/* A command may have written the first record just before. */
	read_cache_catch_up(&files->cache, files->db);
	if (files->cache.has_held_data)
		files->holds_data = true;
	/* If the database itself is gone, that is the better explanation. */
	state_dir_is_lost(files->directory, files->holds_data, &why);
	set_unusable(files, &why);
	return false;
}

static bool reopen(struct db_files *files)
{
	struct fault why;

	if (state_dir_prepare(files->directory, &why) && lock_directory(files, &why) &&
	    open_database(files, &why))
		return true;
	why.code = FAULT_STORE_UNAVAILABLE;
	set_unusable(files, &why);
	return false;
}

void db_files_check(struct db_files *files)
{
	bool accepted = state_dir_has(files->directory, STATE_ACCEPTED);
	bool was_open = files->db != NULL;

	if (db_files_verify(files)) {
		read_cache_catch_up(&files->cache, files->db);
		if (!files->holds_data && files->cache.has_held_data)
			db_files_note_data(files);
	} else if (accepted) {
		if (!reopen(files))
			return;
	} else if (was_open) {
		/* The files may be in the middle of a move, so write nothing until the next check.
		 */
		return;
	} else if (files->holds_data) {
		/* The flag file may have gone too, and the next daemon needs it. */
		db_files_note_data(files);
	} else if (!state_dir_has_database(files->directory)) {
		reopen(files);
	}
	if (accepted)
		state_dir_remove(files->directory, STATE_ACCEPTED);
}

enum store_contents db_files_contents(struct db_files *files, struct fault *why)
{
	if (files->usable)
		return state_dir_has(files->directory, STATE_HELD) ? STORE_HOLDS_DATA : STORE_EMPTY;
	pthread_mutex_lock(&files->lock);
	*why = files->cause;
	pthread_mutex_unlock(&files->lock);
	return STORE_DATA_LOST;
}

bool db_files_accept(struct db_files *files, struct fault *why)
{
	state_dir_remove(files->directory, STATE_RESTORING);
	if (state_dir_has(files->directory, STATE_RESTORING))
		return file_error(files->directory, why);
	return state_dir_touch(files->directory, STATE_ACCEPTED, why);
}

static bool open_first(struct db_files *files, bool restoring, struct fault *why)
{
	if (files->directory == NULL)
		return out_of_memory(why);
	if (!state_dir_prepare(files->directory, why))
		return false;
	if (!files->secondary) {
		if (!lock_directory(files, why))
			return false;
		/* One that is left over must not excuse a later loss. */
		state_dir_remove(files->directory, STATE_ACCEPTED);
	}
	/* If the import stops halfway, the next daemon must not take its records for all. */
	if (restoring && !state_dir_has_database(files->directory) &&
	    !state_dir_touch(files->directory, STATE_RESTORING, why))
		return false;
	if (restoring || !state_dir_is_lost(files->directory, files->holds_data, why))
		return open_database(files, why);
	db_files_note_data(files);
	set_unusable(files, why);
	return true;
}

static void free_files(struct db_files *files)
{
	sqlite_db_close(files->db);
	read_cache_close(&files->cache);
	file_close(&files->lock_file);
	free(files->directory);
	free(files);
}

struct db_files *db_files_open(const struct store_options *options, struct fault *why)
{
	struct db_files *files = malloc(sizeof(*files));

	if (files == NULL) {
		(void)out_of_memory(why);
		return NULL;
	}
	*files = (struct db_files){
		.directory = strdup(options->state_dir),
		.timeout_ms = options->timeout_ms,
		.secondary = options->secondary,
		.lock_file = -1,
		.holds_data = options->expects_data,
		.lock = PTHREAD_MUTEX_INITIALIZER,
	};
	read_cache_init(&files->cache);
	/* So that a limit on file sizes is an error like a full disk. */
	signal(SIGXFSZ, SIG_IGN);
	if (open_first(files, options->restoring, why))
		return files;
	free_files(files);
	return NULL;
}

/*
 * A daemon that has lost its directory makes a new one as it stops, to leave the flag file in. It
 * does not do so sooner, since that would be in the way of a directory that is being put back.
 */
void db_files_close(struct db_files *files)
{
	struct fault harmless; /* only expect_data can then tell the next daemon */

	if (files == NULL)
		return;
	if (!files->secondary && !db_files_verify(files) && files->holds_data &&
	    state_dir_prepare(files->directory, &harmless))
		db_files_note_data(files);
	free_files(files);
}
