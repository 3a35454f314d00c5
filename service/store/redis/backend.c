/* The Redis back end: each operation is one command on one key. docs/redis.md has the layout. */
#include <signal.h>
#include <stdlib.h>

#include "store/redis/ephemeral.h"
#include "store/redis/persistent.h"
#include "store/redis/private.h"
#include "store/redis/scan.h"
#include "store/state_dir.h"

enum {
	INSPECT_EVERY_MS = 60000
};

struct redis {
	struct store store;
	struct redis_site site;
};

static void redis_close(struct store *store)
{
	struct redis *redis = CONTAINER_OF(store, struct redis, store);

	redis_site_close(&redis->site);
	free(redis);
}

static struct store *redis_open(const struct store_options *options, struct fault *why)
{
	struct redis *redis = calloc(1, sizeof(*redis));

	if (redis == NULL) {
		(void)out_of_memory(why);
		return NULL;
	}
	redis->store.backend = &redis_backend;
	if (!redis_site_open(&redis->site, options, why)) {
		redis_close(&redis->store);
		return NULL;
	}
	if (!options->secondary)
		state_dir_note_redis(options->state_dir);
	/* hiredis writes in a way that raises it when Redis has gone. */
	signal(SIGPIPE, SIG_IGN);
	return &redis->store;
}

static void warn_once(struct redis_site *site, const char *_Atomic *told, const char *risk)
{
	if (atomic_exchange(told, risk) != risk && risk != NULL)
		outage_say(&site->log, LOG_LEVEL_WARNING, "%s", risk);
}

/* A failure is the monitor's to report. */
static void on_facts(void *caller, const struct store_facts *facts, const struct fault *why)
{
	struct redis_site *site = caller;

	if (why != NULL)
		return;
	warn_once(site, &site->eviction_told, facts->eviction_risk);
	warn_once(site, &site->persistence_told, facts->persistence_risk);
}

static void on_inspection_due(struct timeout *timeout)
{
	struct redis_link *self = CONTAINER_OF(timeout, struct redis_link, next_inspection);

	timeout_start(self->link.timeouts, timeout, INSPECT_EVERY_MS, on_inspection_due);
	redis_inspect(&self->link, on_facts, self->fleet.site);
}

static void check_markers(struct fleet *fleet)
{
	marker_watch_check(&redis_link_of(fleet->link)->markers);
}

static void on_recovered(struct fleet *fleet)
{
	on_inspection_due(&redis_link_of(fleet->link)->next_inspection);
	check_markers(fleet);
}

static void redis_attach(struct store *store, struct store_link *link)
{
	struct redis_site *site = &CONTAINER_OF(store, struct redis, store)->site;
	struct redis_link *self = redis_link_of(link);

	fleet_start(&self->fleet, site, link, on_recovered, check_markers);
	marker_watch_start(&self->markers, &self->fleet);
	if (site->url.kind == REDIS_SENTINEL)
		sentinels_start(&self->sentinels, &self->fleet);
	else if (site->url.kind == REDIS_CLUSTER)
		cluster_start(&self->cluster, &self->fleet);
	else
		fleet_adopt_primary(&self->fleet, &site->url.endpoints[0], 0);
}

static void redis_detach(struct store_link *link)
{
	struct redis_link *self = redis_link_of(link);

	timeout_stop(&self->next_inspection);
	sentinels_stop(&self->sentinels);
	cluster_stop(&self->cluster);
	fleet_stop(&self->fleet);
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

	return self->fleet.site->unready_links == 0 && self->fleet.site->lost_links == 0 &&
	       self->markers.current;
}

static enum store_contents redis_contents(const struct store_link *link, struct fault *why)
{
	return marker_watch_contents(&redis_link_of(link)->markers, why);
}

const struct backend redis_backend = {
	.check = redis_site_check,
	.open = redis_open,
	.close = redis_close,
	.link_size = sizeof(struct redis_link),
	.attach = redis_attach,
	.detach = redis_detach,
	.dispose = redis_dispose,
	.is_ready = redis_is_ready,
	.stamp = redis_stamp,
	.put = redis_put,
	.read = redis_read,
	.claim = redis_claim,
	.tokens_deferred_ms = redis_tokens_deferred_ms,
	.resume_tokens = redis_resume_tokens,
	.book = redis_book,
	.load = redis_load,
	.swap = redis_swap,
	.scan = redis_scan,
	.contents = redis_contents,
	.accept = redis_accept,
	.inspect = redis_inspect,
};
