#include "vc/lookup.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "did/cache_format.h"
#include "store/cache.h"
#include "vc/status.h"
#include "vc/status_list.h"

enum {
	MAX_FETCHES = 16, /* each may hold an inflated list */
	MAX_FETCHES_PER_ISSUER = 4,
	MAX_WAITING_PER_ISSUER = 1024,
};

struct vc_status_source {
	struct vc_status_options options;
	const struct jsonld_contexts *contexts;
	unsigned skew_ms;
	unsigned max_fetched_bytes;
	struct fetcher *fetcher;
	/*
	 * It has its own rate limits and threads, which the DIDs that unauthenticated clients name
	 * cannot use up.
	 */
	struct resolver *issuers;
	struct store_cache *cache;
	char cache_prefix[32];
};

bool vc_status_fetch(struct fetcher *fetcher, struct slice url, size_t max_bytes,
		     struct buffer *out, struct fault *why)
{
	SCOPED_RESPONSE(response);
	SCOPED_BUFFER(text);

	buffer_add(&text, url);
	struct fetch_request request = {
		.url = buffer_text(&text),
		.accept = "application/vc, application/vc+jwt, application/ld+json, "
			  "application/json, */*",
		.max_bytes = max_bytes,
	};
	if (!buffer_check(&text, why) || !fetcher_get(fetcher, &request, &response, why))
		return false;
	buffer_add(out, buffer_slice(&response.body));
	return buffer_check(out, why);
}

/* A cached list is good only under the keys that verified it, so they are part of its name. */
static void write_key(struct buffer *key, const struct vc_need *need)
{
	buffer_add_field32(key, need->url);
	buffer_add_field32(key, need->issuer->id);
	did_cache_encode(key, need->issuer);
}

static bool produce(void *context, struct slice key, struct buffer *out, struct fault *why)
{
	const struct vc_status_source *source = context;
	struct did_document issuer;
	struct vc_status_list_request request = {
		.contexts = source->contexts,
		.skew_ms = source->skew_ms,
		.max_bytes = source->options.max_inflated_bytes,
		.issuer = &issuer,
	};
	struct slice did;
	SCOPED_BUFFER(text);
	SCOPED_ARENA(a);

	if (!slice_take_field32(&key, &request.url) || !slice_take_field32(&key, &did))
		return refuse(why, FAULT_INTERNAL, "the name of a status list is cut short");
	if (!did_cache_decode(&a, did, key, &issuer, why) ||
	    !vc_status_fetch(source->fetcher, request.url, source->max_fetched_bytes, &text, why))
		return false;
	request.now_ms = clock_wall_ms();
	return vc_status_list_verify(out, buffer_slice(&text), &request, why);
}

static bool open_cache(struct vc_status_source *source, unsigned timeout_ms, struct fault *why)
{
	struct store_cache_options cache = {
		.name = "status",
		.prefix = source->cache_prefix,
		.value_ms = source->options.cache_ms,
		.failure_ms = source->options.failure_cache_ms,
		.pool = { .max_threads = MAX_FETCHES,
			  .max_running = MAX_FETCHES_PER_ISSUER,
			  .max_waiting = MAX_WAITING_PER_ISSUER,
			  .max_wait_ms = timeout_ms,
			  .low_priority = true },
		.produce = produce,
		.context = source,
		.has_ended = vc_status_has_ended,
	};

	snprintf(source->cache_prefix, sizeof(source->cache_prefix), "status/%d/",
		 VC_STATUS_PACKED_VERSION);
	source->cache = store_cache_new(&cache);
	return source->cache != NULL || out_of_memory(why);
}

struct vc_status_source *vc_status_source_new(const struct vc_status_options *options,
					      const struct resolver_options *network,
					      const struct jsonld_contexts *contexts,
					      unsigned skew_ms, struct fault *why)
{
	struct vc_status_source *source = malloc(sizeof(*source));

	if (source == NULL) {
		out_of_memory(why);
		return NULL;
	}
	*source = (struct vc_status_source){
		.options = *options,
		.contexts = contexts,
		.skew_ms = skew_ms,
		.max_fetched_bytes = network->max_document_bytes,
		.fetcher = fetcher_new(&network->fetch, why),
	};
	if (source->fetcher != NULL)
		source->issuers = resolver_new(network, why);
	if (source->issuers != NULL && open_cache(source, network->fetch.timeout_ms, why))
		return source;
	vc_status_source_free(source);
	return NULL;
}

void vc_status_source_free(struct vc_status_source *source)
{
	if (source == NULL)
		return;
	store_cache_free(source->cache);
	resolver_free(source->issuers);
	fetcher_free(source->fetcher);
	free(source);
}

static void on_document(void *caller, const struct did_document *doc, const struct fault *why)
{
	struct vc_lookup *lookup = caller;

	vc_verifier_give_document(lookup->verifier, doc, why);
	vc_lookup_run(lookup);
}

static void on_list(void *caller, struct slice list, const struct fault *why)
{
	struct vc_lookup *lookup = caller;

	vc_verifier_give_list(lookup->verifier, list, why);
	vc_lookup_run(lookup);
}

/* The client is not charged: only a trusted issuer can name a list, and all its users share it. */
static void get_list(struct vc_lookup *lookup, const struct vc_need *need)
{
	SCOPED_BUFFER(key);
	struct fault why;

	write_key(&key, need);
	if (buffer_check(&key, &why))
		store_cache_get(lookup->lists->cache, lookup->store, buffer_slice(&key),
				need->issuer->id, (struct cpu_client){ 0 }, on_list, lookup);
	else
		lookup->done(lookup, &why);
}

/* A trusted issuer's document is likewise not charged for. */
static void get_document(struct vc_lookup *lookup, struct slice did)
{
	struct arena *a = vc_verifier_arena(lookup->verifier);

	if (slice_lists(vc_verifier_request(lookup->verifier)->issuers, did))
		resolver_lookup(lookup->lists->issuers, lookup->store, (struct cpu_client){ 0 },
				did, a, on_document, lookup);
	else
		resolver_lookup(lookup->resolver, lookup->store, lookup->client, did, a,
				on_document, lookup);
}

static bool run_verifier(struct cpu_job *job, struct fault *why)
{
	struct vc_lookup *lookup = CONTAINER_OF(job, struct vc_lookup, job);

	lookup->progress = vc_verifier_run(lookup->verifier, &lookup->need, why);
	return lookup->progress != VC_REFUSED;
}

static void on_verifier_stopped(struct cpu_job *job, const struct fault *why)
{
	struct vc_lookup *lookup = CONTAINER_OF(job, struct vc_lookup, job);

	if (why != NULL || lookup->progress == VC_ACCEPTED)
		lookup->done(lookup, why);
	else if (lookup->progress == VC_NEEDS_DOCUMENT)
		get_document(lookup, lookup->need.did);
	else
		get_list(lookup, &lookup->need);
}

void vc_lookup_run(struct vc_lookup *lookup)
{
	lookup->job = (struct cpu_job){ .work = run_verifier, .done = on_verifier_stopped };
	cpu_job_run(&lookup->job, lookup->client, store_loop(lookup->store));
}
