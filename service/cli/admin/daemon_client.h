/*
 * Calls the daemon that a configuration describes, through its own listeners. Over TLS the daemon
 * is recognised by the key of its configured certificate, since the address that it is reached at,
 * such as 127.0.0.1, is seldom among the certificate's names. All calls block.
 */
#pragma once

#include <openssl/x509.h>

#include "base/json.h"
#include "config/config.h"
#include "net/address.h"

enum {
	DAEMON_CLIENT_TIMEOUT_MS = 10000
};

/* Where to connect for one address of a `listen` setting. A wildcard address becomes loopback. */
MUST_USE bool daemon_client_endpoint(struct slice listen, struct endpoint *out, struct fault *why);

/* Connects to the first address of each front end. *out is the first that accepts. */
bool daemon_client_find_running(const struct config *config, struct slice *out);

/* The first certificate of a PEM text, or NULL. */
X509 *daemon_client_parse_certificate(const char *pem);

struct daemon_client {
	struct endpoint endpoint;
	/* PEM, or "" without TLS. The server must have its key, whatever name it is reached by. */
	const char *certificate;
	const char *token;    /* "" for none */
	bool accepts_any_key; /* only for a call that sends no secret */
	unsigned timeout_ms;  /* zero for DAEMON_CLIENT_TIMEOUT_MS */
};

/* The first address of [http] listen. It is empty if the HTTP API is off. */
struct slice daemon_client_api_address(const struct config *config);
/* Sets up a client for that address, without a token. */
MUST_USE bool daemon_client_init(struct daemon_client *out, const struct config *config,
				 struct fault *why);

/*
 * Succeeds on a status of 2xx. *answer is then the JSON object that came, or NULL if none did.
 * `body` and `answer` may be NULL.
 */
MUST_USE bool daemon_client_call(const struct daemon_client *client, const char *method,
				 const char *path, const json_t *body, json_t **answer,
				 struct fault *why);
/* Likewise for a GET whose answer is any text. */
MUST_USE bool daemon_client_get(const struct daemon_client *client, const char *path,
				struct buffer *text, struct fault *why);

/* Whether the settings let a command call the admin routes. */
bool daemon_client_has_admin_api(const struct config *config);
/* Posts to an admin route, on the first listener. */
MUST_USE bool daemon_client_post_admin(const struct config *config, const char *path,
				       const json_t *body, struct fault *why);
