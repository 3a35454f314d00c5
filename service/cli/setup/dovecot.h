/* Dovecot's part of setup. */
#pragma once

#include "cli/setup/site.h"

/* Fills in site->dovecot. */
MUST_USE bool setup_dovecot_read(struct site *site, struct fault *why);
/* Whether Dovecot's auth service has a socket at this absolute path. */
bool setup_dovecot_listens_on(const struct site *site, const char *path);
/* Adds Dovecot's files to the changes. Postfix's plan comes first, since it may need a socket. */
MUST_USE bool setup_dovecot_plan(struct site *site, struct fault *why);
