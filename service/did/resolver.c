/*
 * The resolver turns a DID into the keys that may sign for it. It first checks the DID's length and
 * syntax, and that its method is allowed.
 *
 * A method such as did:key holds its keys in the DID, and is resolved at once on the caller's loop,
 * unless the DID is so long that decoding it is work for the CPU pool.
 * A method that must fetch a document goes through the store's cache. On a miss, a pool thread
 * fetches the document, reader.c extracts the usable keys, and only those are cached, in the form
 * of cache_format.c. Fetches are limited for each host, so that a slow host delays only its own
 * DIDs.
 */
#include "did/resolver.h"

#include <stdlib.h>

#include "did/cache_format.h"
#include "did/methods.h"
#include "store/cache.h"

enum {
	MAX_FETCHES = 128,
	MAX_FETCHES_PER_HOST = 8,
	MAX_WAITING_PER_HOST = 1024,
	MAX_CHEAP_DID_BYTES = 512, /* base58 takes time by the square of the length */
};

struct resolver {
	struct resolver_options options;
	struct did_context context;
	struct store_cache *cache;
	struct buffer cache_prefix;
};

/* A DID that has passed check_did(), with its method. */
struct checked_did {
	struct did did;
	const struct did_method *method;
	struct buffer host; /* empty unless the method blocks */
};

struct did_lookup {
	struct cpu_job job;
	const struct resolver *resolver;
	struct checked_did target; /* for the job */
	struct slice did;
	struct arena *arena;
	struct did_document doc;
	resolver_done_fn *done;
	void *caller;
};

static void target_free(struct checked_did *target)
{
	buffer_free(&target->host);
}
#define SCOPED_TARGET(name) SCOPED(target_free) struct checked_did name = { 0 }

static bool check_did(const struct resolver *resolver, struct slice text, struct checked_did *out,
		      struct fault *why)
{
	const struct resolver_options *options = &resolver->options;

	if (text.len > options->max_did_bytes)
		return refuse(why, FAULT_TOO_LARGE, "the DID is over %u bytes",
			      options->max_did_bytes);
	if (!did_parse(text, &out->did, why))
		return false;
	out->method = did_methods_find(options, out->did.method, why);
	if (out->method == NULL)
		return false;
	return out->method->host == NULL || out->method->host(&out->did, &out->host, why);
}

bool resolver_admits(const struct resolver *resolver, struct slice did, struct fault *why)
{
	SCOPED_TARGET(target);

	return check_did(resolver, did, &target, why);
}

json_t *resolver_document(struct resolver *resolver, struct slice did, struct fault *why)
{
	SCOPED_TARGET(target);

	if (!check_did(resolver, did, &target, why))
		return NULL;
	return target.method->document(&resolver->context, &target.did, why);
}

static bool read_keys(const struct resolver *resolver, const struct checked_did *target,
		      struct arena *a, struct did_document *out, struct fault *why)
{
	struct did_reader reader = { .max_keys = resolver->options.max_keys };

	if (target->method->keys != NULL)
		return target->method->keys(a, &target->did, out, why);

	SCOPED_JSON document = target->method->document(&resolver->context, &target->did, why);
	return document != NULL && did_read(&reader, a, target->did.text, document, out, why);
}

bool resolver_read(struct resolver *resolver, struct slice did, struct arena *a,
		   struct did_document *out, struct fault *why)
{
	SCOPED_TARGET(target);

	return check_did(resolver, did, &target, why) && read_keys(resolver, &target, a, out, why);
}

static bool fetch_keys(void *resolver, struct slice did, struct buffer *out, struct fault *why)
{
	struct did_document doc;
	SCOPED_ARENA(a);

	if (!resolver_read(resolver, did, &a, &doc, why))
		return false;
	did_cache_encode(out, &doc);
	return true;
}

static void on_cached(void *caller, struct slice encoded, const struct fault *failure)
{
	struct did_lookup *lookup = caller;
	struct fault why;

	if (failure != NULL)
		lookup->done(lookup->caller, NULL, failure);
	else if (!did_cache_decode(lookup->arena, lookup->did, encoded, &lookup->doc, &why))
		lookup->done(lookup->caller, NULL, &why);
	else
		lookup->done(lookup->caller, &lookup->doc, NULL);
}

static bool decode_keys(struct cpu_job *job, struct fault *why)
{
	struct did_lookup *lookup = CONTAINER_OF(job, struct did_lookup, job);

	return read_keys(lookup->resolver, &lookup->target, lookup->arena, &lookup->doc, why);
}

