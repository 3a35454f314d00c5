#include "store/redis/context.h"

#include <string.h>

#define FORMAT_VERSION "v1"

enum {
	MAX_PREFIX_BYTES = 128,
	LOOKUP_THREADS = 4,
	MAX_WAITING_LOOKUPS = 1024
};

static bool is_set(const char *setting)
{
	return slice_of(setting).len > 0;
}

static bool override(const char *setting, const char *what, char *out, size_t size,
		     struct fault *why)
{
	return !is_set(setting) || slice_to_text(slice_of(setting), out, size) ||
	       refuse(why, FAULT_BAD_SETTING, "the store's %s has more than %zu bytes", what,
		      size - 1);
}

static bool read_login(const char *user, const char *password, struct redis_login *login,
		       struct fault *why)
{
	if (!override(user, "user", login->user, sizeof(login->user), why) ||
	    !override(password, "password", login->password, sizeof(login->password), why))
		return false;
	return login->user[0] == '\0' || login->password[0] != '\0' ||
	       refuse(why, FAULT_BAD_SETTING,
		      "the store has a user but no password; "
		      "a password alone is written redis://:PASSWORD@HOST");
}

static bool check_tls(const struct store_tls_options *o, bool wanted, struct fault *why)
{
	if (is_set(o->cert_file) != is_set(o->key_file))
		return refuse(why, FAULT_BAD_SETTING,
			      "the store's tls_cert_file and tls_key_file go together");
	if (wanted)
		return redis_tls_check(why);
	return !(is_set(o->ca_file) || is_set(o->cert_file) || is_set(o->name)) ||
	       refuse(why, FAULT_BAD_SETTING,
		      "the store has TLS settings, but its URL does not begin with rediss");
}

static bool check_prefix(struct slice prefix, enum redis_kind kind, struct fault *why)
{
	if (prefix.len > MAX_PREFIX_BYTES || !slice_all(prefix, byte_is_graphic))
		return refuse(why, FAULT_BAD_SETTING,
			      "the store's prefix takes up to %d ASCII characters, and no blanks",
			      MAX_PREFIX_BYTES);
	return kind != REDIS_CLUSTER || !slice_has_any(prefix, "{}") ||
	       refuse(why, FAULT_BAD_SETTING,
		      "braces in the store's prefix would put all keys in one slot of the Cluster");
}

static bool read_options(struct redis_site *site, const struct store_options *o, struct fault *why)
{
	struct redis_url *url = &site->url;

	if (!redis_url_parse(slice_of(o->url), url, why) ||
	    !read_login(o->user, o->password, &url->login, why) ||
	    !read_login(o->sentinel_user, o->sentinel_password, &site->seeds.login, why) ||
	    !check_tls(&o->tls, url->tls, why) ||
	    !check_prefix(slice_of(o->prefix), url->kind, why))
		return false;
	if (url->kind != REDIS_SENTINEL && is_set(o->sentinel_password))
		return refuse(why, FAULT_BAD_SETTING,
			      "the store has a sentinel_password, but no redis+sentinel:// URL");
	return o->timeout_ms > 0 ||
	       refuse(why, FAULT_BAD_SETTING, "the store's timeout must be more than zero");
}

bool redis_site_check(const struct store_options *options, struct fault *why)
{
	struct redis_site site = { 0 };
	bool valid = read_options(&site, options, why);

	explicit_bzero(&site, sizeof(site));
	return valid;
}

bool redis_site_open(struct redis_site *site, const struct store_options *options,
		     struct fault *why)
{
	if (!read_options(site, options, why))
		return false;
	outage_log_init(&site->log, &site->url, options->secondary);
	buffer_add_text(&site->stem, options->prefix);
	buffer_add_text(&site->stem, FORMAT_VERSION ":");
	site->wait_replicas = options->wait_replicas;
	site->secondary = options->secondary;
	site->restoring = options->restoring;
	site->expects_data = options->expects_data;
	site->data =
		(struct session_target){ site->url.login, site->url.database, options->timeout_ms,
					 pool_new(LOOKUP_THREADS, MAX_WAITING_LOOKUPS) };
	if (site->url.tls && (site->data.tls = redis_tls_new(&options->tls, why)) == NULL)
		return false;
	site->seeds = (struct session_target){ site->url.kind == REDIS_SENTINEL ? site->seeds.login
										: site->url.login,
					       0, options->timeout_ms, site->data.lookups,
					       site->data.tls };
	return site->data.lookups == NULL ? out_of_memory(why) : buffer_check(&site->stem, why);
}

void redis_site_close(struct redis_site *site)
{
	pool_free(site->data.lookups);
	redis_tls_free(site->data.tls);
	buffer_free(&site->stem);
	explicit_bzero(site, sizeof(*site));
}
