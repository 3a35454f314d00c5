#include "store/redis/topology.h"

#include <string.h>

#include "net/address.h"

enum {
	/* How long a node without slots is kept after a redirect to it. */
	LINGER_MS = 10000,
	MAX_PROBE_TRIES = 4 * SLOT_COUNT
};

unsigned redis_topology_slot(const struct redis_topology *topology, struct slice key)
{
	return topology->context->url.kind == REDIS_CLUSTER ? redis_slot_of(key) : 0;
}

static struct redis_node *owner_of(const struct redis_topology *t, struct slice key)
{
	return t->nodes[t->map.owners[redis_topology_slot(t, key)]];
}

static uint32_t fold(const char epoch[EPOCH_CHARS])
{
	uint32_t sum = 0;

	for (size_t i = 0; i < EPOCH_CHARS; i++)
		sum = sum * 31 + (uint8_t)epoch[i];
	return sum;
}

static void refresh(void *topology)
{
	struct redis_topology *t = topology;
	bool was_ready = t->ready;
	bool failing = t->failing;
	unsigned ready_slots = 0;

	if (t->stopped)
		return;
	t->cluster_epoch = 0;
	for (size_t i = 1; i <= REDIS_MAX_NODES; i++) {
		const struct redis_node *node = t->nodes[i];

		if (node == NULL || node->slot_count == 0)
			continue;
		t->cluster_epoch += fold(node->health.epoch);
		ready_slots += redis_node_is_ready(node) ? node->slot_count : 0;
		failing = failing || redis_node_is_failing(node);
	}
	t->ready = ready_slots == SLOT_COUNT;
	if (was_ready && !t->ready)
		t->context->unready_links++;
	if (t->ready && !was_ready) {
		t->context->unready_links--;
		t->recovered(t);
	}
	if ((t->ready || failing) && t->settled != NULL && !t->stopped) {
		void (*settled)(struct redis_topology *) = t->settled;

		t->settled = NULL;
		settled(t);
	}
}

uint8_t redis_topology_add_node(struct redis_topology *topology, const struct endpoint *endpoint,
				int64_t delay_ms, struct fault *why)
{
	size_t vacant = 0;

	for (size_t i = REDIS_MAX_NODES; i > 0; i--) {
		if (topology->nodes[i] == NULL)
			vacant = i;
		else if (endpoint_equal(&topology->nodes[i]->endpoint, endpoint))
			return (uint8_t)i;
	}
	if (vacant == 0) {
		fault_set(why, FAULT_STORE_UNAVAILABLE, "it has more than %d primaries",
			  REDIS_MAX_NODES);
		return 0;
	}
	topology->nodes[vacant] = redis_node_open(topology->context, topology->link, endpoint,
						  delay_ms, refresh, topology);
	if (topology->nodes[vacant] != NULL)
		return (uint8_t)vacant;
	(void)out_of_memory(why);
	return 0;
}

/* The probe must be a key of the node's own, so in a Cluster numbers are tried until it is. */
static void choose_probe(const struct redis_topology *t, struct redis_node *node)
{
	struct buffer *key = &node->health.probe_key;

	if (key->len > 0 && owner_of(t, buffer_slice(key)) == node)
		return;
	for (unsigned n = 0; n < MAX_PROBE_TRIES && node->slot_count > 0; n++) {
		buffer_truncate(key, 0);
		buffer_add(key, buffer_slice(&t->context->key_prefix));
		buffer_printf(key, "probe:%u", n);
		if (!key->failed && owner_of(t, buffer_slice(key)) == node)
			return;
	}
	buffer_free(key);
}

static void assign_keys(const struct redis_topology *t, struct redis_node *node)
{
	node->health.replay_sets = 0;
	for (unsigned set = 0; set < REPLAY_SET_COUNT; set++) {
		SCOPED_BUFFER(key);

		replay_cache_write_key(&key, buffer_slice(&t->context->key_prefix), set);
		if (owner_of(t, buffer_slice(&key)) == node)
			node->health.replay_sets |= 1U << set;
	}
	choose_probe(t, node);
}

static void remove_node(struct redis_topology *t, size_t number)
{
	struct redis_node *node = t->nodes[number];

	t->nodes[number] = NULL;
	redis_node_close(node);
}

