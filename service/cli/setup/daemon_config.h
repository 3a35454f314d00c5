/* didauthd's own part of setup. */
#pragma once

#include "cli/setup/site.h"

/* Sets site->realms and site->accounts_file, and adds didauthd.conf to the changes if need be. */
MUST_USE bool setup_daemon_config_plan(struct site *site, struct fault *why);
