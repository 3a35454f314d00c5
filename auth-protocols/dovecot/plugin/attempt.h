/* A password login that Dovecot verifies by itself, under the daemon's rules. */
#pragma once

#include "dovecot/plugin/dovecot.h"

#include <passdb.h>

/* PASSDB_RESULT_NEXT if the site's passdbs may check the password. */
typedef void plugin_attempt_fn(void *context, enum passdb_result result);

/*
 * Calls `done` once, possibly before it returns. The caller holds the request until then. The
 * outcome is reported when Dovecot answers the client.
 */
void plugin_attempt_ask(struct auth_request *request, plugin_attempt_fn *done, void *context);
