/*
 * The primaries that one link knows, and the slots of each. Outside a Cluster one primary has all
 * the slots, so that a single server, Sentinel and Cluster are routed alike. The link is ready when
 * the primary of every slot is.
 */
#pragma once

#include "store/redis/node.h"
#include "store/redis/slots.h"

enum {
	REDIS_MAX_NODES = 255
};

/* For each slot, the index of its node in the topology, counted from one; zero for none. */
struct redis_slot_map {
	uint8_t owners[SLOT_COUNT];
};

struct redis_topology {
	struct redis_context *context;
	struct store_link *link;
	void (*recovered)(struct redis_topology *topology); /* each time it becomes ready */
	void (*settled)(
		struct redis_topology *topology); /* once: when first ready, or first failing */

	bool ready;
	uint32_t
		cluster_epoch; /* changes with the epoch of any primary; the same in all replicas */
	struct redis_node *nodes[REDIS_MAX_NODES + 1]; /* with gaps; the first is always NULL */
	struct redis_slot_map map;
	bool map_is_stale; /* a redirect has come since the map was read */
	size_t request_count;
	size_t request_bytes;

	bool failing;
	struct fault cause; /* why no primary is known */
	bool stopped;
};

/* It knows no primary at first. */
void redis_topology_start(struct redis_topology *topology, struct redis_context *context,
			  struct store_link *link,
			  void (*recovered)(struct redis_topology *topology),
			  void (*settled)(struct redis_topology *topology));
void redis_topology_stop(struct redis_topology *topology);

unsigned redis_topology_slot(const struct redis_topology *topology, struct slice key);
/* NULL on failure. */
MUST_USE struct redis_node *redis_topology_route(const struct redis_topology *topology,
						 unsigned slot, struct fault *why);
MUST_USE struct redis_node *redis_topology_follow(struct redis_topology *topology,
						  const struct redis_redirect *redirect,
						  struct fault *why);
/* The lowest slot of the primary that follows the one whose lowest is given; else SLOT_COUNT. */
unsigned redis_topology_next_primary(const struct redis_topology *topology, unsigned slot);

/* Finds or adds the server, and gives its number for a map. Zero on failure. */
MUST_USE uint8_t redis_topology_add_node(struct redis_topology *topology,
					 const struct endpoint *endpoint, int64_t delay_ms,
					 struct fault *why);
/* These close the nodes that are no longer needed, and may stop the topology. */
void redis_topology_adopt_map(struct redis_topology *topology, const struct redis_slot_map *map);
void redis_topology_adopt_primary(struct redis_topology *topology, const struct endpoint *endpoint,
				  int64_t delay_ms);
/* No seed has been able to name a primary. Does nothing if one is known. */
void redis_topology_fail(struct redis_topology *topology, const struct fault *why);
