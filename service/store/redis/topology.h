/* The primaries that one link knows, and the slots of each. Outside a Cluster one has them all. */
#pragma once

#include "store/redis/node.h"
#include "store/redis/slots.h"

enum {
	FLEET_MAX_NODES = 255
};

/* For each slot, where its node stands in the fleet, counted from one; zero for none. */
struct slot_map {
	uint8_t owners[SLOT_COUNT];
};

struct fleet {
	struct redis_site *site;
	struct store_link *link;
	void (*recovered)(struct fleet *fleet); /* each time it becomes ready */
	void (*settled)(struct fleet *fleet);	/* once: when first ready, or first failing */

	bool ready;
	uint32_t era; /* changes with the epoch of any primary, and is the same in all replicas */
	struct node *nodes[FLEET_MAX_NODES + 1]; /* with gaps; the first is always NULL */
	struct slot_map map;
	bool doubted; /* a redirect has come since the map was read */
	size_t pending;
	size_t pending_bytes;

	bool failing;
	struct fault cause; /* why no primary is known */
	bool stopped;
};

/* It knows no primary at first. */
void fleet_start(struct fleet *fleet, struct redis_site *site, struct store_link *link,
		 void (*recovered)(struct fleet *fleet), void (*settled)(struct fleet *fleet));
void fleet_stop(struct fleet *fleet);

unsigned fleet_slot(const struct fleet *fleet, struct slice key);
/* NULL on failure. */
MUST_USE struct node *fleet_route(const struct fleet *fleet, unsigned slot, struct fault *why);
MUST_USE struct node *fleet_follow(struct fleet *fleet, const struct redirect *redirect,
				   struct fault *why);
/* The lowest slot of the primary that follows the one whose lowest is given; else SLOT_COUNT. */
unsigned fleet_next_primary(const struct fleet *fleet, unsigned slot);

/* Finds or adds the server, and gives its number for a map. Zero on failure. */
MUST_USE uint8_t fleet_enlist(struct fleet *fleet, const struct endpoint *endpoint,
			      int64_t delay_ms, struct fault *why);
/* These close the nodes that are left without a use, and may stop the fleet. */
void fleet_adopt_map(struct fleet *fleet, const struct slot_map *map);
void fleet_adopt_primary(struct fleet *fleet, const struct endpoint *endpoint, int64_t delay_ms);
/* Nobody has been able to name a primary. Does nothing if one is known. */
void fleet_despair(struct fleet *fleet, const struct fault *why);
