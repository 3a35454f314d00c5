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

static void set_place(struct ttl_map *shelf, struct ttl_entry *entry, size_t place)
{
	shelf->heap[place] = entry;
	entry->place = place;
}

/* Moves the hole at `place` up or down until the entry belongs in it. */
static void sift(struct ttl_map *shelf, struct ttl_entry *entry, size_t place)
{
	struct ttl_entry **heap = shelf->heap;
	size_t count = shelf->table.count;

	while (place > 0 && heap[(place - 1) / 2]->due > entry->due) {
		set_place(shelf, heap[(place - 1) / 2], place);
		place = (place - 1) / 2;
	}
	for (size_t child = 2 * place + 1; child < count; child = 2 * place + 1) {
		if (child + 1 < count && heap[child + 1]->due < heap[child]->due)
			child++;
		if (heap[child]->due >= entry->due)
			break;
		set_place(shelf, heap[child], place);
		place = child;
	}
	set_place(shelf, entry, place);
}

static bool grow(struct ttl_map *shelf)
{
	size_t capacity = shelf->capacity == 0 ? FIRST_CAPACITY : shelf->capacity * 2;
	struct ttl_entry **heap = reallocarray(shelf->heap, capacity, sizeof(struct ttl_entry *));

	if (heap == NULL)
		return false;
	shelf->heap = heap;
	shelf->capacity = capacity;
	return true;
}

bool ttl_map_add(struct ttl_map *shelf, struct ttl_entry *entry)
{
	if ((shelf->table.count == shelf->capacity && !grow(shelf)) ||
	    !table_insert(&shelf->table, &entry->node, entry->node.key))
		return false;
	sift(shelf, entry, shelf->table.count - 1);
	shelf->bytes += ttl_entry_cost(entry);
	return true;
}

struct ttl_entry *ttl_map_find(const struct ttl_map *shelf, struct slice key)
{
	struct table_node *node = table_find(&shelf->table, key);

	return node == NULL ? NULL : CONTAINER_OF(node, struct ttl_entry, node);
}

struct ttl_entry *ttl_map_first(const struct ttl_map *shelf)
{
	return shelf->table.count == 0 ? NULL : shelf->heap[0];
}

void ttl_map_postpone(struct ttl_map *shelf, struct ttl_entry *entry, int64_t due)
{
	entry->due = due;
	sift(shelf, entry, entry->place);
}

void ttl_map_remove(struct ttl_map *shelf, struct ttl_entry *entry)
{
	table_remove(&shelf->table, &entry->node);
	shelf->bytes -= ttl_entry_cost(entry);

	struct ttl_entry *last = shelf->heap[shelf->table.count];
	if (last != entry)
		sift(shelf, last, entry->place);
}

void ttl_map_drop(struct ttl_map *shelf, struct ttl_entry *entry)
{
	ttl_map_remove(shelf, entry);
	ttl_entry_free(entry);
}

void ttl_map_free(struct ttl_map *shelf)
{
	for (size_t i = 0; i < shelf->table.count; i++)
		ttl_entry_free(shelf->heap[i]);
	free(shelf->heap);
	table_free(&shelf->table);
	*shelf = (struct ttl_map){ 0 };
}
