/* TLS to Redis, where hiredis has it. hiredis checks no names, so the sessions are made here. */
#pragma once

#include <hiredis/hiredis.h>

#include "store/store.h"

/* Fails, with FAULT_BAD_SETTING, in a build without it. */
MUST_USE bool redis_tls_check(struct fault *why);
/* Reads the files. One serves all threads. NULL on failure. */
MUST_USE struct redis_tls *redis_tls_new(const struct store_tls_options *options,
					 struct fault *why);
/* Takes NULL. */
void redis_tls_free(struct redis_tls *tls);

struct ssl_st;

/* Begins the handshake with `host`. The result lives as long as the context. NULL on failure. */
MUST_USE struct ssl_st *redis_tls_start(const struct redis_tls *tls, redisContext *context,
					const char *host, struct fault *why);
/* Replaces the detail, if it was TLS that ended the connection. */
void redis_tls_explain(const struct ssl_st *session, struct fault *why);
