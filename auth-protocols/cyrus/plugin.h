/* The two entry points that libsasl2 looks for in a plugin. */
#pragma once

#include <sasl/sasl.h>
#include <sasl/saslplug.h>

__attribute__((visibility("default"))) sasl_server_plug_init_t sasl_server_plug_init;
__attribute__((visibility("default"))) sasl_client_plug_init_t sasl_client_plug_init;
