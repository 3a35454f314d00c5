/* The plugin's server side, which relays exchanges to didauthd. */
#pragma once

#include <sasl/sasl.h>
#include <sasl/saslplug.h>

struct cyrus_offer {
	const sasl_server_plug_t *plug;
	const char *option; /* the SASL option that must be on, or NULL */
};

/* To be copied and given a name. The copy's `glob_context` is its struct cyrus_offer. */
extern const sasl_server_plug_t cyrus_server_template;
