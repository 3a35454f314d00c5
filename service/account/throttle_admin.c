/*
 * Listing and clearing throttles for the operator. Both walk through every bucket, since the counts
 * of one address lie with the names that it has tried.
 */
#include "account/throttle.h"

#include <stdlib.h>

#include "account/throttle_table.h"
#include "base/clock.h"
#include "net/prefix.h"

enum {
	ALL_BUCKETS = THROTTLE_TABLE_COUNT * THROTTLE_BUCKETS,
	AT_ONCE = 128,
	MAX_LISTED = 1000,
};

struct visit {
	struct throttle_update update;
	struct walk *walk;
	size_t cleared;
};

struct walk {
	struct store_link *store;
	struct visit visits[AT_ONCE];
	unsigned next;
	unsigned under_way;
	bool is_starting;
	bool has_failed;
	struct fault why;

	json_t *listed; /* NULL when clearing */
	bool truncated;

	bool by_address;
	struct ip_address address;
	struct buffer names[2]; /* folded with and without the domain */
	size_t cleared;

	throttle_result_fn *done;
	void *caller;
};

static json_t *describe(const struct throttle_subject *subject, int64_t wait_ms)
{
	SCOPED_BUFFER(name);
	struct prefix_text address = prefix_format(&subject->network, subject->prefix_bits);
	json_int_t seconds = (wait_ms - 1) / MS_PER_SECOND + 1;
	json_t *row = json_pack("{sI}", "seconds", seconds);

	buffer_add(&name, slice_from(subject->label, subject->label_len));
	if (name.failed ||
	    (name.len > 0 &&
	     json_object_set_new(row, "name", json_from_message(buffer_text(&name))) != 0) ||
	    (subject->prefix_bits > 0 &&
	     json_object_set_new(row, "address", json_string(address.text)) != 0)) {
		json_decref(row);
		return NULL;
	}
	return row;
}

static void list_in(struct throttle_update *update, struct throttle_bucket *bucket)
{
	struct walk *walk = CONTAINER_OF(update, struct visit, update)->walk;

	for (size_t i = 0; i < bucket->count; i++) {
		const struct throttle_entry *entry = &bucket->entries[i];
		int64_t wait_ms = throttle_entry_wait_ms(entry, bucket->now_ms);

		if (wait_ms == 0)
			continue;
		if (json_array_size(walk->listed) == MAX_LISTED ||
		    json_array_append_new(walk->listed, describe(&entry->subject, wait_ms)) != 0)
			walk->truncated = true;
	}
}

static bool is_meant(const struct walk *walk, const struct throttle_subject *subject)
{
	if (walk->by_address) {
		struct ip_address network = prefix_network(&walk->address, subject->prefix_bits);

		return subject->prefix_bits > 0 &&
		       memcmp(&network, &subject->network, sizeof(network)) == 0;
	}

	struct slice label = slice_from(subject->label, subject->label_len);
	for (size_t i = 0; label.len > 0 && i < COUNT_OF(walk->names); i++)
		if (slice_equal(label,
				slice_head(buffer_slice(&walk->names[i]), THROTTLE_LABEL_BYTES)))
			return true;
	return false;
}

/* A cleared entry stays, or its next attempt would start from the bucket's floor. */
static void clear_in(struct throttle_update *update, struct throttle_bucket *bucket)
{
	struct visit *visit = CONTAINER_OF(update, struct visit, update);

	visit->cleared = 0;
	for (size_t i = 0; i < bucket->count; i++) {
		struct throttle_entry *entry = &bucket->entries[i];

		if (entry->until_ms > bucket->now_ms && is_meant(visit->walk, &entry->subject)) {
			entry->until_ms = 0;
			visit->cleared++;
		}
	}
}

static void walk_free(struct walk *walk)
{
	json_decref(walk->listed);
	for (size_t i = 0; i < COUNT_OF(walk->names); i++)
		buffer_free(&walk->names[i]);
	free(walk);
}

