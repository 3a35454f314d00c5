/* Reaching the daemon that a configuration describes, through its own listeners. These block. */
#pragma once

#include <openssl/x509.h>

#include "base/json.h"
#include "config/config.h"
#include "net/address.h"

enum {
	OWN_DAEMON_TIMEOUT_MS = 10000
};

/* Where to dial one word of a `listen`: loopback, if it stands for every address. */
MUST_USE bool own_endpoint(struct slice listen, struct endpoint *out, struct fault *why);

/* The first certificate of a PEM text, or NULL. */
X509 *own_certificate(const char *pem);

struct own_http {
	struct endpoint endpoint;
	/* PEM, or "" without TLS. The server must have its key, whatever name it is reached by. */
	const char *certificate;
	const char *token;   /* "" for none */
	bool takes_any_key;  /* only for a call that sends no secret */
	unsigned timeout_ms; /* zero for OWN_DAEMON_TIMEOUT_MS */
};

/*
 * Succeeds on a status of 2xx. *answer is then the JSON object that came, or NULL if none did.
 * `body` and `answer` may be NULL.
 */
MUST_USE bool own_http_call(const struct own_http *to, const char *method, const char *path,
			    const json_t *body, json_t **answer, struct fault *why);
/* Likewise for a GET whose answer is any text. */
MUST_USE bool own_http_get(const struct own_http *to, const char *path, struct buffer *text,
			   struct fault *why);

/* Whether the settings let a command call the admin routes. */
bool own_admin_is_on(const struct http_config *http);
/* Posts to an admin route, on the first listener. */
MUST_USE bool own_admin_post(const struct http_config *http, const char *path, const json_t *body,
			     struct fault *why);
