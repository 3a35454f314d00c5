/*
 * A hit costs one lock and one hash. On a miss a thread asks the source, and everyone who wants the
 * same name meanwhile waits for that answer. So a source that asks us in turn, as Dovecot can,
 * never sets off a second question: the wait ends at the first one's deadline.
 *
 * Neither a failure nor an absence is kept, so a new account works at once.
 */
#include "account/source_cache.h"

#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>

#include "account/source_spelling.h"
#include "base/clock.h"
#include "base/table.h"
#include "net/pool.h"

enum {
	CACHE_MS = 30000,
	MAX_CACHED = 100000,
	MAX_THREADS = 16,
	MAX_WAITING = 4096,
	MAX_PLAIN_ID = 64
};

struct source_cache {
	const struct account_source *source;
	void *state;
	struct slice default_domain;
	struct pool *pool;
	pthread_mutex_t lock;
	struct table by_name;
	struct list answered; /* the oldest first */
};

struct cached_name {
	struct table_node by_name;
	struct list in_answered;
	struct source_cache *cache;
	struct list waiters;
	bool is_answered;
	int64_t asked_ms;
	struct job job;
	struct source_answer answer;
	uint8_t name[];
};

/* It has its own copy of the outcome, since it is told on its own loop. */
struct source_waiter {
	struct task task;
	struct source_question question;
	bool succeeded;
	struct source_answer answer;
	struct fault why;
};

void source_write_id(const struct account_source *source, struct slice id,
		     char out[ACCOUNT_ID_SIZE])
{
	uint8_t digest[crypto_hash_sha256_BYTES];
	char hex[2 * sizeof(digest) + 1];

	out[0] = '\0';
	if (id.len == 0)
		return;
	if (id.len > MAX_PLAIN_ID || !slice_all(id, byte_is_graphic)) {
		crypto_hash_sha256(digest, id.ptr, id.len);
		id = slice_of(sodium_bin2hex(hex, sizeof(hex), digest, sizeof(digest)));
	}
	snprintf(out, ACCOUNT_ID_SIZE, "%s:%.*s", source->name, SLICE_ARG(id));
}

struct source_cache *source_cache_new(const struct account_source *source, void *state,
				      struct slice default_domain)
{
	struct source_cache *cache = malloc(sizeof(*cache));

	if (cache == NULL)
		return NULL;
	*cache = (struct source_cache){
		.source = source,
		.state = state,
		.default_domain = default_domain,
		.pool = pool_new(MAX_THREADS, MAX_WAITING),
		.lock = PTHREAD_MUTEX_INITIALIZER,
	};
	list_init(&cache->answered);
	if (cache->pool != NULL)
		return cache;
	free(cache);
	return NULL;
}

void source_cache_free(struct source_cache *cache)
{
	if (cache == NULL)
		return;
	pool_free(cache->pool);
	for (struct list *link; (link = list_shift(&cache->answered)) != NULL;)
		free(CONTAINER_OF(link, struct cached_name, in_answered));
	table_free(&cache->by_name);
	free(cache);
}

static void forget(struct cached_name *entry)
{
	table_remove(&entry->cache->by_name, &entry->by_name);
	if (entry->is_answered)
		list_remove(&entry->in_answered);
	free(entry);
}

static bool keep_account(void *context, const struct source_account *account, struct fault *why)
{
	struct cached_name *entry = context;
	struct source_answer *answer = &entry->answer;

	if (!slice_to_text(account->name, answer->name, sizeof(answer->name)))
		return refuse(why, FAULT_BACKEND_UNAVAILABLE, "it gives an unusable name");
	answer->presence = account->locked ? ACCOUNT_LOCKED : ACCOUNT_PRESENT;
	answer->person = table_hash(account->id.len > 0 ? account->id : account->mailbox);
	source_write_id(entry->cache->source, account->id, answer->id);
	return true;
}

/* The first waiter is there from the start and stays first, so it can carry the outcome. */
static struct source_waiter *first_waiter(const struct cached_name *entry)
{
	return CONTAINER_OF(entry->waiters.next, struct source_waiter, task.link);
}

static void ask_source(struct job *job)
{
	struct cached_name *entry = CONTAINER_OF(job, struct cached_name, job);
	const struct source_cache *cache = entry->cache;
	struct source_waiter *first = first_waiter(entry);
	struct account_query query = { .text = entry->by_name.key, .deadline_ms = entry->asked_ms };

	if (cache->source->timeout_ms != NULL)
		query.deadline_ms += cache->source->timeout_ms(cache->state);
	first->succeeded =
		source_find_any_spelling(cache->source, cache->state, &query, cache->default_domain,
					 keep_account, entry, &first->why);
	if (first->succeeded)
		return;
	if (!fault_is_temporary(first->why.code))
		first->why.code = FAULT_BACKEND_UNAVAILABLE;
	fault_prefix(&first->why, "[accounts] source = %s", cache->source->name);
}

