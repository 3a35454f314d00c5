/*
 * Where a Redis is, as its URL says. With rediss for redis, the first three use TLS.
 *
 *     redis://[USER:PASSWORD@]HOST[:PORT][/DB]
 *     redis+sentinel://[USER:PASSWORD@]HOST[:PORT],.../NAME[/DB]
 *     redis+cluster://[USER:PASSWORD@]HOST[:PORT],...
 *     unix:PATH[?db=DB]    unix://[USER:PASSWORD@]/PATH[?db=DB]
 */
#pragma once

#include "net/address.h"

enum {
	URL_MAX_ENDPOINTS = 8
};

enum redis_kind {
	REDIS_SINGLE,
	REDIS_SENTINEL,
	REDIS_CLUSTER
};

struct redis_login {
	char user[256];
	char password[1024];
};

/* It holds a secret: wipe it after use. */
struct redis_url {
	enum redis_kind kind;
	bool tls;
	struct endpoint endpoints[URL_MAX_ENDPOINTS]; /* the server, Sentinels, or some nodes */
	size_t endpoint_count;
	char primary[128]; /* the name by which the Sentinels know it */
	struct redis_login login;
	unsigned database;
};

/* Fails with FAULT_BAD_SETTING, and never quotes the text, any part of which may be a password. */
MUST_USE bool redis_url_parse(struct slice text, struct redis_url *out, struct fault *why);
