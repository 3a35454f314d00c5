/*
 * A cache in the store that coalesces misses. A caller that misses waits on the key's pending
 * fetch, or begins one. A fetch reads the store once more, produces the value, stores it, and only
 * then ends. So a caller whose miss raced with the put of an earlier fetch finds either that fetch
 * or its entry, and nothing is produced twice.
 *
 * Deleting an entry would not purge it: a pending fetch would put it back, and other replicas may
 * use other prefixes. So a purge leaves a random mark, which callers read first and append to the
 * key. No earlier entry or fetch has that key.
 */
#include "store/cache.h"

#include <sodium.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/codec.h"
#include "base/metrics.h"
#include "base/table.h"

/* An entry: this version, when it was made, a fault's name or none, then the detail or value. */
enum {
	ENTRY_VERSION = 1
};

enum {
	MARK_BYTES = 12,
	/* Outlasts what any replica began before it: no setting keeps an entry for over a day. */
	MARK_MS = 25 * 3600 * MS_PER_SECOND
};

enum {
	/*
	 * A miss holds a thread for as long as a server that the client chose may take. This much
	 * is charged beforehand, so that one address cannot begin enough of them to hold every
	 * thread.
	 */
	MISS_CPU_US = 20 * US_PER_MS
};

static struct metric lookups = {
	.name = "didauthd_cache_lookups_total",
	.help = "Cache lookups, by result: hit, miss, shared (joined a miss) or error.",
	.labels = { "cache", "result" },
};

struct store_cache {
	struct store_cache_options options;
	struct fair_pool *pool;
	pthread_mutex_t lock; /* over the table, and the waiters of each fetch */
	struct table fetches;
};

struct cache_waiter {
	struct task task; /* listed in its fetch, and then posted to its loop */
	struct store_cache *cache;
	struct store_link *link;
	struct loop *loop;
	struct buffer key; /* with the prefix, and then any mark */
	size_t unmarked_len;
	struct buffer queue;
	struct cpu_client client;
	struct pending_fetch *fetch;
	store_cache_done_fn *done;
	void *caller;
};

struct cache_outcome {
	bool failed;
	struct fault why;
	struct slice value;
};

struct pending_fetch {
	struct table_node node;
	struct fair_pool_job job;
	struct cache_waiter *first; /* on whose loop and link the fetch runs */
	struct list waiters;
	atomic_size_t unanswered;
	struct buffer value;
	struct cache_outcome outcome;
};

struct store_cache *store_cache_new(const struct store_cache_options *options)
{
	struct store_cache *cache = malloc(sizeof(*cache));
	struct fair_pool *pool = fair_pool_new(&options->pool);

	if (cache == NULL || pool == NULL) {
		free(cache);
		fair_pool_free(pool);
		return NULL;
	}
	*cache = (struct store_cache){ .options = *options,
				       .pool = pool,
				       .lock = PTHREAD_MUTEX_INITIALIZER };
	return cache;
}

void store_cache_free(struct store_cache *cache)
{
	if (cache == NULL)
		return;
	fair_pool_free(cache->pool);
	table_free(&cache->fetches);
	free(cache);
}

static unsigned lifetime_ms(const struct store_cache *cache, const struct cache_outcome *outcome)
{
	if (!outcome->failed)
		return cache->options.value_ms;
	switch (outcome->why.code) {
	/* These are about this process at this moment, not about the key. */
	case FAULT_INTERNAL:
	case FAULT_NO_MEMORY:
	case FAULT_OVERLOADED:
	case FAULT_RATE_LIMITED:
	case FAULT_STORE_UNAVAILABLE:
		return 0;
	default:
		return cache->options.failure_ms;
	}
}

static void write_entry(struct buffer *out, const struct cache_outcome *outcome)
{
	buffer_add_u8(out, ENTRY_VERSION);
	buffer_add_u64(out, (uint64_t)clock_wall_ms());
	buffer_add_field16(out, slice_of(outcome->failed ? fault_name(outcome->why.code) : ""));
	buffer_add(out, outcome->failed ? slice_of(outcome->why.detail) : outcome->value);
}

/*
 * The store expires an entry, but its age is checked too: the lifetime may have been shortened
 * since, and an entry that Redis stored while its clock was fast stays for that much longer.
 */
static bool read_entry(const struct store_cache *cache, struct slice entry,
		       struct cache_outcome *out)
{
	struct slice fault;
	enum fault_code code;
	uint64_t made_ms;
	uint8_t version;

	if (!slice_take_u8(&entry, &version) || version != ENTRY_VERSION ||
	    !slice_take_u64(&entry, &made_ms) || made_ms > INT64_MAX ||
	    !slice_take_field16(&entry, &fault))
		return false;
	out->failed = fault.len > 0;
	if (!out->failed)
		out->value = entry;
	else if (fault_from_name(fault, &code))
		fault_set(&out->why, code, "%.*s", SLICE_ARG(entry));
	else
		return false;

	unsigned lifetime = lifetime_ms(cache, out);
	int64_t now_ms = clock_wall_ms();
	if (llabs(now_ms - (int64_t)made_ms) >= lifetime)
		return false;
	if (out->failed || cache->options.has_ended == NULL)
		return true;
	return !cache->options.has_ended(out->value, now_ms);
}

