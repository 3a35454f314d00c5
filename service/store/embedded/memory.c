/*
 * Three maps share one limit of bytes. When it is reached, cached values are evicted. Exchanges and
 * used tokens never are: the new entry is refused instead.
 *
 * The replay cache accepts a token only if it would have seen an earlier use. That rules out a
 * token dated before the cache started, and, should the clock be set back, one that expires no
 * later than a record that has been dropped. If the clock was fast at the start, every new token is
 * dated before it. The operator can then open a second period, `resumed`, for those earlier dates.
 * The first period stays in force for its own dates, so that no token becomes valid again when the
 * clock reaches them. redis/replay_cache.c applies the same rules.
 */
#include "store/embedded/memory.h"

#include <string.h>

enum {
	CACHE_SHARE = 4,      /* the cache gets at most this fraction of the limit */
	EXPIRED_PER_WRITE = 4 /* more than one, so that a backlog shrinks */
};

/* Tokens are dated in whole seconds, and one of this second may have been used already. */
static int64_t next_second(struct store_time now)
{
	return (now.wall_ms / MS_PER_SECOND + 1) * MS_PER_SECOND;
}

void store_memory_init(struct store_memory *memory, size_t limit, struct store_time now)
{
	*memory = (struct store_memory){ .limit = limit, .started.since_ms = next_second(now) };
}

void store_memory_free(struct store_memory *memory)
{
	ttl_map_free(&memory->exchanges);
	ttl_map_free(&memory->cache);
	ttl_map_free(&memory->used_tokens);
	ttl_map_free(&memory->throttles);
}

static struct ttl_map *map_of(struct store_memory *memory, enum store_space space)
{
	return space == STORE_CACHE ? &memory->cache : &memory->exchanges;
}

static bool drop_first(struct ttl_map *map, int64_t due_by)
{
	struct ttl_entry *first = ttl_map_first(map);

	if (first == NULL || first->due > due_by)
		return false;
	ttl_map_drop(map, first);
	return true;
}

/* A record goes only when both clocks say so, as the wall clock may have stepped either way. */
static bool expire_first_token(struct store_memory *memory, struct store_time now)
{
	struct ttl_entry *first = ttl_map_first(&memory->used_tokens);
	int64_t expires_ms;

	if (first == NULL || first->due > now.steady_ms)
		return false;
	memcpy(&expires_ms, first->value.ptr, sizeof(expires_ms));
	if (expires_ms > now.wall_ms) {
		ttl_map_postpone(&memory->used_tokens, first,
				 now.steady_ms + (expires_ms - now.wall_ms));
		return true;
	}
	if (expires_ms > memory->started.forgotten_ms)
		memory->started.forgotten_ms = expires_ms;
	if (memory->resumed.since_ms != 0 && expires_ms > memory->resumed.forgotten_ms)
		memory->resumed.forgotten_ms = expires_ms;
	ttl_map_drop(&memory->used_tokens, first);
	return true;
}

static bool expire_one(struct store_memory *memory, struct store_time now)
{
	return drop_first(&memory->exchanges, now.steady_ms) || expire_first_token(memory, now) ||
	       drop_first(&memory->cache, now.steady_ms);
}

static bool make_room(struct store_memory *memory, size_t cost, struct store_time now)
{
	for (int i = 0; i < EXPIRED_PER_WRITE; i++) {
		if (!expire_one(memory, now))
			break;
	}
	while (memory->exchanges.bytes + memory->used_tokens.bytes + cost > memory->limit) {
		if (!expire_one(memory, now))
			return false;
	}
	while (memory->exchanges.bytes + memory->used_tokens.bytes + memory->cache.bytes + cost >
	       memory->limit) {
		if (!expire_one(memory, now))
			drop_first(&memory->cache, INT64_MAX);
	}
	return true;
}

static bool trim_cache(struct store_memory *memory, size_t cost)
{
	size_t share = memory->limit / CACHE_SHARE;

	while (cost <= share && memory->cache.bytes + cost > share)
		drop_first(&memory->cache, INT64_MAX);
	return cost <= share;
}

static bool add(struct store_memory *memory, struct ttl_map *map, struct ttl_entry *entry,
		struct store_time now, struct fault *why)
{
	size_t cost = ttl_entry_cost(entry);

