/* SASL over Diameter (draft-vanrein-diameter-sasl-07), as the daemon sees it. */
#pragma once

#include "config/front_options.h"
#include "front_end.h"

/* The identity domain's node. Its options are a struct diameter_options. */
extern const struct front_kind diameter_front_end;

/* What these point to must outlive the transport. */
struct diameter_client_setup {
	const struct diameter_identity *self;
	const struct diameter_client_options *client;
	const char *realms;	    /* patterns of those that clients may name */
	const char *backend;	    /* the realm that is asked whatever they name, or "" */
	const char *allow_networks; /* private networks that DNS may lead to */
	size_t max_token;
};

/* Makes the transport that relays logins to other realms. Blocks. NULL on failure. */
MUST_USE struct relay_transport *diameter_client_new(const struct diameter_client_setup *options,
						     struct fault *why);
