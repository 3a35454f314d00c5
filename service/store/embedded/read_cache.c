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

void read_cache_init(struct read_cache *cache)
{
	*cache = (struct read_cache){ .counter_file = -1, .lock = PTHREAD_MUTEX_INITIALIZER };
}

/* A new counter is mapped at the address of the old, which another thread may be about to read. */
bool read_cache_open(struct read_cache *cache, const char *directory, struct fault *why)
{
	pthread_mutex_lock(&cache->lock);
	cache->complete = false;
	cache->filled = false;
	cache->has_held_data = false;
	ttl_map_free(&cache->records);
	pthread_mutex_unlock(&cache->lock);
	file_close(&cache->counter_file);
	if (!state_dir_open(directory, STATE_CHANGE_COUNTER, &cache->counter_file, why))
		return false;

	int flags = MAP_SHARED | (cache->change_counter != NULL ? MAP_FIXED : 0);
	void *mapped = ftruncate(cache->counter_file, sizeof(uint64_t)) != 0
			       ? MAP_FAILED
			       : mmap((void *)cache->change_counter, sizeof(uint64_t), PROT_READ,
				      flags, cache->counter_file, 0);
	if (mapped == MAP_FAILED)
		return refuse(why, FAULT_BAD_FILE, "cannot map %s/" STATE_CHANGE_COUNTER ": %s",
			      directory, strerror(errno));
	if (cache->change_counter == NULL)
		cache->change_counter = mapped;
	return true;
}

void read_cache_close(struct read_cache *cache)
{
	if (cache->change_counter != NULL)
		munmap((void *)cache->change_counter, sizeof(uint64_t));
	file_close(&cache->counter_file);
	ttl_map_free(&cache->records);
}

/* Not through the mapping, where a full disk would raise SIGBUS. */
bool read_cache_count_change(struct read_cache *cache, struct fault *why)
{
	uint64_t next = *cache->change_counter + 1;

	if (pwrite(cache->counter_file, &next, sizeof(next), 0) != sizeof(next))
		return refuse(why, FAULT_STORE_UNAVAILABLE,
			      "cannot write " STATE_CHANGE_COUNTER ": %s", strerror(errno));
	return true;
}

bool read_cache_find(struct read_cache *cache, struct slice key, struct ttl_entry **copy)
{
	*copy = NULL;
	if (*cache->change_counter != cache->counter_seen)
		return false;
	pthread_mutex_lock(&cache->lock);
	const struct ttl_entry *found = ttl_map_find(&cache->records, key);
	bool live = found != NULL && (found->due == INT64_MAX || found->due > clock_wall_ms());
	if (live)
		*copy = ttl_entry_new(SLICE(""), found->value, 0);
	bool answered = cache->complete && cache->filled && live == (*copy != NULL);
	pthread_mutex_unlock(&cache->lock);
	if (!answered)
		ttl_entry_free(*copy);
	return answered;
}

static void give_up(struct read_cache *cache)
{
	log_say(LOG_LEVEL_WARNING, "out of memory: lasting data is read from the disk from now on");
	cache->complete = false;
	ttl_map_free(&cache->records);
}

void read_cache_update(struct read_cache *cache, const struct store_record *record)
{
	if (record->value.len > 0 && !store_is_expendable(record->key))
		cache->has_held_data = true;
	if (!cache->complete)
		return;
	int64_t due = record->expires_ms == 0 ? INT64_MAX : record->expires_ms;
	struct ttl_entry *fresh =
		record->value.len == 0 ? NULL : ttl_entry_new(record->key, record->value, due);

	pthread_mutex_lock(&cache->lock);
	ttl_map_delete(&cache->records, record->key);
	if (record->value.len > 0 && (fresh == NULL || !ttl_map_add(&cache->records, fresh))) {
		ttl_entry_free(fresh);
		give_up(cache);
	}
	pthread_mutex_unlock(&cache->lock);
}

void read_cache_purge(struct read_cache *cache, int64_t now_ms)
{
	pthread_mutex_lock(&cache->lock);
	for (int i = 0; i < MAX_PURGED; i++) {
		struct ttl_entry *first = ttl_map_first(&cache->records);

		if (first == NULL || first->due > now_ms)
			break;
		ttl_map_drop(&cache->records, first);
	}
	pthread_mutex_unlock(&cache->lock);
}

static bool copy_record(void *cache, const struct store_record *record)
{
	read_cache_update(cache, record);
	return true;
}

/* With the database locked, whoever incremented the counter has also committed, or died. */
static bool copy_from(struct read_cache *cache, struct sqlite_db *db, bool all, struct fault *why)
{
	struct fault harmless; /* flags that cannot be cleared are only read again */
	bool copied = sqlite_db_begin(db, why);

	if (copied && all)
		copied = sqlite_db_list_all(db, copy_record, cache, why);
	else if (copied)
		copied = sqlite_db_list_flagged(db, copy_record, cache, why);

	if (copied)
		cache->counter_seen = *cache->change_counter;
	if (!copied || !sqlite_db_clear_flags(db, &harmless) || !sqlite_db_commit(db, &harmless))
		sqlite_db_roll_back(db);
	return copied;
}

bool read_cache_fill(struct read_cache *cache, struct sqlite_db *db, struct fault *why)
{
	cache->complete = true;
	if (!copy_from(cache, db, true, why))
		return false;
	/* Under the lock, so that it cannot change between a search and its answer. */
	pthread_mutex_lock(&cache->lock);
	cache->filled = true;
	pthread_mutex_unlock(&cache->lock);
	return true;
}

void read_cache_catch_up(struct read_cache *cache, struct sqlite_db *db)
{
	struct fault why; /* loads go to the database meanwhile, and report its faults */

	if (cache->complete && *cache->change_counter != cache->counter_seen)
		(void)copy_from(cache, db, false, &why);
}
