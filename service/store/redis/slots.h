/* Redis Cluster's slots: which one a key has, and what a node says about them. */
#pragma once

#include "net/address.h"

enum {
	SLOT_COUNT = 16384
};

unsigned redis_slot_of(struct slice key);

struct redis_redirect {
	bool moved; /* MOVED; an ASK holds for one command */
	unsigned slot;
	struct endpoint to;
};

/* False for any other error. A redirect without a host means that of `from`. */
MUST_USE bool redis_redirect_parse(struct slice error, const struct endpoint *from,
				   struct redis_redirect *out);

/* What a scan needs of CLUSTER NODES. A primary is known by the lowest of its slots. */
struct redis_cluster_nodes {
	uint64_t fingerprint; /* of who has which slots; comparable within this process */
	bool moving;	      /* the node is giving or taking a slot */
	unsigned own;	      /* this and the next are SLOT_COUNT if there is none */
	unsigned next;	      /* the primary that follows `own` */
};

struct redis_cluster_nodes redis_cluster_nodes_parse(struct slice text);
