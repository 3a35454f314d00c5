/* Dovecot's plugin API: api_mech.c up to 2.4.1, api_sasl.c from 2.4.2. The build takes one. */
#pragma once

#include "dovecot/plugin/dovecot.h"

struct plugin_mechanism;

/* `name` is in upper case, and lives in the pool. NULL if another module has the name. */
struct plugin_mechanism *plugin_mechanism_register(pool_t pool, const char *name);
void plugin_mechanism_unregister(struct plugin_mechanism *mechanism);
/*
 * Offers OAUTHBEARER and XOAUTH2 if the settings ask for them. Dovecot has mechanisms of those
 * names, which auth_mechanisms would choose, and in 2.4 they never ask a passdb.
 */
void plugin_mechanisms_offer_bearer(void);
