/* The back end that lives in this process: one memory that all threads share, and a vault. */
#include <stdlib.h>

#include "store/embedded/memory.h"
#include "store/embedded/teller.h"

enum {
	LEAST_MEMORY_BYTES = 64 * 1024
};

struct embedded {
	struct store store;
	pthread_mutex_t lock;
	struct memory memory;
	struct vault *vault;
	bool secondary;
};

struct embedded_link {
	struct store_link link;
	struct embedded *shared;
	struct teller teller;
	struct timeout start;
	bool ready;
};

static struct embedded_link *own(const struct store_link *link)
{
	return CONTAINER_OF(link, struct embedded_link, link);
}

static struct moment moment_now(void)
{
	return (struct moment){ clock_wall_ms(), clock_steady_ms() };
}

static bool embedded_check(const struct store_options *options, struct fault *why)
{
	if (options->wait_replicas > 0)
		return refuse(why, FAULT_BAD_SETTING,
			      "the embedded store has no replicas to wait for; set [store] url");
	if (options->expects_data && slice_of(options->state_dir).len == 0)
		return refuse(why, FAULT_BAD_SETTING,
			      "expect_data needs [server] state_dir, or [store] url");
	return options->memory_bytes >= LEAST_MEMORY_BYTES ||
	       refuse(why, FAULT_BAD_SETTING,
		      "the embedded store needs at least %d bytes of memory", LEAST_MEMORY_BYTES);
}

static void embedded_close(struct store *store)
{
	struct embedded *shared = CONTAINER_OF(store, struct embedded, store);

	vault_close(shared->vault);
	memory_free(&shared->memory);
	free(shared);
}

static struct store *embedded_open(const struct store_options *options, struct fault *why)
{
	struct embedded *shared = malloc(sizeof(*shared));

	if (shared == NULL) {
		(void)out_of_memory(why);
		return NULL;
	}
	*shared = (struct embedded){ { &embedded_backend }, PTHREAD_MUTEX_INITIALIZER };
	shared->secondary = options->secondary;
	if (slice_of(options->state_dir).len > 0 &&
	    (shared->vault = vault_open(options, why)) == NULL) {
		embedded_close(&shared->store);
		return NULL;
	}
	/* After the lock: until then an earlier daemon may have been spending tokens. */
	memory_init(&shared->memory, options->memory_bytes, moment_now());
	return &shared->store;
}

static void await_start(struct timeout *start)
{
	struct embedded_link *self = CONTAINER_OF(start, struct embedded_link, start);
	int64_t wait_ms = wait_for_start(self->shared->memory.started.since_ms, clock_wall_ms());

	if (wait_ms > 0 && !self->shared->secondary) {
		timeout_start(self->link.timeouts, start, wait_ms, await_start);
		return;
	}
	self->ready = true;
	link_settle(&self->link);
}

static void embedded_attach(struct store *store, struct store_link *link)
{
	own(link)->shared = CONTAINER_OF(store, struct embedded, store);
	teller_open(&own(link)->teller, own(link)->shared->vault, link->loop);
	timeout_start(link->timeouts, &own(link)->start, 0, await_start);
}

static void embedded_detach(struct store_link *link)
{
	timeout_stop(&own(link)->start);
	teller_close(&own(link)->teller);
}

static bool embedded_is_ready(const struct store_link *link)
{
	const struct vault *vault = own(link)->shared->vault;

	return own(link)->ready && (vault == NULL || vault_is_usable(vault));
}

static void embedded_put(struct store_link *link, enum store_space space, struct slice key,
			 struct slice value, int64_t ttl_ms, store_done_fn *done, void *caller)
{
	struct embedded *shared = own(link)->shared;
	struct moment now = moment_now();
	struct ttl_entry *entry = ttl_entry_new(key, value, now.steady_ms + ttl_ms);
	struct fault why;

	pthread_mutex_lock(&shared->lock);
	bool stored = entry == NULL ? out_of_memory(&why)
				    : memory_put(&shared->memory, space, entry, now, &why);
	pthread_mutex_unlock(&shared->lock);
	if (stored) {
		done(caller, &(struct store_result){ .status = STORE_OK });
		return;
	}
	ttl_entry_free(entry);
	report_failure(done, caller, &why);
}

