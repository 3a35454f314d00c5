/* Works out the names under which clients reach this site. */
#pragma once

#include "cli/setup/site.h"

extern const struct flag setup_realm_flag;

/* Sets site->realms, from the flag, from the servers' certificates, or by asking. */
MUST_USE bool setup_realms_find(struct site *site, struct fault *why);
