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
	if (is_set(setting) && !slice_to_text(slice_of(setting), out, size))
		return refuse(why, FAULT_BAD_SETTING, "the store's %s has more than %zu bytes",
			      what, size - 1);
	return true;
}

static bool read_login(const char *user, const char *password, struct redis_login *login,
		       struct fault *why)
{
	if (!override(user, "user", login->user, sizeof(login->user), why) ||
	    !override(password, "password", login->password, sizeof(login->password), why))
		return false;
	if (login->user[0] != '\0' && login->password[0] == '\0')
		return refuse(why, FAULT_BAD_SETTING,
			      "the store has a user but no password; "
			      "a password alone is written redis://:PASSWORD@HOST");
	return true;
}

static bool check_tls(const struct store_tls_options *o, bool wanted, struct fault *why)
{
	if (is_set(o->cert_file) != is_set(o->key_file))
		return refuse(why, FAULT_BAD_SETTING,
			      "the store's tls_cert_file and tls_key_file go together");
	if (wanted)
		return redis_tls_check(why);
	if (is_set(o->ca_file) || is_set(o->cert_file) || is_set(o->name))
		return refuse(why, FAULT_BAD_SETTING,
			      "the store has TLS settings, but its URL does not begin with rediss");
	return true;
}

static bool check_prefix(struct slice prefix, enum redis_kind kind, struct fault *why)
{
	if (prefix.len > MAX_PREFIX_BYTES || !slice_all(prefix, byte_is_graphic))
		return refuse(why, FAULT_BAD_SETTING,
			      "the store's prefix takes up to %d ASCII characters, and no blanks",
			      MAX_PREFIX_BYTES);
	if (kind == REDIS_CLUSTER && slice_has_any(prefix, "{}"))
		return refuse(why, FAULT_BAD_SETTING,
			      "braces in the store's prefix would put all keys in one slot of the "
			      "Cluster");
	return true;
}

static bool read_options(struct redis_context *context, const struct store_options *o,
			 struct fault *why)
{
	struct redis_url *url = &context->url;

	if (!redis_url_parse(slice_of(o->url), url, why) ||
	    !read_login(o->user, o->password, &url->login, why) ||
	    !read_login(o->sentinel_user, o->sentinel_password, &context->seeds.login, why) ||
	    !check_tls(&o->tls, url->tls, why) ||
	    !check_prefix(slice_of(o->prefix), url->kind, why))
		return false;
	if (url->kind != REDIS_SENTINEL && is_set(o->sentinel_password))
		return refuse(why, FAULT_BAD_SETTING,
			      "the store has a sentinel_password, but no redis+sentinel:// URL");
	if (o->timeout_ms == 0)
		return refuse(why, FAULT_BAD_SETTING, "the store's timeout must be more than zero");
	return true;
}

bool redis_context_check(const struct store_options *options, struct fault *why)
{
	struct redis_context context = { 0 };
	bool valid = read_options(&context, options, why);

	explicit_bzero(&context, sizeof(context));
	return valid;
}

bool redis_context_open(struct redis_context *context, const struct store_options *options,
			struct fault *why)
{
	if (!read_options(context, options, why))
		return false;
	outage_log_init(&context->log, &context->url, options->secondary);
	buffer_add_text(&context->key_prefix, options->prefix);
	buffer_add_text(&context->key_prefix, FORMAT_VERSION ":");
	context->wait_replicas = options->wait_replicas;
	context->secondary = options->secondary;
	context->restoring = options->restoring;
	context->expects_data = options->expects_data;
	context->data = (struct redis_target){
		.login = context->url.login,
		.database = context->url.database,
		.timeout_ms = options->timeout_ms,
		.lookups = pool_new(LOOKUP_THREADS, MAX_WAITING_LOOKUPS),
	};
	if (context->url.tls && (context->data.tls = redis_tls_new(&options->tls, why)) == NULL)
		return false;
	context->seeds = (struct redis_target){
		.login = context->url.kind == REDIS_SENTINEL ? context->seeds.login
							     : context->url.login,
		.timeout_ms = options->timeout_ms,
		.lookups = context->data.lookups,
		.tls = context->data.tls,
	};
	return context->data.lookups == NULL ? out_of_memory(why)
					     : buffer_check(&context->key_prefix, why);
}

void redis_context_close(struct redis_context *context)
{
	pool_free(context->data.lookups);
	redis_tls_free(context->data.tls);
	buffer_free(&context->key_prefix);
	explicit_bzero(context, sizeof(*context));
}
