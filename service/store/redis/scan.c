/*
 * Pages through the persistent records in Redis, one primary at a time. A failover or a moving slot
 * could hide records from the scan, so it fails when it meets either.
 */
#include <stdlib.h>

#include "base/table.h"
#include "store/page.h"
#include "store/redis/private.h"

enum {
	KEYS_PER_PAGE = 512
};

struct cursor {
	uint64_t layout;   /* the fingerprint of CLUSTER NODES; zero until it has been read */
	uint16_t slot;	   /* the lowest of the primary whose turn it is */
	uint64_t position; /* Redis's own cursor */
	uint64_t epoch;	   /* a hash of the epoch in which Redis gave the position */
};

struct scan {
	struct redis_link *link;
	struct cursor at;
	struct store_page_builder page;
	bool skips_expendable;
	bool listed;
	size_t unfinished;
	bool failed;
	struct fault why;
	store_page_fn *done;
	void *caller;
};

static const struct fault shifted = {
	FAULT_STORE_UNAVAILABLE, "Redis is failing over or moving slots; try again afterwards"
};

static void finish(struct scan *scan, const struct fault *why)
{
	if (scan->at.slot < SLOT_COUNT) {
		buffer_add_u64(&scan->page.next, scan->at.layout);
		buffer_add_u16(&scan->page.next, scan->at.slot);
		buffer_add_u64(&scan->page.next, scan->at.position);
		buffer_add_u64(&scan->page.next, scan->at.epoch);
	}
	if (why != NULL)
		store_page_fail(scan->done, scan->caller, why);
	else
		store_page_deliver(&scan->page, scan->done, scan->caller);
	store_page_free(&scan->page);
	free(scan);
}

static void on_failed(const struct redis_request_plan *plan, const struct fault *why)
{
	finish(plan->caller, why);
}

static void ask_primary(struct scan *scan, bool (*answered)(const struct redis_request_plan *,
							    const struct redis_response *))
{
	redis_request_start(&scan->link->topology,
			    &(struct redis_request_plan){ .answered = answered,
							  .failed = on_failed,
							  .caller = scan,
							  .slot = scan->at.slot },
			    NULL, &scan->link->command);
}

static void list_keys(struct scan *scan);

/* Before a page is listed, and after. */
static void go_on(struct scan *scan, unsigned next_primary)
{
	if (!scan->listed) {
		list_keys(scan);
		return;
	}
	if (scan->at.position == 0)
		scan->at.slot = (uint16_t)next_primary;
	finish(scan, NULL);
}

static bool on_cluster_nodes(const struct redis_request_plan *plan,
			     const struct redis_response *result)
{
	struct scan *scan = plan->caller;
	struct redis_cluster_nodes nodes =
		redis_cluster_nodes_parse(redis_reply_text(result->reply));

	if (scan->at.layout == 0)
		scan->at.layout = nodes.fingerprint;
	if (nodes.moving || nodes.own != scan->at.slot || nodes.fingerprint != scan->at.layout)
		finish(scan, &shifted);
	else
		go_on(scan, nodes.next);
	return true;
}

static void check_layout(struct scan *scan)
{
	if (scan->link->topology.context->url.kind != REDIS_CLUSTER) {
		go_on(scan, SLOT_COUNT);
		return;
	}
	resp_begin(&scan->link->command, 2, "CLUSTER");
	resp_add(&scan->link->command, SLICE("NODES"));
	ask_primary(scan, on_cluster_nodes);
}

static void count_down(struct scan *scan)
{
	if (--scan->unfinished > 0)
		return;
	if (scan->failed)
		finish(scan, &scan->why);
	else
		check_layout(scan);
}

static void on_fetch_failed(const struct redis_request_plan *plan, const struct fault *why)
{
	struct scan *scan = plan->caller;

	scan->failed = true;
	scan->why = *why;
	count_down(scan);
}

static bool on_fetched(const struct redis_request_plan *plan, const struct redis_response *result)
{
	const redisReply *reply = result->reply;
	struct scan *scan = plan->caller;
	struct slice key = result->key;
	struct slice head;

	if (reply->type != REDIS_REPLY_ARRAY || reply->elements != 2 ||
	    !redis_reply_is_number(reply->element[1], INT64_MAX) ||
	    !slice_take(&key, plan->topology->context->key_prefix.len + sizeof(PERSISTENT_KIND) - 1,
			&head))
		return false;
	struct store_record record = { .key = key,
				       .value = redis_reply_text(reply->element[0]),
				       .expires_ms = reply->element[1]->integer };
	if (record.value.len > 0)
		store_page_add(&scan->page, &record);
	count_down(scan);
	return true;
}

