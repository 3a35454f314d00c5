/* The plugin's client side: libdidauth, behind the interface of libsasl2. */
#pragma once

#include <sasl/sasl.h>
#include <sasl/saslplug.h>

/* To be copied and given a name. The copy is its own `glob_context`. */
extern const sasl_client_plug_t cyrus_client_template;
