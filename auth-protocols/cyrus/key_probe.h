/* Whether the user has a key, judged before any server's name is known. */
#pragma once

#include "base/slice.h"

enum cyrus_key_presence {
	CYRUS_KEY_ABSENT,
	CYRUS_KEY_IN_AGENT, /* ssh-agent holds just one, and nothing says that it is meant for us */
	CYRUS_KEY_CHOSEN    /* made by didauth keygen, or named in a setting */
};

/* Every SASL client runs this as it starts, so it waits only briefly for ssh-agent. */
enum cyrus_key_presence cyrus_key_probe(void);
/* Whether the settings name one, for any server. */
bool cyrus_has_keymap(void);
bool cyrus_has_device_token(void);
/* Whether the `user` setting for that server is this name. */
bool cyrus_is_configured_user(const char *host, struct slice name);
