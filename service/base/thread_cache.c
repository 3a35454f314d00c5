#include "base/thread_cache.h"

#include <stdlib.h>
#include <string.h>

#include "base/list.h"
#include "base/table.h"

struct shelf {
	const struct thread_cache *memo;
	struct table table;
	struct list by_age;
	size_t bytes;
};

struct item {
	struct table_node node;
	struct list link;
	void *value;
	uint8_t key[];
};

static void discard(struct shelf *shelf, struct item *item)
{
	shelf->bytes -= item->node.key.len;
	table_remove(&shelf->table, &item->node);
	list_remove(&item->link);
	shelf->memo->drop(item->value);
	free(item);
}

static void shrink(struct shelf *shelf, size_t bytes)
{
	LIST_EACH (link, &shelf->by_age) {
		if (shelf->bytes <= bytes)
			return;
		discard(shelf, CONTAINER_OF(link, struct item, link));
	}
}

/* When its thread ends. */
static void free_shelf(void *any)
{
	struct shelf *shelf = any;

	shrink(shelf, 0);
	table_free(&shelf->table);
	free(shelf);
}

static bool make_ready(struct thread_cache *memo)
{
	static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

	pthread_mutex_lock(&lock);
	if (!memo->ready)
		memo->ready = pthread_key_create(&memo->shelves, free_shelf) == 0;
	pthread_mutex_unlock(&lock);
	return memo->ready;
}

static struct shelf *find_shelf(const struct thread_cache *memo)
{
	return memo->ready ? pthread_getspecific(memo->shelves) : NULL;
}

static struct shelf *make_shelf(struct thread_cache *memo)
{
	struct shelf *shelf = calloc(1, sizeof(*shelf));

	if (shelf == NULL || !make_ready(memo) || pthread_setspecific(memo->shelves, shelf) != 0) {
		free(shelf);
		return NULL;
	}
	shelf->memo = memo;
	list_init(&shelf->by_age);
	return shelf;
}

static struct item *find_item(const struct thread_cache *memo, struct slice key)
{
	const struct shelf *shelf = find_shelf(memo);
	struct table_node *node = shelf == NULL ? NULL : table_find(&shelf->table, key);

	return node == NULL ? NULL : CONTAINER_OF(node, struct item, node);
}

void *thread_cache_find(struct thread_cache *memo, struct slice key)
{
	const struct item *item = find_item(memo, key);

	return item == NULL ? NULL : item->value;
}

bool thread_cache_keep(struct thread_cache *memo, struct slice key, void *value)
{
	struct shelf *shelf = find_shelf(memo);

	if (shelf == NULL)
		shelf = make_shelf(memo);
	if (shelf == NULL || key.len == 0 || key.len > memo->most_bytes)
		return false;
	shrink(shelf, memo->most_bytes - key.len);

	struct item *item = malloc(sizeof(*item) + key.len);
	if (item == NULL)
		return false;
	memcpy(item->key, key.ptr, key.len);
	if (!table_insert(&shelf->table, &item->node, slice_from(item->key, key.len))) {
		free(item);
		return false;
	}
	item->value = value;
	list_append(&shelf->by_age, &item->link);
	shelf->bytes += key.len;
	return true;
}

void thread_cache_forget(struct thread_cache *memo, struct slice key)
{
	struct item *item = find_item(memo, key);

	if (item != NULL)
		discard(find_shelf(memo), item);
}
