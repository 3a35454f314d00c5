/* Entries that are found by key and leave in order of their due times. Zero is empty. */
#pragma once

#include "base/table.h"

struct ttl_entry {
	struct table_node node;
	int64_t due;
	size_t heap_index;
	struct slice value;
	uint8_t bytes[];
};

struct ttl_map {
	struct table table;
	struct ttl_entry **heap;
	size_t capacity;
	size_t bytes; /* the cost of all its entries */
};

/* Copies the key and the value. NULL when memory runs out. */
MUST_USE struct ttl_entry *ttl_entry_new(struct slice key, struct slice value, int64_t due);
/* Wipes it. Takes NULL. */
void ttl_entry_free(struct ttl_entry *entry);
/* The memory that the entry takes, with its share of the table and the heap. */
size_t ttl_entry_cost(const struct ttl_entry *entry);

/* The key must be new to the map. False when memory runs out. */
MUST_USE bool ttl_map_add(struct ttl_map *map, struct ttl_entry *entry);
struct ttl_entry *ttl_map_find(const struct ttl_map *map, struct slice key);
/* The entry that is due soonest; NULL if there is none. */
struct ttl_entry *ttl_map_first(const struct ttl_map *map);
void ttl_map_postpone(struct ttl_map *map, struct ttl_entry *entry, int64_t due);
/* The entry becomes the caller's. */
void ttl_map_remove(struct ttl_map *map, struct ttl_entry *entry);
/* Removes and frees it. */
void ttl_map_drop(struct ttl_map *map, struct ttl_entry *entry);
/* The same for the entry with this key, if there is one. */
void ttl_map_delete(struct ttl_map *map, struct slice key);
void ttl_map_free(struct ttl_map *map);