static bool is_idle(const struct redis_topology *t, const struct redis_node *node)
{
	return node->slot_count == 0 && (node->wanted_at == 0 || redis_node_is_failing(node) ||
					 uv_now(&t->link->loop->uv) - node->wanted_at > LINGER_MS);
}

void redis_topology_adopt_map(struct redis_topology *topology, const struct redis_slot_map *map)
{
	static const struct fault gap = { FAULT_SERVER_UNAVAILABLE, "some slots have no primary" };
	unsigned counts[REDIS_MAX_NODES + 1] = { 0 };

	topology->map = *map;
	for (size_t slot = 0; slot < SLOT_COUNT; slot++)
		counts[map->owners[slot]]++;
	for (size_t i = 1; i <= REDIS_MAX_NODES; i++) {
		if (topology->nodes[i] != NULL) {
			topology->nodes[i]->slot_count = counts[i];
			assign_keys(topology, topology->nodes[i]);
		}
	}
	topology->cause = gap;
	if (counts[0] > 0)
		outage_log_fail(&topology->context->log, &topology->failing, &gap);
	else
		outage_log_leave(&topology->context->log, &topology->failing);
	for (size_t i = 1; i <= REDIS_MAX_NODES; i++)
		if (topology->nodes[i] != NULL && is_idle(topology, topology->nodes[i]))
			remove_node(topology, i);
	refresh(topology);
}

void redis_topology_adopt_primary(struct redis_topology *topology, const struct endpoint *endpoint,
				  int64_t delay_ms)
{
	struct redis_slot_map map;
	struct fault why;
	uint8_t number = redis_topology_add_node(topology, endpoint, delay_ms, &why);

	memset(map.owners, number, sizeof(map.owners));
	redis_topology_adopt_map(topology, &map);
}

void redis_topology_fail(struct redis_topology *topology, const struct fault *why)
{
	if (topology->map.owners[0] != 0)
		return;
	topology->cause = *why;
	outage_log_fail(&topology->context->log, &topology->failing, why);
	refresh(topology);
}

struct redis_node *redis_topology_route(const struct redis_topology *topology, unsigned slot,
					struct fault *why)
{
	struct redis_node *node =
		topology->stopped ? NULL : topology->nodes[topology->map.owners[slot]];

	if (node == NULL)
		*why = topology->cause;
	return node;
}

/* The counts of slots are corrected with the next map, which is now fetched early. */
struct redis_node *redis_topology_follow(struct redis_topology *topology,
					 const struct redis_redirect *redirect, struct fault *why)
{
	uint8_t number = redis_topology_add_node(topology, &redirect->to, 0, why);

	if (number == 0)
		return NULL;
	if (redirect->moved)
		topology->map.owners[redirect->slot] = number;
	topology->map_is_stale = true;
	topology->nodes[number]->wanted_at = uv_now(&topology->link->loop->uv);
	return topology->nodes[number];
}

unsigned redis_topology_next_primary(const struct redis_topology *topology, unsigned slot)
{
	bool seen[REDIS_MAX_NODES + 1] = { false };

	for (unsigned at = 0; at < SLOT_COUNT; at++) {
		if (at > slot && !seen[topology->map.owners[at]])
			return at;
		seen[topology->map.owners[at]] = true;
	}
	return SLOT_COUNT;
}

void redis_topology_start(struct redis_topology *topology, struct redis_context *context,
			  struct store_link *link,
			  void (*recovered)(struct redis_topology *topology),
			  void (*settled)(struct redis_topology *topology))
{
	*topology = (struct redis_topology){
		.context = context, .link = link, .recovered = recovered, .settled = settled
	};
	context->unready_links++;
	fault_set(&topology->cause, FAULT_STORE_UNAVAILABLE, "not connected yet");
}

void redis_topology_stop(struct redis_topology *topology)
{
	if (!topology->ready)
		topology->context->unready_links--;
	topology->stopped = true;
	topology->ready = false;
	topology->cause = store_stopping;
	outage_log_leave(&topology->context->log, &topology->failing);
	for (size_t i = 1; i <= REDIS_MAX_NODES; i++)
		remove_node(topology, i);
}