static void count(const struct store_cache *cache, const char *result)
{
	metric_add(&lookups, cache->options.name, result, 1);
}

/* Whether the store's answer is final: a valid entry, or a failure of the store. */
static bool is_final(const struct store_cache *cache, const struct store_result *result,
		     struct cache_outcome *out)
{
	if (result->status == STORE_FAILED) {
		*out = (struct cache_outcome){ .failed = true, .why = *result->why };
		count(cache, "error");
		return true;
	}
	*out = (struct cache_outcome){ 0 };
	if (result->status != STORE_OK || !read_entry(cache, result->value, out))
		return false;
	count(cache, "hit");
	return true;
}

/* The caller may free the cache, so nothing touches it after this. */
static void answer(struct cache_waiter *waiter, const struct cache_outcome *outcome)
{
	if (outcome->failed)
		waiter->done(waiter->caller, (struct slice){ 0 }, &outcome->why);
	else
		waiter->done(waiter->caller, outcome->value, NULL);
	buffer_free(&waiter->key);
	buffer_free(&waiter->queue);
	free(waiter);
}

static const struct cache_outcome no_memory = { .failed = true,
						.why = { FAULT_NO_MEMORY, "out of memory" } };

static void on_fetch_complete(struct task *task)
{
	struct cache_waiter *waiter = CONTAINER_OF(task, struct cache_waiter, task);
	struct pending_fetch *fetch = waiter->fetch;
	struct loop *loop = waiter->loop;

	answer(waiter, &fetch->outcome);
	if (atomic_fetch_sub(&fetch->unanswered, 1) == 1) {
		buffer_free(&fetch->value);
		free(fetch);
	}
	loop_release(loop);
}

/* The fetch outlives this function, because its first waiter is answered on this same thread. */
static void complete_fetch(struct pending_fetch *fetch)
{
	struct store_cache *cache = fetch->first->cache;

	pthread_mutex_lock(&cache->lock);
	table_remove(&cache->fetches, &fetch->node);
	pthread_mutex_unlock(&cache->lock);
	for (struct list *link; (link = list_shift(&fetch->waiters)) != NULL;) {
		struct cache_waiter *waiter = CONTAINER_OF(link, struct cache_waiter, task.link);

		loop_post(waiter->loop, &waiter->task);
	}
}

/* A value just made is good whether or not the store took it. */
static void on_stored(void *fetch, const struct store_result *result)
{
	(void)result;
	complete_fetch(fetch);
}

static void keep_value(struct pending_fetch *fetch)
{
	if (fetch->value.failed)
		fetch->outcome = no_memory;
	fetch->outcome.value = buffer_slice(&fetch->value);
}

static void produce(struct fair_pool_job *job)
{
	struct pending_fetch *fetch = CONTAINER_OF(job, struct pending_fetch, job);
	const struct store_cache_options *options = &fetch->first->cache->options;
	struct slice key = slice_head(buffer_slice(&fetch->first->key), fetch->first->unmarked_len);
	int64_t begun_us = clock_thread_cpu_us();

	slice_skip(&key, options->prefix);
	fetch->outcome.failed =
		!options->produce(options->context, key, &fetch->value, &fetch->outcome.why);
	keep_value(fetch);
	cpu_client_charge(fetch->first->client, clock_thread_cpu_us() - begun_us);
}

static void on_produced(struct fair_pool_job *job, const struct fault *refused)
{
	struct pending_fetch *fetch = CONTAINER_OF(job, struct pending_fetch, job);
	struct cache_waiter *first = fetch->first;
	SCOPED_BUFFER(entry);

	if (refused != NULL)
		fetch->outcome = (struct cache_outcome){ .failed = true, .why = *refused };

	unsigned lifetime = lifetime_ms(first->cache, &fetch->outcome);
	write_entry(&entry, &fetch->outcome);
	if (lifetime == 0 || entry.failed)
		complete_fetch(fetch);
	else
		store_put(first->link, STORE_CACHE, buffer_slice(&first->key), buffer_slice(&entry),
			  lifetime, on_stored, fetch);
}

static void on_second_read(void *caller, const struct store_result *result)
{
	struct pending_fetch *fetch = caller;
	struct cache_waiter *first = fetch->first;

	if (is_final(first->cache, result, &fetch->outcome)) {
		buffer_add(&fetch->value, fetch->outcome.value);
		keep_value(fetch);
		complete_fetch(fetch);
		return;
	}
	count(first->cache, "miss");
	fetch->job = (struct fair_pool_job){ .work = produce, .done = on_produced };

	struct slice queue = buffer_slice(&first->queue);
	fair_pool_submit(first->cache->pool, first->loop, &queue, 1, &fetch->job);
}

/* Under the lock. */
static struct pending_fetch *find_or_begin_fetch(struct cache_waiter *waiter)
{
	struct table *fetches = &waiter->cache->fetches;
	struct table_node *node = table_find(fetches, buffer_slice(&waiter->key));

