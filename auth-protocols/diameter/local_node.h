/* Who we are in Diameter, and what the connections of one loop share. */
#pragma once

#include "diameter/grammar.h"
#include "diameter/tls.h"
#include "policy/realms.h"

struct site {
	struct realm host;
	struct realm domain; /* as it stands in accounts */
	struct realm realm;  /* as it stands in messages */
	struct sasl_avps avps;
	uint32_t vendor;
	bool passes_keys;
	uint32_t key_type;
	unsigned watchdog_ms;
	SSL_CTX *tls;

	/* For the owner to fill in. */
	struct loop *loop;
	struct timeouts *timeouts;
	unsigned patience_ms; /* for TLS and capabilities together, and for reading what we send */
	size_t max_token;
};

#define SCOPED_SITE(name) SCOPED(site_free) struct site name = { 0 }

/* Checks the options, and keeps no pointer to them. Free *out either way. */
MUST_USE bool site_load(const struct diameter_identity *self, struct site *out, struct fault *why);
void site_free(struct site *site);
