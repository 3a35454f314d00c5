/* Our own Diameter identity, and what the connections of one loop share. */
#pragma once

#include "diameter/grammar.h"
#include "diameter/tls.h"
#include "policy/realms.h"

struct diameter_local_node {
	struct realm host;
	struct realm domain; /* as it stands in accounts */
	struct realm realm;  /* as it stands in messages */
	struct diameter_sasl_avps avps;
	uint32_t vendor;
	bool passes_keys;
	uint32_t key_type;
	unsigned watchdog_ms;
	SSL_CTX *tls;

	/* For the owner to fill in. */
	struct loop *loop;
	struct timeouts *timeouts;
	unsigned timeout_ms; /* to finish TLS and capabilities, and to read what we send */
	size_t max_token;
};

#define SCOPED_LOCAL_NODE(name) \
	SCOPED(diameter_local_node_free) struct diameter_local_node name = { 0 }

/* Checks the options, and keeps no pointer to them. Free *out either way. */
MUST_USE bool diameter_local_node_load(const struct diameter_identity *self,
				       struct diameter_local_node *out, struct fault *why);
void diameter_local_node_free(struct diameter_local_node *local);