static void finish(struct walk *walk)
{
	SCOPED_JSON result = NULL;

	if (walk->listed != NULL)
		result = json_pack("{sOsb}", "throttles", walk->listed, "truncated",
				   walk->truncated);
	else
		result = json_pack("{sI}", "cleared", (json_int_t)walk->cleared);
	if (result == NULL)
		(void)out_of_memory(&walk->why);
	if (result == NULL || walk->has_failed)
		walk->done(walk->caller, NULL, &walk->why);
	else
		walk->done(walk->caller, result, NULL);
	walk_free(walk);
}

static void on_visited(struct throttle_update *update, const struct fault *why);

/* A loop, since the embedded store answers before it returns. */
static void advance(struct walk *walk)
{
	walk->is_starting = true;
	while (walk->under_way == 0 && walk->next < ALL_BUCKETS && !walk->has_failed) {
		for (size_t i = 0; i < AT_ONCE && walk->next < ALL_BUCKETS; i++, walk->next++) {
			walk->visits[i] = (struct visit){
				.walk = walk,
				.update = { .store = walk->store,
					    .table = walk->next / THROTTLE_BUCKETS,
					    .bucket = walk->next % THROTTLE_BUCKETS,
					    .only_reads = walk->listed != NULL,
					    .change = walk->listed != NULL ? list_in : clear_in,
					    .done = on_visited },
			};
			walk->under_way++;
			throttle_update_start(&walk->visits[i].update);
		}
	}
	walk->is_starting = false;
	if (walk->under_way == 0)
		finish(walk);
}

static void on_visited(struct throttle_update *update, const struct fault *why)
{
	struct visit *visit = CONTAINER_OF(update, struct visit, update);
	struct walk *walk = visit->walk;

	if (why != NULL) {
		walk->has_failed = true;
		walk->why = *why;
	}
	walk->cleared += visit->cleared;
	if (--walk->under_way == 0 && !walk->is_starting)
		advance(walk);
}

/* NULL, after answering the caller, if memory has run out. */
static struct walk *walk_new(struct store_link *store, throttle_result_fn *done, void *caller)
{
	struct walk *walk = calloc(1, sizeof(*walk));
	struct fault why;

	if (walk == NULL) {
		(void)out_of_memory(&why);
		done(caller, NULL, &why);
		return NULL;
	}
	walk->store = store;
	walk->done = done;
	walk->caller = caller;
	return walk;
}

void throttle_list(struct store_link *store, throttle_result_fn *done, void *caller)
{
	struct walk *walk = walk_new(store, done, caller);

	if (walk == NULL)
		return;
	walk->listed = json_array();
	if (walk->listed == NULL) {
		(void)out_of_memory(&walk->why);
		walk->has_failed = true;
	}
	advance(walk);
}

/* Takes a network as the list shows it, too. */
static bool read_target(struct walk *walk, struct slice text, struct fault *why)
{
	struct slice rest = text;
	struct slice address;

	if (text.len == 0)
		return refuse(why, FAULT_MALFORMED, "expected a name or an address");
	slice_take_next(&rest, '/', &address);
	walk->by_address = ip_parse(address, &walk->address);
	if (walk->by_address && rest.len > 0 && ip_is_v4(&walk->address))
		return refuse(why, FAULT_MALFORMED, "IPv4 addresses are cleared one at a time");
	return walk->by_address || (throttle_fold_name(&walk->names[0], text, true, why) &&
				    throttle_fold_name(&walk->names[1], text, false, why));
}

void throttle_clear(struct store_link *store, struct slice name_or_address,
		    throttle_result_fn *done, void *caller)
{
	struct walk *walk = walk_new(store, done, caller);

	if (walk == NULL)
		return;
	walk->has_failed = !read_target(walk, slice_trim(name_or_address), &walk->why);
	advance(walk);
}