static void tell_waiter(struct task *task)
{
	struct source_waiter *waiter = CONTAINER_OF(task, struct source_waiter, task);
	const struct source_question *question = &waiter->question;

	if (waiter->succeeded)
		question->done(question->caller, &waiter->answer, NULL);
	else
		question->done(question->caller, NULL, &waiter->why);
	loop_release(question->loop);
	free(waiter);
}

static void on_source_asked(struct job *job)
{
	struct cached_name *entry = CONTAINER_OF(job, struct cached_name, job);
	struct source_cache *cache = entry->cache;

	pthread_mutex_lock(&cache->lock);
	const struct source_waiter outcome = *first_waiter(entry);
	for (struct list *link; (link = list_shift(&entry->waiters)) != NULL;) {
		struct source_waiter *waiter = CONTAINER_OF(link, struct source_waiter, task.link);

		waiter->succeeded = outcome.succeeded;
		waiter->why = outcome.why;
		waiter->answer = entry->answer;
		loop_post(waiter->question.loop, &waiter->task);
	}
	entry->is_answered = outcome.succeeded && entry->answer.presence != ACCOUNT_GONE;
	if (entry->is_answered)
		list_append(&cache->answered, &entry->in_answered);
	else
		forget(entry);
	pthread_mutex_unlock(&cache->lock);
}

static bool has_expired(const struct cached_name *entry)
{
	return clock_steady_ms() - entry->asked_ms >= CACHE_MS;
}

static void make_room(struct source_cache *cache)
{
	while (!list_is_empty(&cache->answered)) {
		struct cached_name *oldest =
			CONTAINER_OF(cache->answered.next, struct cached_name, in_answered);

		if (cache->by_name.count < MAX_CACHED && !has_expired(oldest))
			return;
		list_shift(&cache->answered);
		table_remove(&cache->by_name, &oldest->by_name);
		free(oldest);
	}
}

static bool begin_asking(struct source_cache *cache, struct source_waiter *first, struct fault *why)
{
	struct slice name = first->question.name;
	struct cached_name *entry = calloc(1, sizeof(*entry) + name.len);

	if (entry == NULL)
		return out_of_memory(why);
	memcpy(entry->name, name.ptr, name.len);
	entry->cache = cache;
	entry->asked_ms = clock_steady_ms();
	entry->job = (struct job){ .work = ask_source, .done = on_source_asked };
	list_init(&entry->waiters);
	list_append(&entry->waiters, &first->task.link);
	make_room(cache);
	if (!table_insert(&cache->by_name, &entry->by_name, slice_from(entry->name, name.len))) {
		free(entry);
		return out_of_memory(why);
	}
	if (pool_submit(cache->pool, first->question.loop, &entry->job, why))
		return true;
	forget(entry);
	return false;
}

/* `asking` is the question that is under way for the name, or NULL. */
static bool wait_for_answer(struct source_cache *cache, struct cached_name *asking,
			    const struct source_question *question, struct fault *why)
{
	struct source_waiter *waiter = malloc(sizeof(*waiter));

	if (waiter == NULL)
		return out_of_memory(why);
	*waiter = (struct source_waiter){ .task.run = tell_waiter, .question = *question };
	if (asking != NULL) {
		list_append(&asking->waiters, &waiter->task.link);
	} else if (!begin_asking(cache, waiter, why)) {
		free(waiter);
		return false;
	}
	loop_hold(question->loop);
	return true;
}

void source_cache_ask(struct source_cache *cache, const struct source_question *question)
{
	struct cached_name *entry = NULL;
	struct fault why;

	pthread_mutex_lock(&cache->lock);
	struct table_node *node = table_find(&cache->by_name, question->name);
	if (node != NULL)
		entry = CONTAINER_OF(node, struct cached_name, by_name);
	if (entry != NULL && entry->is_answered) {
		if (!question->is_fresh && !has_expired(entry)) {
			const struct source_answer answer = entry->answer;

			pthread_mutex_unlock(&cache->lock);
			question->done(question->caller, &answer, NULL);
			return;
		}
		forget(entry);
		entry = NULL;
	}
	bool waits = wait_for_answer(cache, entry, question, &why);
	pthread_mutex_unlock(&cache->lock);
	if (!waits)
		question->done(question->caller, NULL, &why);
}