static void on_decoded(struct cpu_job *job, const struct fault *why)
{
	struct did_lookup *lookup = CONTAINER_OF(job, struct did_lookup, job);

	lookup->done(lookup->caller, why == NULL ? &lookup->doc : NULL, why);
}

void resolver_lookup(struct resolver *resolver, struct store_link *store, struct cpu_client client,
		     struct slice did, struct arena *a, resolver_done_fn *done, void *caller)
{
	struct did_lookup *lookup = arena_alloc(a, sizeof(*lookup));
	SCOPED_TARGET(target);
	struct fault why;

	if (lookup == NULL) {
		out_of_memory(&why);
		done(caller, NULL, &why);
		return;
	}
	lookup->resolver = resolver;
	lookup->did = did;
	lookup->arena = a;
	lookup->done = done;
	lookup->caller = caller;
	if (!check_did(resolver, did, &target, &why)) {
		done(caller, NULL, &why);
		return;
	}
	if (target.method->host != NULL) {
		store_cache_get(resolver->cache, store, did, buffer_slice(&target.host), client,
				on_cached, lookup);
		return;
	}
	lookup->target = (struct checked_did){ .did = target.did, .method = target.method };
	lookup->job.work = decode_keys;
	lookup->job.done = on_decoded;
	lookup->job.is_cheap = did.len <= MAX_CHEAP_DID_BYTES;
	cpu_job_run(&lookup->job, client, store_loop(store));
}

bool resolver_can_purge(const struct resolver *resolver, struct slice did, struct fault *why)
{
	SCOPED_TARGET(target);

	if (!check_did(resolver, did, &target, why))
		return false;
	if (target.method->host == NULL)
		return refuse(
			why, FAULT_UNSUPPORTED,
			"a did:%.*s holds its own keys, so nothing is cached and a purge would not "
			"stop it; take it off its account",
			SLICE_ARG(target.did.method));
	return true;
}

void resolver_purge(struct resolver *resolver, struct store_link *store, struct slice did,
		    store_done_fn *done, void *caller)
{
	struct fault why;

	if (resolver_can_purge(resolver, did, &why))
		store_cache_purge(resolver->cache, store, did, done, caller);
	else
		done(caller, &(struct store_result){ .status = STORE_FAILED, .why = &why });
}

static bool open_fetchers(struct did_context *context, struct fault *why)
{
	const struct resolver_options *options = context->options;
	struct fetch_options anywhere = options->fetch;

	context->fetcher = fetcher_new(&options->fetch, why);
	if (context->fetcher == NULL)
		return false;
	anywhere.allow_networks = "0.0.0.0/0 ::/0";
	context->service_fetcher = fetcher_new(&anywhere, why);
	return context->service_fetcher != NULL;
}

static bool open_cache(struct resolver *resolver, struct fault *why)
{
	const struct resolver_options *options = &resolver->options;
	struct store_cache_options cache = {
		.name = "did",
		.value_ms = options->cache_ms,
		.failure_ms = options->failure_cache_ms,
		.pool = { .max_threads = MAX_FETCHES,
			  .max_running = MAX_FETCHES_PER_HOST,
			  .max_waiting = MAX_WAITING_PER_HOST,
			  .max_wait_ms = options->fetch.timeout_ms,
			  .low_priority = true },
		.produce = fetch_keys,
		.context = resolver,
		.mark_prefix = "purged/",
	};

	/* Replicas whose settings might resolve a DID differently use different cache keys. */
	buffer_printf(&resolver->cache_prefix, "keys/%d/", DID_CACHE_VERSION);
	did_methods_digest(&resolver->cache_prefix, options);
	buffer_add_text(&resolver->cache_prefix, "/");
	if (!buffer_check(&resolver->cache_prefix, why))
		return false;
	cache.prefix = buffer_text(&resolver->cache_prefix);
	resolver->cache = store_cache_new(&cache);
	return resolver->cache != NULL || out_of_memory(why);
}

struct resolver *resolver_new(const struct resolver_options *options, struct fault *why)
{
	if (!did_methods_check(options, why))
		return NULL;

	struct resolver *resolver = calloc(1, sizeof(*resolver));
	if (resolver == NULL) {
		out_of_memory(why);
		return NULL;
	}
	resolver->options = *options;
	resolver->context.options = &resolver->options;
	if (open_fetchers(&resolver->context, why) && open_cache(resolver, why))
		return resolver;
	resolver_free(resolver);
	return NULL;
}

void resolver_free(struct resolver *resolver)
{
	if (resolver == NULL)
		return;
	store_cache_free(resolver->cache);
	fetcher_free(resolver->context.fetcher);
	fetcher_free(resolver->context.service_fetcher);
	buffer_free(&resolver->cache_prefix);
	free(resolver);
}