static void embedded_read(struct store_link *link, enum read_kind kind, enum store_space space,
			  struct slice key, store_done_fn *done, void *caller)
{
	struct embedded *shared = own(link)->shared;
	struct moment now = moment_now();
	const struct ttl_entry *found = NULL;
	struct ttl_entry *ours = NULL;
	struct fault why;

	pthread_mutex_lock(&shared->lock);
	if (kind == READ_TAKE)
		ours = memory_take(&shared->memory, space, key, now);
	else
		found = memory_get(&shared->memory, space, key, now);
	if (found != NULL)
		ours = ttl_entry_new(SLICE(""), found->value, 0);
	pthread_mutex_unlock(&shared->lock);

	if (ours != NULL) {
		done(caller, &(struct store_result){ .status = STORE_OK, .value = ours->value });
		ttl_entry_free(ours);
	} else if (found != NULL) {
		(void)out_of_memory(&why);
		report_failure(done, caller, &why);
	} else {
		done(caller, &(struct store_result){ .status = STORE_MISSING });
	}
}

static void embedded_claim(struct store_link *link, const struct claim *claim, ruling_fn *done,
			   void *caller)
{
	struct embedded *shared = own(link)->shared;
	struct moment now = moment_now();
	struct fault why;

	pthread_mutex_lock(&shared->lock);
	enum verdict verdict = memory_claim(&shared->memory, claim, now, &why);
	int64_t deferred_ms = memory_deferred_ms(&shared->memory, now);
	pthread_mutex_unlock(&shared->lock);
	done(caller, &(struct ruling){ verdict, now.wall_ms, &why, deferred_ms });
}

static int64_t embedded_tokens_deferred_ms(const struct store_link *link)
{
	struct embedded *shared = own(link)->shared;

	pthread_mutex_lock(&shared->lock);
	int64_t deferred_ms = memory_deferred_ms(&shared->memory, moment_now());
	pthread_mutex_unlock(&shared->lock);
	return deferred_ms;
}

static void embedded_resume_tokens(struct store_link *link, store_done_fn *done, void *caller)
{
	struct embedded *shared = own(link)->shared;

	pthread_mutex_lock(&shared->lock);
	memory_resume_tokens(&shared->memory, moment_now());
	pthread_mutex_unlock(&shared->lock);
	report_resumption(done, caller, embedded_tokens_deferred_ms(link));
}

static void embedded_load(struct store_link *link, struct slice key, store_done_fn *done,
			  void *caller)
{
	teller_load(&own(link)->teller, key, done, caller);
}

static void embedded_swap(struct store_link *link, const struct store_change *change,
			  store_done_fn *done, void *caller)
{
	teller_swap(&own(link)->teller, change, done, caller);
}

static void embedded_scan(struct store_link *link, struct slice cursor, store_page_fn *done,
			  void *caller)
{
	teller_scan(&own(link)->teller, cursor, done, caller);
}

static enum store_contents embedded_contents(const struct store_link *link, struct fault *why)
{
	struct vault *vault = own(link)->shared->vault;

	return vault == NULL ? STORE_EMPTY : vault_contents(vault, why);
}

static void embedded_accept(struct store_link *link, store_done_fn *done, void *caller)
{
	struct fault why;

	if (vault_accept(own(link)->shared->vault, &why))
		done(caller, &(struct store_result){ .status = STORE_OK });
	else
		report_failure(done, caller, &why);
}

static void embedded_inspect(struct store_link *link, store_facts_fn *done, void *caller)
{
	struct store_facts facts = { .name = "The embedded store" };

	if (own(link)->shared->vault == NULL)
		facts.persistence_risk = "has nowhere to keep lasting data: set [server] state_dir";
	done(caller, &facts, NULL);
}

const struct backend embedded_backend = {
	.check = embedded_check,
	.open = embedded_open,
	.close = embedded_close,
	.link_size = sizeof(struct embedded_link),
	.attach = embedded_attach,
	.detach = embedded_detach,
	.is_ready = embedded_is_ready,
	.put = embedded_put,
	.read = embedded_read,
	.claim = embedded_claim,
	.tokens_deferred_ms = embedded_tokens_deferred_ms,
	.resume_tokens = embedded_resume_tokens,
	.load = embedded_load,
	.swap = embedded_swap,
	.scan = embedded_scan,
	.contents = embedded_contents,
	.accept = embedded_accept,
	.inspect = embedded_inspect,
};
