#include "store/embedded/read_cache.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/log.h"
#include "store/state_dir.h"

enum {
	MAX_PURGED = 2048 /* at once, since loads wait meanwhile */
};

void mirror_init(struct mirror *mirror)
{
	*mirror = (struct mirror){ .bell_file = -1, .lock = PTHREAD_MUTEX_INITIALIZER };
}

/* A new bell takes the address of the old, which another thread may be about to read. */
bool mirror_open(struct mirror *mirror, const char *folder, struct fault *why)
{
	pthread_mutex_lock(&mirror->lock);
	mirror->complete = false;
	ttl_map_free(&mirror->records);
	pthread_mutex_unlock(&mirror->lock);
	file_close(&mirror->bell_file);
	if (!state_dir_open(folder, STATE_BELL, &mirror->bell_file, why))
		return false;

	int flags = MAP_SHARED | (mirror->bell != NULL ? MAP_FIXED : 0);
	void *mapped = ftruncate(mirror->bell_file, sizeof(uint64_t)) != 0
			       ? MAP_FAILED
			       : mmap((void *)mirror->bell, sizeof(uint64_t), PROT_READ, flags,
				      mirror->bell_file, 0);
	if (mapped == MAP_FAILED)
		return refuse(why, FAULT_BAD_FILE, "cannot map %s/" STATE_BELL ": %s", folder,
			      strerror(errno));
	if (mirror->bell == NULL)
		mirror->bell = mapped;
	return true;
}

void mirror_close(struct mirror *mirror)
{
	if (mirror->bell != NULL)
		munmap((void *)mirror->bell, sizeof(uint64_t));
	file_close(&mirror->bell_file);
	ttl_map_free(&mirror->records);
}

/* Not through the mapping, where a full disk would be a signal. */
bool mirror_ring(struct mirror *mirror, struct fault *why)
{
	uint64_t next = *mirror->bell + 1;

	return pwrite(mirror->bell_file, &next, sizeof(next), 0) == sizeof(next) ||
	       refuse(why, FAULT_STORE_UNAVAILABLE, "cannot write " STATE_BELL ": %s",
		      strerror(errno));
}

bool mirror_find(struct mirror *mirror, struct slice key, struct ttl_entry **copy)
{
	*copy = NULL;
	if (*mirror->bell != mirror->heard)
		return false;
	pthread_mutex_lock(&mirror->lock);
	const struct ttl_entry *found = ttl_map_find(&mirror->records, key);
	bool live = found != NULL && (found->due == INT64_MAX || found->due > clock_wall_ms());
	if (live)
		*copy = ttl_entry_new(SLICE(""), found->value, 0);
	bool answered = mirror->complete && live == (*copy != NULL);
	pthread_mutex_unlock(&mirror->lock);
	if (!answered)
		ttl_entry_free(*copy);
	return answered;
}

static void give_up(struct mirror *mirror)
{
	log_say(LOG_LEVEL_WARNING, "out of memory: lasting data is read from the disk from now on");
	mirror->complete = false;
	ttl_map_free(&mirror->records);
}

void mirror_update(struct mirror *mirror, const struct store_record *record)
{
	if (!mirror->complete)
		return;
	int64_t due = record->expires_ms == 0 ? INT64_MAX : record->expires_ms;
	struct ttl_entry *fresh =
		record->value.len == 0 ? NULL : ttl_entry_new(record->key, record->value, due);

	pthread_mutex_lock(&mirror->lock);
	struct ttl_entry *old = ttl_map_find(&mirror->records, record->key);
	if (old != NULL)
		ttl_map_remove(&mirror->records, old);
	if (record->value.len > 0 && (fresh == NULL || !ttl_map_add(&mirror->records, fresh))) {
		ttl_entry_free(fresh);
		give_up(mirror);
	}
	pthread_mutex_unlock(&mirror->lock);
	ttl_entry_free(old);
}

void mirror_purge(struct mirror *mirror, int64_t now_ms)
{
	pthread_mutex_lock(&mirror->lock);
	for (int i = 0; i < MAX_PURGED; i++) {
		struct ttl_entry *first = ttl_map_first(&mirror->records);

		if (first == NULL || first->due > now_ms)
			break;
		ttl_map_drop(&mirror->records, first);
	}
	pthread_mutex_unlock(&mirror->lock);
}

static bool copy_record(void *mirror, const struct store_record *record)
{
	mirror_update(mirror, record);
	return true;
}

/* With the database locked, whoever has rung has also committed, or died. */
static bool copy_from(struct mirror *mirror, struct database *db, bool all, struct fault *why)
{
	struct fault harmless; /* flags that a full disk keeps are only read again */
	bool copied = database_begin(db, why) && (all ? database_list_all : database_list_flagged)(
							 db, copy_record, mirror, why);

	if (copied)
		mirror->heard = *mirror->bell;
	if (!copied || !database_clear_flags(db, &harmless) || !database_commit(db, &harmless))
		database_roll_back(db);
	return copied;
}

bool mirror_fill(struct mirror *mirror, struct database *db, struct fault *why)
{
	mirror->complete = true;
	return copy_from(mirror, db, true, why);
}

void mirror_catch_up(struct mirror *mirror, struct database *db)
{
	struct fault why; /* loads go to the database meanwhile, and report its faults */

	if (mirror->complete && *mirror->bell != mirror->heard)
		(void)copy_from(mirror, db, false, &why);
}
