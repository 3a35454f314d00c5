/*
 * The embedded back end, for a single daemon. Ephemeral data and the replay cache are in memory,
 * which all threads share under one lock (memory.c). Persistent records are in SQLite: a load is
 * normally answered from the read cache, and all else is queued for the database thread.
 */
#include <stdlib.h>

#include "store/embedded/db_thread.h"
#include "store/embedded/memory.h"

enum {
	LEAST_MEMORY_BYTES = 64 * 1024
};

struct embedded {
	struct store store;
	pthread_mutex_t lock;
	struct store_memory memory;
	struct db_files *files; /* this and the thread are NULL without a state_dir */
	struct db_thread *thread;
	bool secondary;
};

struct embedded_link {
	struct store_link link;
	struct embedded *shared;
	struct db_client client;
	struct timeout start;
	bool ready;
};

static struct embedded_link *own(const struct store_link *link)
{
	return CONTAINER_OF(link, struct embedded_link, link);
}

static struct store_time time_now(void)
{
	return (struct store_time){ .wall_ms = clock_wall_ms(), .steady_ms = clock_steady_ms() };
}

static bool embedded_check(const struct store_options *options, struct fault *why)
{
	if (options->wait_replicas > 0)
		return refuse(why, FAULT_BAD_SETTING,
			      "the embedded store has no replicas to wait for; set [store] url");
	if (options->expects_data && slice_of(options->state_dir).len == 0)
		return refuse(why, FAULT_BAD_SETTING,
			      "expect_data needs [server] state_dir, or [store] url");
	if (options->memory_bytes < LEAST_MEMORY_BYTES)
		return refuse(why, FAULT_BAD_SETTING,
			      "the embedded store needs at least %d bytes of memory",
			      LEAST_MEMORY_BYTES);
	return true;
}

static void embedded_close(struct store *store)
{
	struct embedded *shared = CONTAINER_OF(store, struct embedded, store);

	db_thread_stop(shared->thread);
	db_files_close(shared->files);
	store_memory_free(&shared->memory);
	free(shared);
}

static struct store *embedded_open(const struct store_options *options, struct fault *why)
{
	struct embedded *shared = malloc(sizeof(*shared));

	if (shared == NULL) {
		(void)out_of_memory(why);
		return NULL;
	}
	*shared = (struct embedded){
		.store.backend = &store_embedded_backend,
		.lock = PTHREAD_MUTEX_INITIALIZER,
		.secondary = options->secondary,
	};
	if (slice_of(options->state_dir).len > 0) {
		shared->files = db_files_open(options, why);
		if (shared->files != NULL)
			shared->thread = db_thread_start(shared->files, why);
		if (shared->thread == NULL) {
			embedded_close(&shared->store);
			return NULL;
		}
	}
	/* Only once the directory is locked: until then an earlier daemon may accept tokens. */
	store_memory_init(&shared->memory, options->memory_bytes, time_now());
	return &shared->store;
}

static void await_start(struct timeout *start)
{
	struct embedded_link *self = CONTAINER_OF(start, struct embedded_link, start);
	int64_t wait_ms =
		replay_start_delay_ms(self->shared->memory.started.since_ms, clock_wall_ms());

	if (wait_ms > 0 && !self->shared->secondary) {
		timeout_start(self->link.timeouts, start, wait_ms, await_start);
		return;
	}
	self->ready = true;
	store_link_settle(&self->link);
}

static void embedded_attach(struct store *store, struct store_link *link)
{
	own(link)->shared = CONTAINER_OF(store, struct embedded, store);
	db_client_open(&own(link)->client, own(link)->shared->thread, link->loop);
	timeout_start(link->timeouts, &own(link)->start, 0, await_start);
}

static void embedded_detach(struct store_link *link)
{
	timeout_stop(&own(link)->start);
	db_client_close(&own(link)->client);
}

static bool embedded_is_ready(const struct store_link *link)
{
	const struct db_files *files = own(link)->shared->files;

	return own(link)->ready && (files == NULL || files->usable);
}

static void embedded_put(struct store_link *link, enum store_space space, struct slice key,
			 struct slice value, int64_t ttl_ms, store_done_fn *done, void *caller)
{
	struct embedded *shared = own(link)->shared;
	struct store_time now = time_now();
	struct ttl_entry *entry = ttl_entry_new(key, value, now.steady_ms + ttl_ms);
	struct fault why;

	pthread_mutex_lock(&shared->lock);
	bool stored = entry == NULL ? out_of_memory(&why)
				    : store_memory_put(&shared->memory, space, entry, now, &why);
	pthread_mutex_unlock(&shared->lock);
	if (stored) {
		done(caller, &(struct store_result){ .status = STORE_OK });
		return;
	}
	ttl_entry_free(entry);
	store_report_failure(done, caller, &why);
}

static void embedded_read(struct store_link *link, enum store_read_kind kind,
			  enum store_space space, struct slice key, store_done_fn *done,
			  void *caller)
{
	struct embedded *shared = own(link)->shared;
	struct store_time now = time_now();
	const struct ttl_entry *found = NULL;
	struct ttl_entry *ours = NULL;
	struct fault why;

	pthread_mutex_lock(&shared->lock);
	if (kind == READ_TAKE)
		ours = store_memory_take(&shared->memory, space, key, now);
	else
		found = store_memory_get(&shared->memory, space, key, now);
	if (found != NULL)
		ours = ttl_entry_new(SLICE(""), found->value, 0);
	pthread_mutex_unlock(&shared->lock);

	if (ours != NULL) {
		done(caller, &(struct store_result){ .status = STORE_OK, .value = ours->value });
		ttl_entry_free(ours);
	} else if (found != NULL) {
		(void)out_of_memory(&why);
		store_report_failure(done, caller, &why);
	} else {
		done(caller, &(struct store_result){ .status = STORE_MISSING });
	}
}

