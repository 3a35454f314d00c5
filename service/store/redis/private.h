/* What the files of the Redis back end share: a link, and the writing of its commands. */
#pragma once

#include "store/redis/cluster.h"
#include "store/redis/marker.h"
#include "store/redis/request.h"
#include "store/redis/resp.h"
#include "store/redis/sentinel.h"

struct redis_link {
	struct store_link link;
	struct fleet fleet;
	struct sentinels sentinels; /* at most one of these two is at work */
	struct cluster cluster;
	struct marker_watch markers;
	size_t deferred_bytes; /* of the swaps that wait for them */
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
	buffer_add(&self->key, buffer_slice(&self->fleet.site->stem));
	buffer_add_text(&self->key, kind);
	buffer_add(&self->key, name);
	return buffer_slice(&self->key);
}

/* Sends the link's command, which is about its key. */
static inline void redis_send(struct redis_link *self, const struct call_plan *plan)
{
	call_start(&self->fleet, plan, &self->key, &self->command);
}
