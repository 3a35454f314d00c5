/* Connections to the servers that the URL names, when their part is to say where the data is. */
#pragma once

#include "store/redis/topology.h"

/* Its session may be sent on while `up`, and dropped when it answers badly. */
struct scout {
	struct scouts *scouts;
	size_t index;
	struct session session;
	bool up;
	bool failed;
};

struct scouts {
	struct fleet *fleet;
	void (*ready)(struct scout *scout); /* it has just connected */
	struct scout items[URL_MAX_ENDPOINTS];
	size_t count;
};

void scouts_start(struct scouts *scouts, struct fleet *fleet, void (*ready)(struct scout *scout));
/* Harmless if they are zeroed. */
void scouts_stop(struct scouts *scouts);
/* It has given a useful answer. */
void scout_praise(struct scout *scout);
