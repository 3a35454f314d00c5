/* Entries that are found by key and leave in order of their due times. Zero is empty. */
#pragma once

#include "base/table.h"

struct entry {
	struct table_node node;
	int64_t due;
	size_t place; /* in the heap */
	struct slice value;
	uint8_t bytes[];
};

struct shelf {
	struct table table;
	struct entry **heap;
	size_t capacity;
	size_t bytes; /* the cost of all its entries */
};

/* Copies the key and the value. NULL when memory runs out. */
MUST_USE struct entry *entry_new(struct slice key, struct slice value, int64_t due);
/* Wipes it. Takes NULL. */
void entry_free(struct entry *entry);
/* The memory that it takes, with its share of a shelf's. */
size_t entry_cost(const struct entry *entry);

/* The key must be new to the shelf. False when memory runs out. */
MUST_USE bool shelf_add(struct shelf *shelf, struct entry *entry);
struct entry *shelf_find(const struct shelf *shelf, struct slice key);
/* The entry that is due soonest; NULL if there is none. */
struct entry *shelf_first(const struct shelf *shelf);
void shelf_postpone(struct shelf *shelf, struct entry *entry, int64_t due);
/* The entry becomes the caller's. */
void shelf_remove(struct shelf *shelf, struct entry *entry);
/* Removes and frees it. */
void shelf_drop(struct shelf *shelf, struct entry *entry);
void shelf_free(struct shelf *shelf);
