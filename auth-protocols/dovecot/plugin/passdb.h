/* The passdb driver "didauthd", which goes before the site's own. */
#pragma once

#include "dovecot/plugin/dovecot.h"

#include <passdb.h>

extern struct passdb_module_interface plugin_passdb;