/* Redis 6 has no PEXPIRETIME, and this sum may be a millisecond off. */
static void fetch(struct scan *scan, struct slice key)
{
	static const char script[] =
		"local time, left = redis.call('TIME'), redis.call('PTTL', KEYS[1])\n"
		"return {redis.call('GET', KEYS[1]),\n"
		" left < 0 and 0 or time[1] * 1000 + math.floor(time[2] / 1000) + left}\n";
	struct redis_link *self = scan->link;

	buffer_free(&self->key);
	buffer_add(&self->key, key);
	resp_begin_script(&self->command, slice_of(script), key, 0);
	scan->unfinished++;
	redis_send(self, &(struct redis_request_plan){ .answered = on_fetched,
						       .failed = on_fetch_failed,
						       .caller = scan });
}

static bool is_wanted(const struct scan *scan, struct slice key)
{
	size_t prefix_len =
		scan->link->topology.context->key_prefix.len + sizeof(PERSISTENT_KIND) - 1;
	struct slice prefix;

	return !scan->skips_expendable || !slice_take(&key, prefix_len, &prefix) ||
	       !store_is_expendable(key);
}

static bool on_listed(const struct redis_request_plan *plan, const struct redis_response *result)
{
	const redisReply *reply = result->reply;
	struct scan *scan = plan->caller;

	if (scan->at.position != 0 && scan->at.epoch != table_hash(result->epoch)) {
		finish(scan, &shifted);
		return true;
	}
	if (reply->type != REDIS_REPLY_ARRAY || reply->elements != 2 ||
	    reply->element[1]->type != REDIS_REPLY_ARRAY ||
	    !slice_to_number(redis_reply_text(reply->element[0]), UINT64_MAX, &scan->at.position))
		return false;
	scan->at.epoch = table_hash(result->epoch);
	scan->listed = true;
	scan->unfinished = 1;
	for (size_t i = 0; i < reply->element[1]->elements; i++)
		if (is_wanted(scan, redis_reply_text(reply->element[1]->element[i])))
			fetch(scan, redis_reply_text(reply->element[1]->element[i]));
	count_down(scan);
	return true;
}

static void list_keys(struct scan *scan)
{
	struct buffer *command = &scan->link->command;
	struct slice key_prefix = buffer_slice(&scan->link->topology.context->key_prefix);
	SCOPED_BUFFER(pattern);

	for (uint8_t c; slice_take_u8(&key_prefix, &c);) {
		buffer_add_u8(&pattern, '\\');
		buffer_add_u8(&pattern, c);
	}
	resp_begin(command, 6, "SCAN");
	resp_add_number(command, scan->at.position);
	resp_add(command, SLICE("MATCH"));
	resp_add_joined(command, buffer_slice(&pattern), SLICE(PERSISTENT_KIND "*"));
	resp_add(command, SLICE("COUNT"));
	resp_add_number(command, KEYS_PER_PAGE);
	command->failed = command->failed || pattern.failed;
	ask_primary(scan, on_listed);
}

static bool read_cursor(struct slice in, struct cursor *out, struct fault *why)
{
	if (in.len == 0)
		return true;
	if (!slice_take_u64(&in, &out->layout) || !slice_take_u16(&in, &out->slot) ||
	    !slice_take_u64(&in, &out->position) || !slice_take_u64(&in, &out->epoch) ||
	    out->slot >= SLOT_COUNT)
		return refuse(why, FAULT_MALFORMED, "the cursor is not one of this store");
	return true;
}

static void start_scan(struct store_link *link, struct slice cursor, bool skips_expendable,
		       store_page_fn *done, void *caller)
{
	struct scan *scan = malloc(sizeof(*scan));
	struct fault why;

	if (scan == NULL) {
		(void)out_of_memory(&why);
		store_page_fail(done, caller, &why);
		return;
	}
	*scan = (struct scan){ .link = redis_link_of(link),
			       .skips_expendable = skips_expendable,
			       .done = done,
			       .caller = caller };
	if (read_cursor(cursor, &scan->at, &why))
		check_layout(scan);
	else
		finish(scan, &why);
}

void redis_scan(struct store_link *link, struct slice cursor, store_page_fn *done, void *caller)
{
	start_scan(link, cursor, false, done, caller);
}

void redis_scan_data(struct store_link *link, struct slice cursor, store_page_fn *done,
		     void *caller)
{
	start_scan(link, cursor, true, done, caller);
}
