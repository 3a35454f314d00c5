/* The table of front ends, and how each gets its options from the configuration. */
#pragma once

#include "config/config.h"
#include "diasasl/server.h"
#include "dovecot/server.h"
#include "http/api.h"
#include "http/portal/options.h"

enum front_index {
	FRONT_DOVECOT,
	FRONT_SASLAUTHD,
	FRONT_DIASASL,
	FRONT_HTTP,
	FRONT_PORTAL,
	FRONT_DIAMETER,
	FRONT_COUNT
};

struct front_plan {
	const struct front_kind *kind;
	const struct listener_options *listener;
	const void *options;
	bool never_relays; /* its logins must be of our own accounts */
};

/* It points into itself and into the configuration, so neither may move. */
struct fronts {
	struct front_plan plans[FRONT_COUNT];
	struct dovecot_options dovecot;
	struct diasasl_options diasasl;
	struct api_options api;
	struct portal_options portal;
};

void fronts_plan(struct fronts *out, const struct config *config);
bool front_is_on(const struct front_plan *plan);
/* Checks each front end that is on, or is still running because it was on in `on`. */
MUST_USE bool fronts_check(const struct fronts *fronts, const struct fronts *on, struct fault *why);
