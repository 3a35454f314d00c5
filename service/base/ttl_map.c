/*
 * Every entry is in a hash table, to be found by key, and in a binary min-heap ordered by due time.
 * The map never reads a clock and never removes an entry by itself: its owner looks at
 * ttl_map_first() to expire entries or to make room.
 */
#include "base/ttl_map.h"

#include <stdlib.h>
#include <string.h>

enum {
	FIRST_CAPACITY = 64,
	/* The allocator's header, and slots in a table and a heap that may be half empty. */
	ENTRY_OVERHEAD = 48
};

struct ttl_entry *ttl_entry_new(struct slice key, struct slice value, int64_t due)
{
	struct ttl_entry *entry = malloc(sizeof(*entry) + key.len + value.len);

	if (entry == NULL)
		return NULL;
	*entry = (struct ttl_entry){
		.node.key = slice_from(entry->bytes, key.len),
		.value = slice_from(entry->bytes + key.len, value.len),
		.due = due,
	};
	if (key.len > 0)
		memcpy(entry->bytes, key.ptr, key.len);
	if (value.len > 0)
		memcpy(entry->bytes + key.len, value.ptr, value.len);
	return entry;
}

void ttl_entry_free(struct ttl_entry *entry)
{
	if (entry != NULL)
		explicit_bzero(entry->bytes, entry->node.key.len + entry->value.len);
	free(entry);
}

size_t ttl_entry_cost(const struct ttl_entry *entry)
{
	return sizeof(*entry) + ENTRY_OVERHEAD + entry->node.key.len + entry->value.len;
}

static void put_in_heap(struct ttl_map *map, struct ttl_entry *entry, size_t heap_index)
{
	map->heap[heap_index] = entry;
	entry->heap_index = heap_index;
}

/* Moves the hole at `heap_index` up or down until the entry belongs in it. */
static void sift(struct ttl_map *map, struct ttl_entry *entry, size_t heap_index)
{
	struct ttl_entry **heap = map->heap;
	size_t count = map->table.count;

	while (heap_index > 0 && heap[(heap_index - 1) / 2]->due > entry->due) {
		put_in_heap(map, heap[(heap_index - 1) / 2], heap_index);
		heap_index = (heap_index - 1) / 2;
	}
	for (size_t child = 2 * heap_index + 1; child < count; child = 2 * heap_index + 1) {
		if (child + 1 < count && heap[child + 1]->due < heap[child]->due)
			child++;
		if (heap[child]->due >= entry->due)
			break;
		put_in_heap(map, heap[child], heap_index);
		heap_index = child;
	}
	put_in_heap(map, entry, heap_index);
}

static bool grow(struct ttl_map *map)
{
	size_t capacity = map->capacity == 0 ? FIRST_CAPACITY : map->capacity * 2;
	struct ttl_entry **heap = reallocarray(map->heap, capacity, sizeof(struct ttl_entry *));

	if (heap == NULL)
		return false;
	map->heap = heap;
	map->capacity = capacity;
	return true;
}

bool ttl_map_add(struct ttl_map *map, struct ttl_entry *entry)
{
	if ((map->table.count == map->capacity && !grow(map)) ||
	    !table_insert(&map->table, &entry->node, entry->node.key))
		return false;
	sift(map, entry, map->table.count - 1);
	map->bytes += ttl_entry_cost(entry);
	return true;
}

struct ttl_entry *ttl_map_find(const struct ttl_map *map, struct slice key)
{
	struct table_node *node = table_find(&map->table, key);

	return node == NULL ? NULL : CONTAINER_OF(node, struct ttl_entry, node);
}

struct ttl_entry *ttl_map_first(const struct ttl_map *map)
{
	return map->table.count == 0 ? NULL : map->heap[0];
}

void ttl_map_postpone(struct ttl_map *map, struct ttl_entry *entry, int64_t due)
{
	entry->due = due;
	sift(map, entry, entry->heap_index);
}

void ttl_map_remove(struct ttl_map *map, struct ttl_entry *entry)
{
	table_remove(&map->table, &entry->node);
	map->bytes -= ttl_entry_cost(entry);

	struct ttl_entry *last = map->heap[map->table.count];
	if (last != entry)
		sift(map, last, entry->heap_index);
}

void ttl_map_drop(struct ttl_map *map, struct ttl_entry *entry)
{
	ttl_map_remove(map, entry);
	ttl_entry_free(entry);
}

void ttl_map_delete(struct ttl_map *map, struct slice key)
{
	struct ttl_entry *entry = ttl_map_find(map, key);

	if (entry != NULL)
		ttl_map_drop(map, entry);
}

void ttl_map_free(struct ttl_map *map)
{
	for (size_t i = 0; i < map->table.count; i++)
		ttl_entry_free(map->heap[i]);
	free(map->heap);
	table_free(&map->table);
	*map = (struct ttl_map){ 0 };
}