	if (node != NULL)
		return CONTAINER_OF(node, struct pending_fetch, node);

	struct pending_fetch *fetch = calloc(1, sizeof(*fetch));
	if (fetch == NULL || !table_insert(fetches, &fetch->node, buffer_slice(&waiter->key))) {
		free(fetch);
		return NULL;
	}
	fetch->first = waiter;
	list_init(&fetch->waiters);
	return fetch;
}

static void join_fetch(struct cache_waiter *waiter)
{
	struct store_cache *cache = waiter->cache;

	pthread_mutex_lock(&cache->lock);
	struct pending_fetch *fetch = find_or_begin_fetch(waiter);
	if (fetch != NULL) {
		waiter->fetch = fetch;
		fetch->unanswered++;
		list_append(&fetch->waiters, &waiter->task.link);
		loop_hold(waiter->loop);
	}
	pthread_mutex_unlock(&cache->lock);

	if (fetch == NULL) {
		answer(waiter, &no_memory);
	} else if (fetch->first == waiter) {
		cpu_client_charge(waiter->client, MISS_CPU_US);
		store_get(waiter->link, STORE_CACHE, buffer_slice(&waiter->key), on_second_read,
			  fetch);
	} else {
		count(cache, "shared");
	}
}

/* A client is refused before it joins a fetch, so that its refusal is nobody else's answer. */
static void on_first_read(void *caller, const struct store_result *result)
{
	struct cache_waiter *waiter = caller;
	struct cache_outcome outcome;

	if (is_final(waiter->cache, result, &outcome)) {
		answer(waiter, &outcome);
		return;
	}
	outcome.failed = !cpu_client_check(waiter->client, &outcome.why);
	if (outcome.failed)
		answer(waiter, &outcome);
	else
		join_fetch(waiter);
}

static void read_store(struct cache_waiter *waiter)
{
	if (waiter->key.failed || waiter->queue.failed)
		answer(waiter, &no_memory);
	else
		store_get(waiter->link, STORE_CACHE, buffer_slice(&waiter->key), on_first_read,
			  waiter);
}

static void on_mark(void *caller, const struct store_result *result)
{
	struct cache_waiter *waiter = caller;

	if (result->status == STORE_FAILED) {
		count(waiter->cache, "error");
		answer(waiter, &(struct cache_outcome){ .failed = true, .why = *result->why });
		return;
	}
	if (result->status == STORE_OK)
		buffer_printf(&waiter->key, " %.*s", SLICE_ARG(result->value));
	read_store(waiter);
}

static void write_key(struct buffer *out, const char *prefix, struct slice key)
{
	buffer_add_text(out, prefix);
	buffer_add(out, key);
}

static void read_mark(struct cache_waiter *waiter, struct slice key)
{
	SCOPED_BUFFER(mark_key);

	write_key(&mark_key, waiter->cache->options.mark_prefix, key);
	if (mark_key.failed)
		answer(waiter, &no_memory);
	else
		store_get(waiter->link, STORE_CACHE, buffer_slice(&mark_key), on_mark, waiter);
}

void store_cache_get(struct store_cache *cache, struct store_link *link, struct slice key,
		     struct slice queue, struct cpu_client client, store_cache_done_fn *done,
		     void *caller)
{
	struct cache_waiter *waiter = malloc(sizeof(*waiter));

	if (waiter == NULL) {
		done(caller, (struct slice){ 0 }, &no_memory.why);
		return;
	}
	*waiter = (struct cache_waiter){
		.task.run = on_fetch_complete,
		.cache = cache,
		.link = link,
		.loop = store_loop(link),
		.client = client,
		.done = done,
		.caller = caller,
	};
	write_key(&waiter->key, cache->options.prefix, key);
	waiter->unmarked_len = waiter->key.len;
	buffer_add(&waiter->queue, queue);
	if (cache->options.mark_prefix != NULL)
		read_mark(waiter, key);
	else
		read_store(waiter);
}

static void on_overwritten(void *caller, const struct store_result *result)
{
	(void)caller, (void)result;
}

void store_cache_purge(struct store_cache *cache, struct store_link *link, struct slice key,
		       store_done_fn *done, void *caller)
{
	uint8_t random[MARK_BYTES];
	SCOPED_BUFFER(entry_key);
	SCOPED_BUFFER(mark_key);
	SCOPED_BUFFER(mark);

	randombytes_buf(random, sizeof(random));
	base64_encode(&mark, slice_from(random, sizeof(random)), BASE64_URL);
	write_key(&entry_key, cache->options.prefix, key);
	write_key(&mark_key, cache->options.mark_prefix, key);
	if (mark.failed || entry_key.failed || mark_key.failed) {
		done(caller,
		     &(struct store_result){ .status = STORE_FAILED, .why = &no_memory.why });
		return;
	}
	/* The unmarked entry would be valid again if the store lost the mark, so overwrite it. */
	store_put(link, STORE_CACHE, buffer_slice(&entry_key), SLICE("purged"), 1, on_overwritten,
		  NULL);
	store_put(link, STORE_CACHE, buffer_slice(&mark_key), buffer_slice(&mark), MARK_MS, done,
		  caller);
}
