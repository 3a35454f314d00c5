/*
 * The realms of this site: the names under which clients reach it, as [server] realm lists them.
 * The first is the default. Which one a login uses changes what the client signs, and nothing about
 * who may log in.
 */
#pragma once

#include "sasl/server.h"

enum {
	SITE_MAX_REALMS = 64,
	SITE_MAX_REALM_BYTES = 253
};

MUST_USE bool site_realms_check(struct slice list, struct fault *why);

/*
 * What an exchange keeps of the name that its client asked for: the realm as the list spells it,
 * or nothing where the default applies. A client's own text thus never gets into a challenge.
 */
struct slice site_realms_select(const struct sasl_options *options, struct slice server_name);
/* The realm for the challenges of a client that asked for this name. It lies in the options. */
struct slice site_realms_choose(const struct sasl_options *options, struct slice server_name);
/* Whether this is one of the realms, spelt exactly so. */
bool site_realms_include(const struct sasl_options *options, struct slice name);
