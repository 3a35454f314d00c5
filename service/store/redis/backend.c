/*
 * The Redis back end, through which replicas of the daemon share state. docs/redis.md has the keys.
 *
 * Each link has its own connections. An operation (ephemeral.c, persistent.c, scan.c) writes one
 * command on one key. request.c sends it to the node that topology.c names for the key's slot, and
 * sentinel.c or cluster.c keeps the topology current. A node has a health check, which owns a
 * connection that reconnect.c keeps open. marker.c notices the loss of persistent data.
 */
#include <signal.h>
#include <stdlib.h>

#include "store/redis/private.h"

enum {
	INSPECT_EVERY_MS = 60000
};

struct redis {
	struct store store;
	struct redis_context context;
};

static void redis_close(struct store *store)
{
	struct redis *redis = CONTAINER_OF(store, struct redis, store);

	redis_context_close(&redis->context);
	free(redis);
}

static struct store *redis_open(const struct store_options *options, struct fault *why)
{
	struct redis *redis = calloc(1, sizeof(*redis));

	if (redis == NULL) {
		(void)out_of_memory(why);
		return NULL;
	}
	redis->store.backend = &store_redis_backend;
	if (!redis_context_open(&redis->context, options, why)) {
		redis_close(&redis->store);
		return NULL;
	}
	/* hiredis writes without MSG_NOSIGNAL. */
	signal(SIGPIPE, SIG_IGN);
	return &redis->store;
}

static void warn_once(struct redis_context *context, const char *_Atomic *told, const char *risk)
{
	if (atomic_exchange(told, risk) != risk && risk != NULL)
		outage_log_say(&context->log, LOG_LEVEL_WARNING, "%s", risk);
}

/* The health check reports failures. */
static void on_facts(void *caller, const struct store_facts *facts, const struct fault *why)
{
	struct redis_context *context = caller;

	if (why != NULL)
		return;
	warn_once(context, &context->eviction_told, facts->eviction_risk);
	warn_once(context, &context->persistence_told, facts->persistence_risk);
}

static void on_inspection_due(struct timeout *timeout)
{
	struct redis_link *self = CONTAINER_OF(timeout, struct redis_link, next_inspection);

	timeout_start(self->link.timeouts, timeout, INSPECT_EVERY_MS, on_inspection_due);
	redis_inspect(&self->link, on_facts, self->topology.context);
}

static void check_markers(struct redis_topology *topology)
{
	marker_watch_check(&redis_link_of(topology->link)->markers);
}

static void on_recovered(struct redis_topology *topology)
{
	on_inspection_due(&redis_link_of(topology->link)->next_inspection);
	check_markers(topology);
}

static void redis_attach(struct store *store, struct store_link *link)
{
	struct redis_context *context = &CONTAINER_OF(store, struct redis, store)->context;
	struct redis_link *self = redis_link_of(link);

	redis_topology_start(&self->topology, context, link, on_recovered, check_markers);
	marker_watch_start(&self->markers, &self->topology);
	if (context->url.kind == REDIS_SENTINEL)
		redis_sentinels_start(&self->sentinels, &self->topology);
	else if (context->url.kind == REDIS_CLUSTER)
		redis_cluster_start(&self->cluster, &self->topology);
	else
		redis_topology_adopt_primary(&self->topology, &context->url.endpoints[0], 0);
}

static void redis_detach(struct store_link *link)
{
	struct redis_link *self = redis_link_of(link);

	timeout_stop(&self->next_inspection);
	redis_sentinels_stop(&self->sentinels);
	redis_cluster_stop(&self->cluster);
	redis_topology_stop(&self->topology);
	redis_end_load_batch(self);
	marker_watch_stop(&self->markers);
}

static void redis_dispose(struct store_link *link)
{
	buffer_free(&redis_link_of(link)->markers.search.cursor);
	buffer_free(&redis_link_of(link)->key);
	buffer_free(&redis_link_of(link)->command);
}

static bool redis_is_ready(const struct store_link *link)
{
	const struct redis_link *self = redis_link_of(link);

	return self->topology.context->unready_links == 0 &&
	       self->topology.context->lost_links == 0 && self->markers.current;
}

static enum store_contents redis_contents(const struct store_link *link, struct fault *why)
{
	return marker_watch_contents(&redis_link_of(link)->markers, why);
}

const struct store_backend store_redis_backend = {
	.check = redis_context_check,
	.open = redis_open,
	.close = redis_close,
	.link_size = sizeof(struct redis_link),
	.attach = redis_attach,
	.detach = redis_detach,
	.dispose = redis_dispose,
	.is_ready = redis_is_ready,
	.add_epoch_tag = redis_add_epoch_tag,
	.put = redis_put,
	.read = redis_read,
	.swap_throttle = redis_swap_throttle,
	.replay_record = redis_replay_record,
	.tokens_deferred_ms = redis_tokens_deferred_ms,
	.resume_tokens = redis_resume_tokens,
	.rate_add = redis_rate_add,
	.load = redis_load,
	.swap = redis_swap,
	.scan = redis_scan,
	.contents = redis_contents,
	.accept = redis_accept,
	.inspect = redis_inspect,
};
