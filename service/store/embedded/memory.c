#include "store/embedded/memory.h"

#include <string.h>

enum {
	CACHE_SHARE = 4,      /* the cache gets at most this fraction of the limit */
	EXPIRED_PER_WRITE = 4 /* more than one, so that a backlog shrinks */
};

/* Tokens are dated in whole seconds, and one of this second may have been spent already. */
static int64_t next_second(struct moment now)
{
	return (now.wall_ms / MS_PER_SECOND + 1) * MS_PER_SECOND;
}

void memory_init(struct memory *memory, size_t limit, struct moment now)
{
	*memory = (struct memory){ .limit = limit, .started.since_ms = next_second(now) };
}

void memory_free(struct memory *memory)
{
	ttl_map_free(&memory->exchanges);
	ttl_map_free(&memory->cache);
	ttl_map_free(&memory->spent);
}

static struct ttl_map *shelf_of(struct memory *memory, enum store_space space)
{
	return space == STORE_CACHE ? &memory->cache : &memory->exchanges;
}

static bool drop_first(struct ttl_map *shelf, int64_t due_by)
{
	struct ttl_entry *first = ttl_map_first(shelf);

	if (first == NULL || first->due > due_by)
		return false;
	ttl_map_drop(shelf, first);
	return true;
}

/* A record goes only when both clocks say so, as the wall clock may have stepped either way. */
static bool review_first_spent(struct memory *memory, struct moment now)
{
	struct ttl_entry *first = ttl_map_first(&memory->spent);
	int64_t expires_ms;

	if (first == NULL || first->due > now.steady_ms)
		return false;
	memcpy(&expires_ms, first->value.ptr, sizeof(expires_ms));
	if (expires_ms > now.wall_ms) {
		ttl_map_postpone(&memory->spent, first, now.steady_ms + (expires_ms - now.wall_ms));
		return true;
	}
	if (expires_ms > memory->started.forgotten_ms)
		memory->started.forgotten_ms = expires_ms;
	if (memory->resumed.since_ms != 0 && expires_ms > memory->resumed.forgotten_ms)
		memory->resumed.forgotten_ms = expires_ms;
	ttl_map_drop(&memory->spent, first);
	return true;
}

static bool expire_one(struct memory *memory, struct moment now)
{
	return drop_first(&memory->exchanges, now.steady_ms) || review_first_spent(memory, now) ||
	       drop_first(&memory->cache, now.steady_ms);
}

static bool make_room(struct memory *memory, size_t cost, struct moment now)
{
	for (int i = 0; i < EXPIRED_PER_WRITE; i++) {
		if (!expire_one(memory, now))
			break;
	}
	while (memory->exchanges.bytes + memory->spent.bytes + cost > memory->limit) {
		if (!expire_one(memory, now))
			return false;
	}
	while (memory->exchanges.bytes + memory->spent.bytes + memory->cache.bytes + cost >
	       memory->limit) {
		if (!expire_one(memory, now))
			drop_first(&memory->cache, INT64_MAX);
	}
	return true;
}

static bool trim_cache(struct memory *memory, size_t cost)
{
	size_t share = memory->limit / CACHE_SHARE;

	while (cost <= share && memory->cache.bytes + cost > share)
		drop_first(&memory->cache, INT64_MAX);
	return cost <= share;
}

static bool add(struct memory *memory, struct ttl_map *shelf, struct ttl_entry *entry,
		struct moment now, struct fault *why)
{
	size_t cost = ttl_entry_cost(entry);

	if ((shelf == &memory->cache && !trim_cache(memory, cost)) || !make_room(memory, cost, now))
		return refuse(why, FAULT_OVERLOADED, "the embedded store is full (%zu bytes)",
			      memory->limit);
	return ttl_map_add(shelf, entry) || out_of_memory(why);
}

bool memory_put(struct memory *memory, enum store_space space, struct ttl_entry *entry,
		struct moment now, struct fault *why)
{
	struct ttl_map *shelf = shelf_of(memory, space);
	struct ttl_entry *old = ttl_map_find(shelf, entry->node.key);

	if (old != NULL)
		ttl_map_drop(shelf, old);
	return add(memory, shelf, entry, now, why);
}

static struct ttl_entry *find_live(struct ttl_map *shelf, struct slice key, struct moment now)
{
	struct ttl_entry *entry = ttl_map_find(shelf, key);

	return entry != NULL && entry->due > now.steady_ms ? entry : NULL;
}

const struct ttl_entry *memory_get(struct memory *memory, enum store_space space, struct slice key,
				   struct moment now)
{
	return find_live(shelf_of(memory, space), key, now);
}

struct ttl_entry *memory_take(struct memory *memory, enum store_space space, struct slice key,
			      struct moment now)
{
	struct ttl_map *shelf = shelf_of(memory, space);
	struct ttl_entry *entry = find_live(shelf, key, now);

	if (entry != NULL)
		ttl_map_remove(shelf, entry);
	return entry;
}

static const struct token_period *period_of(const struct memory *memory, int64_t dated_ms)
{
	if (memory->resumed.since_ms != 0 && dated_ms < memory->started.since_ms)
		return &memory->resumed;
	return &memory->started;
}

int64_t memory_deferred_ms(const struct memory *memory, struct moment now)
{
	const struct token_period *period = period_of(memory, now.wall_ms);
	int64_t until_ms = period->since_ms;

	if (period->forgotten_ms > until_ms)
		until_ms = period->forgotten_ms;
	return until_ms > now.wall_ms ? until_ms - now.wall_ms : 0;
}

void memory_resume_tokens(struct memory *memory, struct moment now)
{
	if (next_second(now) < period_of(memory, now.wall_ms)->since_ms)
		memory->resumed.since_ms = next_second(now);
}

enum verdict memory_claim(struct memory *memory, const struct claim *claim, struct moment now,
			  struct fault *why)
{
	struct slice key = slice_from(claim->digest, sizeof(claim->digest));
	const struct token_period *period = period_of(memory, claim->dated_ms);

	if (claim->expires_ms <= now.wall_ms)
		return VERDICT_EXPIRED;
	if (ttl_map_find(&memory->spent, key) != NULL)
		return VERDICT_REPLAYED;
	if (claim->dated_ms < period->since_ms)
		return VERDICT_PREDATES;
	if (claim->expires_ms <= period->forgotten_ms)
		return VERDICT_FORGOTTEN;
	if (claim->dated_ms > now.wall_ms)
		return VERDICT_EARLY;

	struct ttl_entry *record =
		ttl_entry_new(key, slice_from(&claim->expires_ms, sizeof(claim->expires_ms)),
			      now.steady_ms + (claim->expires_ms - now.wall_ms));
	if (record == NULL ? out_of_memory(why) : add(memory, &memory->spent, record, now, why))
		return VERDICT_RECORDED;
	ttl_entry_free(record);
	return VERDICT_FAILED;
}
