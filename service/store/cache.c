/*
 * An asker who misses joins the key's flight, or begins one. A flight looks in the store once
 * more, produces, stores, and only then ends. So an asker whose miss crossed with the put of an
 * earlier flight finds either that flight or its entry, and nothing is produced twice.
 *
 * Deleting an entry would not purge it: a flight under way would put it back, and other replicas
 * may use other prefixes. So a purge leaves a random mark, which askers read first and append to
 * the key. That parts them from every earlier entry and flight.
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

static struct metric lookups = {
	.name = "didauthd_cache_lookups_total",
	.help = "Cache lookups, by result: hit, miss, shared (joined a miss) or error.",
	.labels = { "cache", "result" },
};

struct store_cache {
	struct store_cache_options options;
	struct fair_pool *lanes;
	pthread_mutex_t lock; /* over the table, and each flight's askers */
	struct table flights;
};

struct asker {
	struct task task; /* linked into its flight, and then posted to its loop */
	struct store_cache *cache;
	struct store_link *link;
	struct loop *loop;
	struct buffer key; /* with the prefix, and then any mark */
	size_t unmarked_len;
	struct buffer lane;
	struct flight *flight;
	store_cache_done_fn *done;
	void *caller;
};

struct outcome {
	bool failed;
	struct fault why;
	struct slice value;
};

struct flight {
	struct table_node node;
	struct fair_pool_job job;
	struct asker *first; /* on whose loop and link the flight runs */
	struct list askers;
	atomic_size_t unanswered;
	struct buffer value;
	struct outcome outcome;
};

struct store_cache *store_cache_new(const struct store_cache_options *options)
{
	struct store_cache *cache = malloc(sizeof(*cache));
	struct fair_pool *lanes = fair_pool_new(&options->lanes);

	if (cache == NULL || lanes == NULL) {
		free(cache);
		fair_pool_free(lanes);
		return NULL;
	}
	*cache = (struct store_cache){ *options, lanes, PTHREAD_MUTEX_INITIALIZER };
	return cache;
}

void store_cache_free(struct store_cache *cache)
{
	if (cache == NULL)
		return;
	fair_pool_free(cache->lanes);
	table_free(&cache->flights);
	free(cache);
}

static unsigned lifetime_ms(const struct store_cache *cache, const struct outcome *outcome)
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

static void write_entry(struct buffer *out, const struct outcome *outcome)
{
	buffer_add_u8(out, ENTRY_VERSION);
	buffer_add_u64(out, (uint64_t)clock_wall_ms());
	buffer_add_field16(out, slice_of(outcome->failed ? fault_name(outcome->why.code) : ""));
	buffer_add(out, outcome->failed ? slice_of(outcome->why.detail) : outcome->value);
}

/*
 * The store ends an entry's life. Its age counts too, for the lifetime may have been shortened, and
 * Redis keeps what it took by a fast clock for that much longer.
 */
static bool read_entry(const struct store_cache *cache, struct slice entry, struct outcome *out)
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
	return lifetime > 0 && llabs(now_ms - (int64_t)made_ms) < lifetime &&
	       (out->failed || cache->options.has_ended == NULL ||
		!cache->options.has_ended(out->value, now_ms));
}

static void count(const struct store_cache *cache, const char *result)
{
	metric_add(&lookups, cache->options.name, result, 1);
}

/* Whether the store's answer settles the matter: with an entry, or with its own failure. */
static bool settles(const struct store_cache *cache, const struct store_result *result,
		    struct outcome *out)
{
	if (result->status == STORE_FAILED) {
		*out = (struct outcome){ .failed = true, .why = *result->why };
		count(cache, "error");
		return true;
	}
	*out = (struct outcome){ 0 };
	if (result->status != STORE_OK || !read_entry(cache, result->value, out))
		return false;
	count(cache, "hit");
	return true;
}

/* The caller may free the cache, so nothing touches it after this. */
static void answer(struct asker *asker, const struct outcome *outcome)
{
	if (outcome->failed)
		asker->done(asker->caller, (struct slice){ 0 }, &outcome->why);
	else
		asker->done(asker->caller, outcome->value, NULL);
	buffer_free(&asker->key);
	buffer_free(&asker->lane);
	free(asker);
}

static const struct outcome starved = { true, { FAULT_NO_MEMORY, "out of memory" } };

static void on_landed(struct task *task)
{
	struct asker *asker = CONTAINER_OF(task, struct asker, task);
	struct flight *flight = asker->flight;
	struct loop *loop = asker->loop;

	answer(asker, &flight->outcome);
	if (atomic_fetch_sub(&flight->unanswered, 1) == 1) {
		buffer_free(&flight->value);
		free(flight);
	}
	loop_release(loop);
}

/* The flight outlasts this function, because its first asker is answered on this very thread. */
static void land(struct flight *flight)
{
	struct store_cache *cache = flight->first->cache;

	pthread_mutex_lock(&cache->lock);
	table_remove(&cache->flights, &flight->node);
	pthread_mutex_unlock(&cache->lock);
	for (struct list *link; (link = list_shift(&flight->askers)) != NULL;) {
		struct asker *asker = CONTAINER_OF(link, struct asker, task.link);

		loop_post(asker->loop, &asker->task);
	}
}

/* A value just made is good whether or not the store took it. */
static void on_stored(void *flight, const struct store_result *result)
{
	(void)result;
	land(flight);
}

static void keep_value(struct flight *flight)
{
	if (flight->value.failed)
		flight->outcome = starved;
	flight->outcome.value = buffer_slice(&flight->value);
}

