/*
 * Where the daemon is, and how long to wait for it. Dovecot gives an auth plugin no settings of its
 * own, so these come through import_environment. A bad one never stops the auth process, which
 * serves password logins too.
 */
#pragma once

/* A non-blocking socket, connected or on its way. Otherwise -1, and a reason on the data stack. */
int plugin_settings_connect(const char **error);
unsigned plugin_settings_timeout_ms(void);