static void embedded_swap_throttle(struct store_link *link, struct slice key, struct slice expected,
				   struct slice value, int64_t ttl_ms, store_done_fn *done,
				   void *caller)
{
	struct embedded *shared = own(link)->shared;
	struct store_time now = time_now();
	struct ttl_entry *entry = ttl_entry_new(key, value, now.steady_ms + ttl_ms);
	SCOPED_BUFFER(old);
	struct fault why;

	pthread_mutex_lock(&shared->lock);
	bool worked = entry != NULL &&
		      store_memory_swap_throttle(&shared->memory, expected, entry, now, &old);
	pthread_mutex_unlock(&shared->lock);
	if (worked) {
		done(caller,
		     &(struct store_result){ .status = STORE_OK, .value = buffer_slice(&old) });
		return;
	}
	(void)out_of_memory(&why);
	store_report_failure(done, caller, &why);
}

static void embedded_replay_record(struct store_link *link, const struct replay_entry *use,
				   replay_result_fn *done, void *caller)
{
	struct embedded *shared = own(link)->shared;
	struct store_time now = time_now();
	struct fault why;

	pthread_mutex_lock(&shared->lock);
	enum replay_status status = store_memory_replay_record(&shared->memory, use, now, &why);
	int64_t deferred_ms = store_memory_deferred_ms(&shared->memory, now);
	pthread_mutex_unlock(&shared->lock);
	done(caller, &(struct replay_result){ .status = status,
					      .now_ms = now.wall_ms,
					      .why = &why,
					      .deferred_ms = deferred_ms });
}

static int64_t embedded_tokens_deferred_ms(const struct store_link *link)
{
	struct embedded *shared = own(link)->shared;

	pthread_mutex_lock(&shared->lock);
	int64_t deferred_ms = store_memory_deferred_ms(&shared->memory, time_now());
	pthread_mutex_unlock(&shared->lock);
	return deferred_ms;
}

static void embedded_resume_tokens(struct store_link *link, store_done_fn *done, void *caller)
{
	struct embedded *shared = own(link)->shared;

	pthread_mutex_lock(&shared->lock);
	store_memory_resume_tokens(&shared->memory, time_now());
	pthread_mutex_unlock(&shared->lock);
	store_report_resumption(done, caller, embedded_tokens_deferred_ms(link));
}

static void embedded_load(struct store_link *link, struct slice key, store_done_fn *done,
			  void *caller)
{
	struct db_files *files = own(link)->shared->files;
	struct ttl_entry *copy = NULL;

	if (files != NULL && !(files->usable && read_cache_find(&files->cache, key, &copy))) {
		db_client_submit(&own(link)->client, &(struct db_request){ .kind = DB_LOAD,
									   .change.key = key,
									   .done = done,
									   .caller = caller });
	} else if (copy == NULL) {
		done(caller, &(struct store_result){ .status = STORE_MISSING });
	} else {
		done(caller, &(struct store_result){ .status = STORE_OK, .value = copy->value });
		ttl_entry_free(copy);
	}
}

static void embedded_swap(struct store_link *link, const struct store_change *change,
			  store_done_fn *done, void *caller)
{
	db_client_submit(&own(link)->client, &(struct db_request){ .kind = DB_SWAP,
								   .change = *change,
								   .done = done,
								   .caller = caller });
}

static void embedded_scan(struct store_link *link, struct slice cursor, store_page_fn *done,
			  void *caller)
{
	db_client_submit(&own(link)->client, &(struct db_request){ .kind = DB_SCAN,
								   .change.key = cursor,
								   .page_done = done,
								   .caller = caller });
}

static enum store_contents embedded_contents(const struct store_link *link, struct fault *why)
{
	struct db_files *files = own(link)->shared->files;

	return files == NULL ? STORE_EMPTY : db_files_contents(files, why);
}

static void embedded_accept(struct store_link *link, store_done_fn *done, void *caller)
{
	struct fault why;

	if (db_files_accept(own(link)->shared->files, &why))
		done(caller, &(struct store_result){ .status = STORE_OK });
	else
		store_report_failure(done, caller, &why);
}

static void embedded_inspect(struct store_link *link, store_facts_fn *done, void *caller)
{
	struct store_facts facts = { .name = "The embedded store" };

	if (own(link)->shared->files == NULL)
		facts.persistence_risk = "has nowhere to keep lasting data: set [server] state_dir";
	done(caller, &facts, NULL);
}

const struct store_backend store_embedded_backend = {
	.check = embedded_check,
	.open = embedded_open,
	.close = embedded_close,
	.link_size = sizeof(struct embedded_link),
	.attach = embedded_attach,
	.detach = embedded_detach,
	.is_ready = embedded_is_ready,
	.put = embedded_put,
	.read = embedded_read,
	.swap_throttle = embedded_swap_throttle,
	.replay_record = embedded_replay_record,
	.tokens_deferred_ms = embedded_tokens_deferred_ms,
	.resume_tokens = embedded_resume_tokens,
	.load = embedded_load,
	.swap = embedded_swap,
	.scan = embedded_scan,
	.contents = embedded_contents,
	.accept = embedded_accept,
	.inspect = embedded_inspect,
};
