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
struct question {
	struct request request;
	struct fleet *fleet;
	struct session *session;
	struct scout *scout; /* NULL if a primary was asked */
};

/* A range is its first and last slots, then its primary, whose host may be left to the asker. */
static bool read_range(const struct question *q, const redisReply *range, struct slot_map *map,
		       struct fault *why)
{
	redisReply **item = range->element;
	struct endpoint primary;

	if (range->type != REDIS_REPLY_ARRAY || range->elements < 3 ||
	    !reply_is_number(item[1], SLOT_COUNT - 1) ||
	    !reply_is_number(item[0], item[1]->integer) || item[2]->type != REDIS_REPLY_ARRAY ||
	    item[2]->elements < 2 || !reply_is_number(item[2]->element[1], UINT16_MAX))
		return refuse(why, FAULT_BAD_SETTING, "it does not answer as a Cluster would");

	struct slice host = reply_text(item[2]->element[0]);
	if (!endpoint_make(host.len > 0 ? host : slice_of(q->session->endpoint->host),
			   (uint64_t)item[2]->element[1]->integer, &primary))
		return true; /* it has lost the address, so the slots have no primary */

	uint8_t number = fleet_enlist(q->fleet, &primary, 0, why);
	memset(map->owners + item[0]->integer, number,
	       (size_t)(item[1]->integer - item[0]->integer + 1));
	return number != 0;
}

static bool read_map(const struct question *q, const redisReply *reply, struct slot_map *map,
		     struct fault *why)
{
	if (reply->type != REDIS_REPLY_ARRAY || reply->elements == 0)
		return refuse(why, FAULT_SERVER_UNAVAILABLE, "it knows of no slots");
	for (size_t i = 0; i < reply->elements; i++)
		if (!read_range(q, reply->element[i], map, why))
			return false;
	return true;
}

static void on_answer(struct request *request, const redisReply *reply, const struct fault *error)
{
	struct question *sent = CONTAINER_OF(request, struct question, request);
	struct question q = *sent;
	struct slot_map map = { 0 };
	struct fault why;

	free(sent);
	if (reply == NULL)
		return;
	if (error != NULL || !read_map(&q, reply, &map, &why)) {
		session_drop(q.session, error != NULL ? error : &why);
		return;
	}
	if (q.scout != NULL)
		scout_praise(q.scout);
	fleet_adopt_map(q.fleet, &map);
}

/* If this fails, the next tick tries again. */
static void ask(struct fleet *fleet, struct session *session, struct scout *scout)
{
	struct question *q = malloc(sizeof(*q));
	SCOPED_BUFFER(command);
	struct fault why;

	if (q == NULL)
		return;
	*q = (struct question){ { .done = on_answer }, fleet, session, scout };
	command_begin(&command, 2, "CLUSTER");
	command_add(&command, SLICE("SLOTS"));
	if (connection_send(session->connection, &command, &q->request, &why))
		fleet->doubted = false;
	else
		free(q);
}

/* The URL's nodes may have left the Cluster since, so they have a say only in times of trouble. */
static void ask_next(struct cluster *c)
{
	struct fleet *fleet = c->scouts.fleet;
	size_t count = COUNT_OF(fleet->nodes) + (fleet->ready ? 0 : c->scouts.count);

	for (size_t tries = 0; tries < count; tries++) {
		c->turn = (c->turn + 1) % count;
		if (c->turn >= COUNT_OF(fleet->nodes)) {
			struct scout *scout = &c->scouts.items[c->turn - COUNT_OF(fleet->nodes)];

			if (!scout->up)
				continue;
			ask(fleet, &scout->session, scout);
			return;
		}
		struct node *node = fleet->nodes[c->turn];
		if (node != NULL && node->monitor.usable) {
			ask(fleet, &node->monitor.session, NULL);
			return;
		}
	}
}

static void on_tick(struct timeout *tick)
{
	struct cluster *c = CONTAINER_OF(tick, struct cluster, tick);
	struct fleet *fleet = c->scouts.fleet;

	timeout_start(fleet->link->timeouts, tick, TICK_MS, on_tick);
	if (++c->ticks % TICKS_WHILE_WELL == 0 || fleet->doubted || !fleet->ready)
		ask_next(c);
}

static void on_connected(struct scout *scout)
{
	if (scout->scouts->fleet->ready)
		scout_praise(scout);
	else
		ask(scout->scouts->fleet, &scout->session, scout);
}

void cluster_start(struct cluster *cluster, struct fleet *fleet)
{
	scouts_start(&cluster->scouts, fleet, on_connected);
	timeout_start(fleet->link->timeouts, &cluster->tick, TICK_MS, on_tick);
}

void cluster_stop(struct cluster *cluster)
{
	timeout_stop(&cluster->tick);
	scouts_stop(&cluster->scouts);
}
