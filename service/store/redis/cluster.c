#include "store/redis/cluster.h"

#include <stdlib.h>
#include <string.h>

#include "net/address.h"
#include "store/redis/resp.h"

enum {
	TICK_MS = 250,
	TICKS_WHILE_WELL = 4 /* between two questions */
};

/* Several may be open, so that a node that hangs holds up no other. */
struct slots_query {
	struct redis_pending pending;
	struct redis_topology *topology;
	struct redis_reconnect *reconnect;
	struct redis_seed *seed; /* NULL if a primary was asked */
};

/* A range is its first and last slots, then its primary. An empty host means the node asked. */
static bool read_range(const struct slots_query *q, const redisReply *range,
		       struct redis_slot_map *map, struct fault *why)
{
	redisReply **item = range->element;
	struct endpoint primary;

	if (range->type != REDIS_REPLY_ARRAY || range->elements < 3 ||
	    !redis_reply_is_number(item[1], SLOT_COUNT - 1) ||
	    !redis_reply_is_number(item[0], item[1]->integer) ||
	    item[2]->type != REDIS_REPLY_ARRAY || item[2]->elements < 2 ||
	    !redis_reply_is_number(item[2]->element[1], UINT16_MAX))
		return refuse(why, FAULT_BAD_SETTING, "it does not answer as a Cluster would");

	struct slice host = redis_reply_text(item[2]->element[0]);
	if (!endpoint_make(host.len > 0 ? host : slice_of(q->reconnect->endpoint->host),
			   (uint64_t)item[2]->element[1]->integer, &primary))
		return true; /* it has lost the address, so the slots have no primary */

	uint8_t number = redis_topology_add_node(q->topology, &primary, 0, why);
	memset(map->owners + item[0]->integer, number,
	       (size_t)(item[1]->integer - item[0]->integer + 1));
	return number != 0;
}

static bool read_map(const struct slots_query *q, const redisReply *reply,
		     struct redis_slot_map *map, struct fault *why)
{
	if (reply->type != REDIS_REPLY_ARRAY || reply->elements == 0)
		return refuse(why, FAULT_SERVER_UNAVAILABLE, "it knows of no slots");
	for (size_t i = 0; i < reply->elements; i++)
		if (!read_range(q, reply->element[i], map, why))
			return false;
	return true;
}

static void on_answer(struct redis_pending *pending, const redisReply *reply,
		      const struct fault *error)
{
	struct slots_query *sent = CONTAINER_OF(pending, struct slots_query, pending);
	struct slots_query q = *sent;
	struct redis_slot_map map = { 0 };
	struct fault why;

	free(sent);
	if (reply == NULL)
		return;
	if (error != NULL || !read_map(&q, reply, &map, &why)) {
		redis_reconnect_drop(q.reconnect, error != NULL ? error : &why);
		return;
	}
	if (q.seed != NULL)
		redis_seed_mark_ok(q.seed);
	redis_topology_adopt_map(q.topology, &map);
}

/* If this fails, the next tick tries again. */
static void ask(struct redis_topology *topology, struct redis_reconnect *reconnect,
		struct redis_seed *seed)
{
	struct slots_query *q = malloc(sizeof(*q));
	SCOPED_BUFFER(command);
	struct fault why;

	if (q == NULL)
		return;
	*q = (struct slots_query){ .pending.done = on_answer,
				   .topology = topology,
				   .reconnect = reconnect,
				   .seed = seed };
	resp_begin(&command, 2, "CLUSTER");
	resp_add(&command, SLICE("SLOTS"));
	if (redis_connection_send(reconnect->connection, &command, &q->pending, &why))
		topology->map_is_stale = false;
	else
		free(q);
}

/* The seed nodes may have left the Cluster, so they are asked only while the link is not ready. */
static void ask_next(struct redis_cluster *c)
{
	struct redis_topology *topology = c->seeds.topology;
	size_t count = COUNT_OF(topology->nodes) + (topology->ready ? 0 : c->seeds.count);

	for (size_t tries = 0; tries < count; tries++) {
		c->turn = (c->turn + 1) % count;
		if (c->turn >= COUNT_OF(topology->nodes)) {
			struct redis_seed *seed =
				&c->seeds.items[c->turn - COUNT_OF(topology->nodes)];

			if (!seed->up)
				continue;
			ask(topology, &seed->reconnect, seed);
			return;
		}
		struct redis_node *node = topology->nodes[c->turn];
		if (node != NULL && node->health.usable) {
			ask(topology, &node->health.reconnect, NULL);
			return;
		}
	}
}

static void on_tick(struct timeout *tick)
{
	struct redis_cluster *c = CONTAINER_OF(tick, struct redis_cluster, tick);
	struct redis_topology *topology = c->seeds.topology;

	timeout_start(topology->link->timeouts, tick, TICK_MS, on_tick);
	if (++c->ticks % TICKS_WHILE_WELL == 0 || topology->map_is_stale || !topology->ready)
		ask_next(c);
}

static void on_connected(struct redis_seed *seed)
{
	if (seed->seeds->topology->ready)
		redis_seed_mark_ok(seed);
	else
		ask(seed->seeds->topology, &seed->reconnect, seed);
}

void redis_cluster_start(struct redis_cluster *cluster, struct redis_topology *topology)
{
	redis_seeds_start(&cluster->seeds, topology, on_connected);
	timeout_start(topology->link->timeouts, &cluster->tick, TICK_MS, on_tick);
}

void redis_cluster_stop(struct redis_cluster *cluster)
{
	timeout_stop(&cluster->tick);
	redis_seeds_stop(&cluster->seeds);
}
