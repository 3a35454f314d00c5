#include "store/redis/seeds.h"

#include "net/address.h"

static bool note_missed(struct redis_seed *seed, bool missed)
{
	struct redis_context *context = seed->seeds->topology->context;

	seed->failed = missed;
	return atomic_exchange(&context->seed_missed[seed->index], missed) != missed;
}

void redis_seed_mark_ok(struct redis_seed *seed)
{
	struct outage_log *log = &seed->seeds->topology->context->log;

	if (note_missed(seed, false))
		outage_log_say(log, LOG_LEVEL_INFO, "can be found through %s again",
			       endpoint_format(seed->reconnect.endpoint).text);
}

static void on_up(struct redis_reconnect *reconnect)
{
	struct redis_seed *seed = CONTAINER_OF(reconnect, struct redis_seed, reconnect);

	seed->up = true;
	seed->seeds->ready(seed);
}

static void on_down(struct redis_reconnect *reconnect, const struct fault *why)
{
	struct redis_seed *seed = CONTAINER_OF(reconnect, struct redis_seed, reconnect);
	struct redis_seeds *seeds = seed->seeds;
	struct fault cause = *why;

	seed->up = false;
	fault_prefix(&cause, "%s", endpoint_format(reconnect->endpoint).text);
	if (note_missed(seed, true))
		outage_log_say(&seeds->topology->context->log, LOG_LEVEL_WARNING,
			       "cannot be found through %s", cause.detail);
	for (size_t i = 0; i < seeds->count; i++)
		if (!seeds->items[i].failed)
			return;
	redis_topology_fail(seeds->topology, &cause);
}

void redis_seeds_start(struct redis_seeds *seeds, struct redis_topology *topology,
		       void (*ready)(struct redis_seed *seed))
{
	const struct redis_context *context = topology->context;

	*seeds = (struct redis_seeds){ .topology = topology,
				       .ready = ready,
				       .count = context->url.endpoint_count };
	for (size_t i = 0; i < seeds->count; i++) {
		seeds->items[i] = (struct redis_seed){
			.seeds = seeds,
			.index = i,
			.reconnect = { .target = &context->seeds,
				       .endpoint = &context->url.endpoints[i],
				       .link = topology->link,
				       .up = on_up,
				       .down = on_down },
		};
		redis_reconnect_start(&seeds->items[i].reconnect, 0);
	}
}

void redis_seeds_stop(struct redis_seeds *seeds)
{
	for (size_t i = 0; i < seeds->count; i++)
		redis_reconnect_stop(&seeds->items[i].reconnect);
}
