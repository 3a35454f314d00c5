#include "store/redis/url.h"

#include "base/codec.h"
#include "net/address.h"

enum {
	SERVER_PORT = 6379,
	SENTINEL_PORT = 26379
};

#define bad_url(why, ...) refuse(why, FAULT_BAD_SETTING, "the store's URL " __VA_ARGS__)

static bool decode(struct slice text, const char *what, char *out, size_t size, struct fault *why)
{
	SCOPED_BUFFER(bytes);

	if (!percent_decode(&bytes, text, why))
		return bad_url(why, "has a stray %% in its %s; write it as %%25", what);
	return slice_to_text(buffer_slice(&bytes), out, size) ||
	       bad_url(why, "has a %s with a NUL, or of more than %zu bytes", what, size - 1);
}

static bool is_in_authority(uint8_t c)
{
	return c != '/' && c != '?' && c != '#';
}

/* Leaves what follows the @ in *authority. */
static bool take_login(struct slice *authority, struct redis_login *out, struct fault *why)
{
	struct slice login;
	struct slice user;

	if (!slice_take_until(authority, '@', &login))
		return true;
	slice_take_next(&login, ':', &user);
	return decode(user, "user", out->user, sizeof(out->user), why) &&
	       decode(login, "password", out->password, sizeof(out->password), why);
}

static bool parse_host(struct slice rest, uint64_t port, struct endpoint *out, struct fault *why)
{
	struct slice host;

	if (!host_take_from_url(&rest, &host))
		return bad_url(why, "has no IPv6 address between its brackets");
	if (host.len == 0 || !slice_to_text(host, out->host, sizeof(out->host)))
		return bad_url(why, "needs a host, such as 127.0.0.1 or [::1]");
	if (rest.len > 0 && !slice_skip(&rest, ":"))
		return bad_url(why, "has a character that no host name has");
	if (rest.len > 0 && (!slice_to_number(rest, UINT16_MAX, &port) || port == 0))
		return bad_url(why, "has a port that is not a number from 1 to 65535");
	out->port = (uint16_t)port;
	return true;
}

static bool parse_database(struct slice text, struct redis_url *out, struct fault *why)
{
	uint64_t number;

	if (!slice_to_number(text, INT32_MAX, &number))
		return bad_url(why, "has a database that is not a number");
	out->database = (unsigned)number;
	return true;
}

static bool parse_hosts(struct slice rest, struct redis_url *out, struct fault *why)
{
	struct slice host;

	if (out->kind == REDIS_SINGLE && slice_has(rest, ','))
		return bad_url(
			why,
			"lists several hosts; that takes redis+sentinel:// or redis+cluster://");
	do {
		if (out->endpoint_count == URL_MAX_ENDPOINTS)
			return bad_url(why, "lists more than %d hosts", URL_MAX_ENDPOINTS);
		slice_take_next(&rest, ',', &host);
		if (!parse_host(host, out->kind == REDIS_SENTINEL ? SENTINEL_PORT : SERVER_PORT,
				&out->endpoints[out->endpoint_count++], why))
			return false;
	} while (rest.len > 0);
	return true;
}

static bool parse_path(struct slice rest, struct redis_url *out, struct fault *why)
{
	struct slice name;

	if (out->kind == REDIS_SENTINEL) {
		if (!slice_take_next(&rest, '/', &name) || name.len == 0)
			return bad_url(
				why,
				"needs the primary's name after the Sentinels, as in /mymaster");
		if (!decode(name, "primary's name", out->primary, sizeof(out->primary), why))
			return false;
	}
	if (rest.len > 0 && !parse_database(rest, out, why))
		return false;
	if (out->kind == REDIS_CLUSTER && out->database != 0)
		return bad_url(why, "names a database, but a Cluster has only 0");
	return true;
}

static bool parse_tcp(struct slice rest, struct redis_url *out, struct fault *why)
{
	struct slice authority = slice_take_while(&rest, is_in_authority);

	if (!take_login(&authority, &out->login, why))
		return false;
	if (slice_has(authority, '@') || slice_has(rest, '@'))
		return bad_url(why, "needs @ / ? # in a password written as %%40 %%2F %%3F %%23");
	if (slice_has_any(rest, "?#"))
		return bad_url(why, "takes nothing after the database's number");
	slice_skip(&rest, "/");
	return parse_hosts(authority, out, why) && parse_path(rest, out, why);
}

static bool parse_unix(struct slice rest, struct redis_url *out, struct fault *why)
{
	struct slice path;

	out->endpoint_count = 1;
	if (slice_skip(&rest, "//")) {
		struct slice authority = slice_take_while(&rest, is_in_authority);

		if (!take_login(&authority, &out->login, why))
			return false;
		if (authority.len > 0)
			return bad_url(why, "names a host; a socket is unix:/PATH");
	}
	slice_take_next(&rest, '?', &path);
	if (!decode(path, "path", out->endpoints[0].path, sizeof(out->endpoints[0].path), why))
		return false;
	if (path.len == 0)
		return bad_url(why, "needs the socket's path");
	if (rest.len > 0 && !slice_skip(&rest, "db="))
		return bad_url(why, "takes only ?db=NUMBER after the socket's path");
	return rest.len == 0 || parse_database(rest, out, why);
}

static bool read_scheme(struct slice scheme, struct redis_url *out)
{
	struct slice base;
	bool plain = !slice_has(scheme, '+');

	slice_take_next(&scheme, '+', &base);
	out->tls = slice_equal_nocase(base, SLICE("rediss"));
	if (slice_equal_nocase(scheme, SLICE("sentinel")))
		out->kind = REDIS_SENTINEL;
	else if (slice_equal_nocase(scheme, SLICE("cluster")))
		out->kind = REDIS_CLUSTER;
	else if (!plain)
		return false;
	return out->tls || slice_equal_nocase(base, SLICE("redis"));
}

bool redis_url_parse(struct slice text, struct redis_url *out, struct fault *why)
{
	struct slice scheme;

	*out = (struct redis_url){ 0 };
	if (!slice_all(text, byte_is_graphic))
		return bad_url(why, "has a blank or a character outside ASCII; write it as %%XX");
	slice_take_next(&text, ':', &scheme);
	if (slice_equal_nocase(scheme, SLICE("unix")))
		return parse_unix(text, out, why);
	if (read_scheme(scheme, out) && slice_skip(&text, "//"))
		return parse_tcp(text, out, why);
	return bad_url(why, "must begin with redis://, redis+sentinel://, redis+cluster:// or "
			    "unix: (rediss for TLS)");
}
