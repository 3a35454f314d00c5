/* What every TLS client of ours demands of its server. */
#pragma once

#include <openssl/types.h>

#include "base/fault.h"

/* Trusts the system's CA certificates if `ca_file` is NULL. NULL on failure. */
MUST_USE SSL_CTX *tls_client_context(const char *ca_file, struct fault *why);
/* Refuses what OpenSSL would take for any name, or for any subdomain. */
MUST_USE bool tls_check_host(const char *host, struct fault *why);
/* The certificate must have this name or address. */
MUST_USE bool tls_expect_host(SSL *session, const char *host, struct fault *why);
