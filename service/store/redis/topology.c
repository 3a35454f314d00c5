#include "store/redis/topology.h"

#include <string.h>

#include "net/address.h"

enum {
	/* How long a node without slots is kept after a redirect to it. */
	LINGER_MS = 10000,
	MAX_PROBE_TRIES = 4 * SLOT_COUNT
};

unsigned fleet_slot(const struct fleet *fleet, struct slice key)
{
	return fleet->site->url.kind == REDIS_CLUSTER ? slot_of(key) : 0;
}

static struct node *owner_of(const struct fleet *f, struct slice key)
{
	return f->nodes[f->map.owners[fleet_slot(f, key)]];
}

static uint32_t fold(const char epoch[EPOCH_CHARS])
{
	uint32_t sum = 0;

	for (size_t i = 0; i < EPOCH_CHARS; i++)
		sum = sum * 31 + (uint8_t)epoch[i];
	return sum;
}

static void take_stock(void *fleet)
{
	struct fleet *f = fleet;
	bool was_ready = f->ready;
	bool failing = f->failing;
	unsigned ready_slots = 0;

	if (f->stopped)
		return;
	f->era = 0;
	for (size_t i = 1; i <= FLEET_MAX_NODES; i++) {
		const struct node *node = f->nodes[i];

		if (node == NULL || node->slot_count == 0)
			continue;
		f->era += fold(node->monitor.epoch);
		ready_slots += node_is_ready(node) ? node->slot_count : 0;
		failing = failing || node_is_failing(node);
	}
	f->ready = ready_slots == SLOT_COUNT;
	if (was_ready && !f->ready)
		f->site->unready_links++;
	if (f->ready && !was_ready) {
		f->site->unready_links--;
		f->recovered(f);
	}
	if ((f->ready || failing) && f->settled != NULL && !f->stopped) {
		void (*settled)(struct fleet *) = f->settled;

		f->settled = NULL;
		settled(f);
	}
}

uint8_t fleet_enlist(struct fleet *fleet, const struct endpoint *endpoint, int64_t delay_ms,
		     struct fault *why)
{
	size_t vacant = 0;

	for (size_t i = FLEET_MAX_NODES; i > 0; i--) {
		if (fleet->nodes[i] == NULL)
			vacant = i;
		else if (endpoint_equal(&fleet->nodes[i]->endpoint, endpoint))
			return (uint8_t)i;
	}
	if (vacant == 0) {
		fault_set(why, FAULT_STORE_UNAVAILABLE, "it has more than %d primaries",
			  FLEET_MAX_NODES);
		return 0;
	}
	fleet->nodes[vacant] =
		node_open(fleet->site, fleet->link, endpoint, delay_ms, take_stock, fleet);
	if (fleet->nodes[vacant] != NULL)
		return (uint8_t)vacant;
	(void)out_of_memory(why);
	return 0;
}

/* The probe must be a key of the node's own, so in a Cluster numbers are tried until it is. */
static void choose_probe(const struct fleet *f, struct node *node)
{
	struct buffer *key = &node->monitor.probe_key;

	if (key->len > 0 && owner_of(f, buffer_slice(key)) == node)
		return;
	for (unsigned n = 0; n < MAX_PROBE_TRIES && node->slot_count > 0; n++) {
		buffer_truncate(key, 0);
		buffer_add(key, buffer_slice(&f->site->stem));
		buffer_printf(key, "probe:%u", n);
		if (!key->failed && owner_of(f, buffer_slice(key)) == node)
			return;
	}
	buffer_free(key);
}

static void assign_keys(const struct fleet *f, struct node *node)
{
	node->monitor.ledgers = 0;
	for (unsigned ledger = 0; ledger < LEDGER_COUNT; ledger++) {
		SCOPED_BUFFER(key);

		ledger_write_key(&key, buffer_slice(&f->site->stem), ledger);
		if (owner_of(f, buffer_slice(&key)) == node)
			node->monitor.ledgers |= 1U << ledger;
	}
	choose_probe(f, node);
}