static void produce(struct fair_pool_job *job)
{
	struct flight *flight = CONTAINER_OF(job, struct flight, job);
	const struct store_cache_options *options = &flight->first->cache->options;
	struct slice key =
		slice_head(buffer_slice(&flight->first->key), flight->first->unmarked_len);

	slice_skip(&key, options->prefix);
	flight->outcome.failed =
		!options->produce(options->context, key, &flight->value, &flight->outcome.why);
	keep_value(flight);
}

static void on_produced(struct fair_pool_job *job, const struct fault *refused)
{
	struct flight *flight = CONTAINER_OF(job, struct flight, job);
	struct asker *first = flight->first;
	SCOPED_BUFFER(entry);

	if (refused != NULL)
		flight->outcome = (struct outcome){ .failed = true, .why = *refused };

	unsigned lifetime = lifetime_ms(first->cache, &flight->outcome);
	write_entry(&entry, &flight->outcome);
	if (lifetime == 0 || entry.failed)
		land(flight);
	else
		store_put(first->link, STORE_CACHE, buffer_slice(&first->key), buffer_slice(&entry),
			  lifetime, on_stored, flight);
}

static void on_second_look(void *caller, const struct store_result *result)
{
	struct flight *flight = caller;
	struct asker *first = flight->first;

	if (settles(first->cache, result, &flight->outcome)) {
		buffer_add(&flight->value, flight->outcome.value);
		keep_value(flight);
		land(flight);
		return;
	}
	count(first->cache, "miss");
	flight->job = (struct fair_pool_job){ .work = produce, .done = on_produced };
	fair_pool_submit(first->cache->lanes, first->loop, buffer_slice(&first->lane),
			 &flight->job);
}

/* Under the lock. */
static struct flight *find_or_begin_flight(struct asker *asker)
{
	struct table *flights = &asker->cache->flights;
	struct table_node *node = table_find(flights, buffer_slice(&asker->key));

	if (node != NULL)
		return CONTAINER_OF(node, struct flight, node);

	struct flight *flight = calloc(1, sizeof(*flight));
	if (flight == NULL || !table_insert(flights, &flight->node, buffer_slice(&asker->key))) {
		free(flight);
		return NULL;
	}
	flight->first = asker;
	list_init(&flight->askers);
	return flight;
}

static void join_flight(struct asker *asker)
{
	struct store_cache *cache = asker->cache;

	pthread_mutex_lock(&cache->lock);
	struct flight *flight = find_or_begin_flight(asker);
	if (flight != NULL) {
		asker->flight = flight;
		flight->unanswered++;
		list_append(&flight->askers, &asker->task.link);
		loop_hold(asker->loop);
	}
	pthread_mutex_unlock(&cache->lock);

	if (flight == NULL)
		answer(asker, &starved);
	else if (flight->first == asker)
		store_get(asker->link, STORE_CACHE, buffer_slice(&asker->key), on_second_look,
			  flight);
	else
		count(cache, "shared");
}

static void on_first_look(void *caller, const struct store_result *result)
{
	struct asker *asker = caller;
	struct outcome outcome;

	if (settles(asker->cache, result, &outcome))
		answer(asker, &outcome);
	else
		join_flight(asker);
}

static void look(struct asker *asker)
{
	if (asker->key.failed || asker->lane.failed)
		answer(asker, &starved);
	else
		store_get(asker->link, STORE_CACHE, buffer_slice(&asker->key), on_first_look,
			  asker);
}

static void on_mark(void *caller, const struct store_result *result)
{
	struct asker *asker = caller;

	if (result->status == STORE_FAILED) {
		count(asker->cache, "error");
		answer(asker, &(struct outcome){ .failed = true, .why = *result->why });
		return;
	}
	if (result->status == STORE_OK)
		buffer_printf(&asker->key, " %.*s", SLICE_ARG(result->value));
	look(asker);
}

static void write_key(struct buffer *out, const char *prefix, struct slice key)
{
	buffer_add_text(out, prefix);
	buffer_add(out, key);
}

static void read_mark(struct asker *asker, struct slice key)
{
	SCOPED_BUFFER(mark_key);

	write_key(&mark_key, asker->cache->options.mark_prefix, key);
	if (mark_key.failed)
		answer(asker, &starved);
	else
		store_get(asker->link, STORE_CACHE, buffer_slice(&mark_key), on_mark, asker);
}

void store_cache_get(struct store_cache *cache, struct store_link *link, struct slice key,
		     struct slice lane, store_cache_done_fn *done, void *caller)
{
	struct asker *asker = malloc(sizeof(*asker));

	if (asker == NULL) {
		done(caller, (struct slice){ 0 }, &starved.why);
		return;
	}
	*asker = (struct asker){
		.task.run = on_landed,
		.cache = cache,
		.link = link,
		.loop = store_loop(link),
		.done = done,
		.caller = caller,
	};
	write_key(&asker->key, cache->options.prefix, key);
	asker->unmarked_len = asker->key.len;
	buffer_add(&asker->lane, lane);
	if (cache->options.mark_prefix != NULL)
		read_mark(asker, key);
	else
		look(asker);
}

static void on_spoilt(void *caller, const struct store_result *result)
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
		done(caller, &(struct store_result){ .status = STORE_FAILED, .why = &starved.why });
		return;
	}
	/* The unmarked entry would count again if the store lost the mark, so it is spoilt. */
	store_put(link, STORE_CACHE, buffer_slice(&entry_key), SLICE("purged"), 1, on_spoilt, NULL);
	store_put(link, STORE_CACHE, buffer_slice(&mark_key), buffer_slice(&mark), MARK_MS, done,
		  caller);
}
