#include "base/thread_cache.h"

#include <stdlib.h>
#include <string.h>

#include "base/list.h"
#include "base/table.h"

struct local_cache {
	const struct thread_cache *cache;
	struct table table;
	struct list by_age;
	size_t bytes;
};

struct cached_value {
	struct table_node node;
	struct list link;
	void *value;
	uint8_t key[];
};

static void discard(struct local_cache *local, struct cached_value *item)
{
	local->bytes -= item->node.key.len;
	table_remove(&local->table, &item->node);
	list_remove(&item->link);
	local->cache->drop(item->value);
	free(item);
}

static void shrink(struct local_cache *local, size_t bytes)
{
	LIST_EACH (link, &local->by_age) {
		if (local->bytes <= bytes)
			return;
		discard(local, CONTAINER_OF(link, struct cached_value, link));
	}
}

/* When its thread ends. */
static void free_local(void *any)
{
	struct local_cache *local = any;

	shrink(local, 0);
	table_free(&local->table);
	free(local);
}

static bool make_ready(struct thread_cache *cache)
{
	static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

	pthread_mutex_lock(&lock);
	if (!cache->ready)
		cache->ready = pthread_key_create(&cache->local_key, free_local) == 0;
	pthread_mutex_unlock(&lock);
	return cache->ready;
}

static struct local_cache *find_local(const struct thread_cache *cache)
{
	return cache->ready ? pthread_getspecific(cache->local_key) : NULL;
}

static struct local_cache *make_local(struct thread_cache *cache)
{
	struct local_cache *local = calloc(1, sizeof(*local));

	if (local == NULL || !make_ready(cache) ||
	    pthread_setspecific(cache->local_key, local) != 0) {
		free(local);
		return NULL;
	}
	local->cache = cache;
	list_init(&local->by_age);
	return local;
}

static struct cached_value *find_item(const struct thread_cache *cache, struct slice key)
{
	const struct local_cache *local = find_local(cache);
	struct table_node *node = local == NULL ? NULL : table_find(&local->table, key);

	return node == NULL ? NULL : CONTAINER_OF(node, struct cached_value, node);
}

void *thread_cache_find(struct thread_cache *cache, struct slice key)
{
	const struct cached_value *item = find_item(cache, key);

	return item == NULL ? NULL : item->value;
}

bool thread_cache_keep(struct thread_cache *cache, struct slice key, void *value)
{
	struct local_cache *local = find_local(cache);

	if (local == NULL)
		local = make_local(cache);
	if (local == NULL || key.len == 0 || key.len > cache->most_bytes)
		return false;
	shrink(local, cache->most_bytes - key.len);

	struct cached_value *item = malloc(sizeof(*item) + key.len);
	if (item == NULL)
		return false;
	memcpy(item->key, key.ptr, key.len);
	if (!table_insert(&local->table, &item->node, slice_from(item->key, key.len))) {
		free(item);
		return false;
	}
	item->value = value;
	list_append(&local->by_age, &item->link);
	local->bytes += key.len;
	return true;
}

void thread_cache_forget(struct thread_cache *cache, struct slice key)
{
	struct cached_value *item = find_item(cache, key);

	if (item != NULL)
		discard(find_local(cache), item);
}