	if ((map == &memory->cache && !trim_cache(memory, cost)) || !make_room(memory, cost, now))
		return refuse(why, FAULT_OVERLOADED, "the embedded store is full (%zu bytes)",
			      memory->limit);
	return ttl_map_add(map, entry) || out_of_memory(why);
}

bool store_memory_put(struct store_memory *memory, enum store_space space, struct ttl_entry *entry,
		      struct store_time now, struct fault *why)
{
	struct ttl_map *map = map_of(memory, space);

	ttl_map_delete(map, entry->node.key);
	return add(memory, map, entry, now, why);
}

static struct ttl_entry *find_live(struct ttl_map *map, struct slice key, struct store_time now)
{
	struct ttl_entry *entry = ttl_map_find(map, key);

	return entry != NULL && entry->due > now.steady_ms ? entry : NULL;
}

const struct ttl_entry *store_memory_get(struct store_memory *memory, enum store_space space,
					 struct slice key, struct store_time now)
{
	return find_live(map_of(memory, space), key, now);
}

struct ttl_entry *store_memory_take(struct store_memory *memory, enum store_space space,
				    struct slice key, struct store_time now)
{
	struct ttl_map *map = map_of(memory, space);
	struct ttl_entry *entry = find_live(map, key, now);

	if (entry != NULL)
		ttl_map_remove(map, entry);
	return entry;
}

bool store_memory_swap_throttle(struct store_memory *memory, struct slice expected,
				struct ttl_entry *entry, struct store_time now, struct buffer *old)
{
	struct ttl_map *map = &memory->throttles;

	while (drop_first(map, now.steady_ms))
		continue;

	struct ttl_entry *found = ttl_map_find(map, entry->node.key);
	if (found != NULL)
		buffer_add(old, found->value);

	bool swaps = !old->failed && slice_equal(buffer_slice(old), expected);
	if (swaps && found != NULL)
		ttl_map_drop(map, found);
	if (!swaps || entry->value.len == 0) {
		ttl_entry_free(entry);
		return !old->failed;
	}
	if (ttl_map_add(map, entry))
		return true;
	ttl_entry_free(entry);
	return false;
}

static const struct replay_period *period_of(const struct store_memory *memory, int64_t dated_ms)
{
	if (memory->resumed.since_ms != 0 && dated_ms < memory->started.since_ms)
		return &memory->resumed;
	return &memory->started;
}

int64_t store_memory_deferred_ms(const struct store_memory *memory, struct store_time now)
{
	const struct replay_period *period = period_of(memory, now.wall_ms);
	int64_t until_ms = period->since_ms;

	if (period->forgotten_ms > until_ms)
		until_ms = period->forgotten_ms;
	return until_ms > now.wall_ms ? until_ms - now.wall_ms : 0;
}

void store_memory_resume_tokens(struct store_memory *memory, struct store_time now)
{
	if (next_second(now) < period_of(memory, now.wall_ms)->since_ms)
		memory->resumed.since_ms = next_second(now);
}

enum replay_status store_memory_replay_record(struct store_memory *memory,
					      const struct replay_entry *use, struct store_time now,
					      struct fault *why)
{
	struct slice key = slice_from(use->digest, sizeof(use->digest));
	const struct replay_period *period = period_of(memory, use->dated_ms);

	if (use->expires_ms <= now.wall_ms)
		return REPLAY_EXPIRED;
	if (ttl_map_find(&memory->used_tokens, key) != NULL)
		return REPLAY_REPLAYED;
	if (use->dated_ms < period->since_ms)
		return REPLAY_PREDATES;
	if (use->expires_ms <= period->forgotten_ms)
		return REPLAY_FORGOTTEN;
	if (use->dated_ms > now.wall_ms)
		return REPLAY_EARLY;

	struct ttl_entry *record =
		ttl_entry_new(key, slice_from(&use->expires_ms, sizeof(use->expires_ms)),
			      now.steady_ms + (use->expires_ms - now.wall_ms));
	if (record == NULL)
		(void)out_of_memory(why);
	else if (add(memory, &memory->used_tokens, record, now, why))
		return REPLAY_RECORDED;
	ttl_entry_free(record);
	return REPLAY_FAILED;
}
