/* What the files of the Redis back end share: a link, and the writing of its commands. */
#pragma once

#include "store/redis/cluster.h"
#include "store/redis/marker.h"
#include "store/redis/request.h"
#include "store/redis/resp.h"
#include "store/redis/sentinel.h"

#define PERSISTENT_KIND "lasting:"

struct redis_link {
	struct store_link link;
	struct redis_topology topology;
	struct redis_sentinels sentinels; /* at most one of these two is in use */
	struct redis_cluster cluster;
	struct marker_watch markers;
	struct load_batch *load_batch; /* whose marker has yet to be asked for; may be NULL */
	size_t deferred_bytes;	       /* of the swaps that wait for them */
	struct timeout next_inspection;
	struct buffer key; /* of the command that is being written */
	struct buffer command;
};

static inline struct redis_link *redis_link_of(const struct store_link *link)
{
	return CONTAINER_OF(link, struct redis_link, link);
}

/* Sets the link's key. `kind` ends in a colon. */
static inline struct slice redis_key(struct redis_link *self, const char *kind, struct slice name)
{
	if (self->key.failed)
		buffer_free(&self->key);
	buffer_truncate(&self->key, 0);
	buffer_add(&self->key, buffer_slice(&self->topology.context->key_prefix));
	buffer_add_text(&self->key, kind);
	buffer_add(&self->key, name);
	return buffer_slice(&self->key);
}

/* Sends the link's command, which is about its key. */
static inline void redis_send(struct redis_link *self, const struct redis_request_plan *plan)
{
	redis_request_start(&self->topology, plan, &self->key, &self->command);
}

/* The rest are members of `struct store_backend`. */

/* ephemeral.c */
void redis_add_epoch_tag(const struct store_link *link, struct buffer *key);
void redis_put(struct store_link *link, enum store_space space, struct slice key,
	       struct slice value, int64_t ttl_ms, store_done_fn *done, void *caller);
void redis_read(struct store_link *link, enum store_read_kind kind, enum store_space space,
		struct slice key, store_done_fn *done, void *caller);
void redis_swap_throttle(struct store_link *link, struct slice key, struct slice expected,
			 struct slice value, int64_t ttl_ms, store_done_fn *done, void *caller);
void redis_replay_record(struct store_link *link, const struct replay_entry *use,
			 replay_result_fn *done, void *caller);
int64_t redis_tokens_deferred_ms(const struct store_link *link);
void redis_resume_tokens(struct store_link *link, store_done_fn *done, void *caller);
void redis_rate_add(struct store_link *link, struct slice key, struct store_rate_usage usage,
		    store_backlog_fn *done, void *caller);

/* persistent.c */
void redis_load(struct store_link *link, struct slice key, store_done_fn *done, void *caller);
/* Asks for the marker that the latest loads wait for, if that has not been done. */
void redis_end_load_batch(struct redis_link *self);
void redis_swap(struct store_link *link, const struct store_change *change, store_done_fn *done,
		void *caller);
void redis_accept(struct store_link *link, store_done_fn *done, void *caller);
void redis_inspect(struct store_link *link, store_facts_fn *done, void *caller);

/* scan.c */
void redis_scan(struct store_link *link, struct slice cursor, store_page_fn *done, void *caller);
/* The same without expendable records, which are then not even read. */
void redis_scan_data(struct store_link *link, struct slice cursor, store_page_fn *done,
		     void *caller);
