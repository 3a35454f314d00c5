/*
 * Choosing the password back end that the settings name, and setting it up.
 *
 * Back ends block, so checks run on a pool of threads beside the event loops. Those that need root
 * run in the helper process instead (see helper.h), and a thread of the pool waits for them.
 * check.c has the steps of one check.
 */
#include "passwords/private.h"

#include <stdlib.h>

#include "base/log.h"
#include "net/pool.h"
#include "passwords/cache.h"

enum {
	MAX_WAITING = 4096,
	/* For a back end that delays its refusals, which must leave threads for right passwords. */
	THREADS_PER_CHECK = 8,
	MAX_THREADS = 256,
};

static const struct password_backend *const own_backends[] = {
#ifdef WITH_PAM
	&pam_backend,
#endif
#ifdef WITH_LDAP
	&ldap_backend,
#endif
	&shadow_backend, &getpwent_backend, &rimap_backend, NULL,
};

static void add_names(const struct password_backend *const *list, struct buffer *out)
{
	for (; *list != NULL; list++)
		buffer_printf(out, " %s", (*list)->name);
}

void passwords_list_backends(const struct password_backend *const *others, struct buffer *out)
{
	add_names(own_backends, out);
	add_names(others, out);
}

static const struct password_backend *find(const struct password_backend *const *list,
					   const char *name)
{
	while (*list != NULL && !slice_equal_nocase(slice_of((*list)->name), slice_of(name)))
		list++;
	return *list;
}

static bool choose(struct passwords *p, const struct password_backend *const *others,
		   struct fault *why)
{
	const char *name = p->source.options->backend;
	SCOPED_BUFFER(known);

	p->backend = find(own_backends, name);
	if (p->backend == NULL)
		p->backend = find(others, name);
	if (p->backend != NULL)
		return true;
	passwords_list_backends(others, &known);
	return refuse(
		why, FAULT_BAD_SETTING,
		"this build has no back end \"%s\", only:%s. For any other, keep Cyrus's "
		"saslauthd in a folder of its own, and forward to it: backend = saslauthd and "
		"server = unix:FOLDER/mux, or -a saslauthd -O FOLDER/mux",
		name, buffer_text(&known));
}

static bool is_local(const struct endpoint *server)
{
	return server->path[0] != '\0' || host_is_local(server->host);
}

static bool find_server(struct passwords *p, struct fault *why)
{
	const struct password_options *options = p->source.options;
	bool is_given = options->server[0] != '\0';

	if (is_given != p->backend->forwards)
		return refuse(why, FAULT_BAD_SETTING, "the %s back end %s server", p->backend->name,
			      is_given ? "takes no" : "needs a");
	if (options->imap_tls && p->backend != &rimap_backend)
		return refuse(why, FAULT_BAD_SETTING, "imap_tls is for the rimap back end alone");
	if (!is_given)
		return true;
	if (!endpoint_parse(slice_of(options->server), &p->source.server, why))
		return refuse_within(why, "server");
	if (!options->imap_tls && !is_local(&p->source.server))
		log_say(LOG_LEVEL_WARNING, "passwords travel to %s unencrypted", options->server);
	return true;
}

static size_t count_threads(const struct passwords *p)
{
	size_t threads = p->source.options->concurrency;

	if (p->backend->delays_refusals)
		threads *= THREADS_PER_CHECK;
	return threads < MAX_THREADS ? threads : MAX_THREADS;
}

static bool set_up(struct passwords *p, const struct password_backend *const *others,
		   struct fault *why)
{
	const struct password_options *options = p->source.options;

	if (!choose(p, others, why) || !find_server(p, why))
		return false;
	p->pool = pool_new(count_threads(p), MAX_WAITING);
	if (options->cache_ms > 0)
		p->cache = password_cache_new(options->cache_ms, options->cache_bytes);
	if (p->pool == NULL || (options->cache_ms > 0 && p->cache == NULL))
		return out_of_memory(why);
	p->source.reads_realm = p->backend->reads_realm;
	return p->backend->open == NULL || p->backend->open(&p->source, why);
}

struct passwords *passwords_new(const struct password_options *options,
				const struct password_backend *const *others, struct fault *why)
{
	struct passwords *p = calloc(1, sizeof(*p));

	if (p == NULL) {
		out_of_memory(why);
		return NULL;
	}
	p->source.options = options;
	if (options->backend[0] == '\0' || set_up(p, others, why))
		return p;
	fault_prefix(why, "[passwords]");
	passwords_free(p);
	return NULL;
}

void passwords_free(struct passwords *passwords)
{
	if (passwords == NULL)
		return;
	pool_free(passwords->pool);
	password_cache_free(passwords->cache);
	if (passwords->source.state != NULL)
		passwords->backend->close(&passwords->source);
	free(passwords);
}

const struct password_backend *passwords_backend(const struct passwords *passwords)
{
	return passwords->backend;
}

const struct password_options *passwords_options(const struct passwords *passwords)
{
	return passwords->source.options;
}

bool passwords_use_realm(const struct passwords *passwords)
{
	return passwords->source.reads_realm || passwords->source.options->append_realm;
}
