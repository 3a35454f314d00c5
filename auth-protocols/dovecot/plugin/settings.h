/*
 * Dovecot gives an auth plugin no settings of its own, so these come through import_environment.
 * A bad one never stops the auth process, which serves password logins too.
 */
#pragma once

#include "dovecot/plugin/dovecot.h"

/* A non-blocking socket, connected or on its way. Otherwise -1, and a reason on the data stack. */
int plugin_settings_connect(const char **error);
unsigned plugin_settings_timeout_ms(void);
/* Whether Dovecot's own password logins go on while the daemon is down. */
bool plugin_settings_allow_passwords_when_down(void);
/* Whether the plugin is to offer OAUTHBEARER or XOAUTH2, as `name` says, in Dovecot's place. */
bool plugin_settings_offer_bearer(const char *name);
/* Logs what is wrong with those two. */
void plugin_settings_check(void);
