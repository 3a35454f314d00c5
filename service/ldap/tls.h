/* The TLS context that all connections of one LDAP client share. */
#pragma once

#include "ldap/client.h"

/* Reads the files that the options name, and warns if nothing is verified. NULL on failure. */
MUST_USE void *directory_tls_context_new(const struct directory_client_options *options,
					 struct fault *why);
/* Takes NULL. */
void directory_tls_context_free(void *context);