static void dismiss(struct fleet *f, size_t number)
{
	struct node *node = f->nodes[number];

	f->nodes[number] = NULL;
	node_close(node);
}

static bool is_idle(const struct fleet *f, const struct node *node)
{
	return node->slot_count == 0 && (node->wanted_at == 0 || node_is_failing(node) ||
					 uv_now(&f->link->loop->uv) - node->wanted_at > LINGER_MS);
}

void fleet_adopt_map(struct fleet *fleet, const struct slot_map *map)
{
	static const struct fault gap = { FAULT_SERVER_UNAVAILABLE, "some slots have no primary" };
	unsigned counts[FLEET_MAX_NODES + 1] = { 0 };

	fleet->map = *map;
	for (size_t slot = 0; slot < SLOT_COUNT; slot++)
		counts[map->owners[slot]]++;
	for (size_t i = 1; i <= FLEET_MAX_NODES; i++) {
		if (fleet->nodes[i] != NULL) {
			fleet->nodes[i]->slot_count = counts[i];
			assign_keys(fleet, fleet->nodes[i]);
		}
	}
	fleet->cause = gap;
	if (counts[0] > 0)
		outage_fail(&fleet->site->log, &fleet->failing, &gap);
	else
		outage_leave(&fleet->site->log, &fleet->failing);
	for (size_t i = 1; i <= FLEET_MAX_NODES; i++)
		if (fleet->nodes[i] != NULL && is_idle(fleet, fleet->nodes[i]))
			dismiss(fleet, i);
	take_stock(fleet);
}

void fleet_adopt_primary(struct fleet *fleet, const struct endpoint *endpoint, int64_t delay_ms)
{
	struct slot_map map;
	struct fault why;
	uint8_t number = fleet_enlist(fleet, endpoint, delay_ms, &why);

	memset(map.owners, number, sizeof(map.owners));
	fleet_adopt_map(fleet, &map);
}

void fleet_despair(struct fleet *fleet, const struct fault *why)
{
	if (fleet->map.owners[0] != 0)
		return;
	fleet->cause = *why;
	outage_fail(&fleet->site->log, &fleet->failing, why);
	take_stock(fleet);
}

struct node *fleet_route(const struct fleet *fleet, unsigned slot, struct fault *why)
{
	struct node *node = fleet->stopped ? NULL : fleet->nodes[fleet->map.owners[slot]];

	if (node == NULL)
		*why = fleet->cause;
	return node;
}

/* The counts of slots are left for the next map, which the doubt hastens. */
struct node *fleet_follow(struct fleet *fleet, const struct redirect *redirect, struct fault *why)
{
	uint8_t number = fleet_enlist(fleet, &redirect->to, 0, why);

	if (number == 0)
		return NULL;
	if (redirect->lasting)
		fleet->map.owners[redirect->slot] = number;
	fleet->doubted = true;
	fleet->nodes[number]->wanted_at = uv_now(&fleet->link->loop->uv);
	return fleet->nodes[number];
}

unsigned fleet_next_primary(const struct fleet *fleet, unsigned slot)
{
	bool seen[FLEET_MAX_NODES + 1] = { false };

	for (unsigned at = 0; at < SLOT_COUNT; at++) {
		if (at > slot && !seen[fleet->map.owners[at]])
			return at;
		seen[fleet->map.owners[at]] = true;
	}
	return SLOT_COUNT;
}

void fleet_start(struct fleet *fleet, struct redis_site *site, struct store_link *link,
		 void (*recovered)(struct fleet *fleet), void (*settled)(struct fleet *fleet))
{
	*fleet = (struct fleet){ site, link, recovered, settled };
	site->unready_links++;
	fault_set(&fleet->cause, FAULT_STORE_UNAVAILABLE, "not connected yet");
}

void fleet_stop(struct fleet *fleet)
{
	if (!fleet->ready)
		fleet->site->unready_links--;
	fleet->stopped = true;
	fleet->ready = false;
	fleet->cause = store_stopping;
	outage_leave(&fleet->site->log, &fleet->failing);
	for (size_t i = 1; i <= FLEET_MAX_NODES; i++)
		dismiss(fleet, i);
}
