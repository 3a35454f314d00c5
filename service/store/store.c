/*
 * The front of the store. It chooses the back end and does what is the same for both: it checks
 * limits, fails operations on a link that has been detached, and turns the replay cache's answers
 * into faults. A token that is dated slightly ahead waits here until its date.
 */
#include "store/store.h"

#include <sodium.h>
#include <stdlib.h>

#include "store/backend.h"
#include "store/loss.h"
#include "store/page.h"
#include "store/state_dir.h"

/* Redis holds times as doubles, which are exact up to here. */
static const int64_t LATEST_MS = INT64_C(1) << 52;

struct token_use {
	struct store_link *link;
	struct replay_entry entry;
	store_done_fn *done;
	void *caller;
	int64_t waited_ms;
	struct list waiting;
	struct timeout wake;
};

static const struct store_backend *backend_for(const struct store_options *options)
{
	return slice_of(options->url).len == 0 ? &store_embedded_backend : &store_redis_backend;
}

bool store_check(const struct store_options *options, struct fault *why)
{
	return backend_for(options)->check(options, why);
}

struct store *store_open(const struct store_options *options, struct fault *why)
{
	if (!options->secondary)
		store_loss_report(NULL);
	if (!store_check(options, why))
		return NULL;

	struct store *store = backend_for(options)->open(options, why);
	if (store != NULL && store->backend == &store_redis_backend && !options->secondary)
		state_dir_note_redis(options->state_dir);
	return store;
}

void store_close(struct store *store)
{
	if (store != NULL)
		store->backend->close(store);
}

struct store_link *store_attach(struct store *store, struct loop *loop,
				void (*settled)(void *caller), void *caller, struct fault *why)
{
	struct store_link *link = calloc(1, store->backend->link_size);
	struct timeouts *timeouts = link == NULL ? NULL : timeouts_new(loop);

	if (timeouts == NULL) {
		free(link);
		(void)out_of_memory(why);
		return NULL;
	}
	*link = (struct store_link){
		.backend = store->backend,
		.loop = loop,
		.timeouts = timeouts,
		.settled = settled,
		.caller = caller,
	};
	list_init(&link->waiting_uses);
	loop_hold(loop);
	link->backend->attach(store, link);
	return link;
}

/* NULL for success. */
static void finish_use(struct token_use *use, const struct fault *why)
{
	struct store_result result = { .status = why == NULL ? STORE_OK : STORE_FAILED,
				       .why = why };

	use->done(use->caller, &result);
	free(use);
}

static void dispose(struct task *task)
{
	struct store_link *link = CONTAINER_OF(task, struct store_link, disposal);

	if (link->backend->dispose != NULL)
		link->backend->dispose(link);
	timeouts_free(link->timeouts);
	loop_release(link->loop);
	free(link);
}

void store_detach(struct store_link *link)
{
	if (link == NULL || link->detached)
		return;
	link->detached = true;
	link->settled = NULL;
	link->backend->detach(link);
	LIST_EACH (node, &link->waiting_uses) {
		struct token_use *use = CONTAINER_OF(node, struct token_use, waiting);

		list_remove(node);
		timeout_stop(&use->wake);
		finish_use(use, &store_stopping);
	}
	/* Later, because our caller may be a callback of this very link. */
	link->disposal.run = dispose;
	loop_post(link->loop, &link->disposal);
}

struct loop *store_loop(const struct store_link *link)
{
	return link->loop;
}

bool store_is_ready(const struct store_link *link)
{
	return !link->detached && link->backend->is_ready(link);
}

static int64_t in_range(int64_t ms)
{
	if (ms < 1)
		return 1;
	return ms > LATEST_MS ? LATEST_MS : ms;
}

void store_add_epoch_tag(const struct store_link *link, struct buffer *key)
{
	if (link->backend->add_epoch_tag != NULL)
		link->backend->add_epoch_tag(link, key);
}

void store_put(struct store_link *link, enum store_space space, struct slice key,
	       struct slice value, int64_t ttl_ms, store_done_fn *done, void *caller)
{
	if (link->detached)
		store_report_failure(done, caller, &store_stopping);
	else
		link->backend->put(link, space, key, value, in_range(ttl_ms), done, caller);
}

void store_get(struct store_link *link, enum store_space space, struct slice key,
	       store_done_fn *done, void *caller)
{
	if (link->detached)
		store_report_failure(done, caller, &store_stopping);
	else
		link->backend->read(link, READ_GET, space, key, done, caller);
}

void store_take(struct store_link *link, enum store_space space, struct slice key,
		store_done_fn *done, void *caller)
{
	if (link->detached)
		store_report_failure(done, caller, &store_stopping);
	else
		link->backend->read(link, READ_TAKE, space, key, done, caller);
}

void store_swap_throttle(struct store_link *link, struct slice key, struct slice expected,
			 struct slice value, int64_t ttl_ms, store_done_fn *done, void *caller)
{
	if (link->detached)
		store_report_failure(done, caller, &store_stopping);
	else
		link->backend->swap_throttle(link, key, expected, value, in_range(ttl_ms), done,
					     caller);
}

void store_load(struct store_link *link, struct slice key, store_done_fn *done, void *caller)
{
	if (link->detached)
		store_report_failure(done, caller, &store_stopping);
	else if (key.len > STORE_MAX_KEY_BYTES)
		done(caller, &(struct store_result){ .status = STORE_MISSING });
	else
		link->backend->load(link, key, done, caller);
}

void store_swap(struct store_link *link, const struct store_change *change, store_done_fn *done,
		void *caller)
{
	static const struct fault too_large = { FAULT_TOO_LARGE,
						"the record is too large for the store" };
	struct store_change bounded = *change;

	if (change->expires_ms != 0)
		bounded.expires_ms = in_range(change->expires_ms);
	if (link->detached)
		store_report_failure(done, caller, &store_stopping);
	else if (change->key.len > STORE_MAX_KEY_BYTES ||
		 change->value.len > STORE_MAX_VALUE_BYTES ||
		 change->expected.len > STORE_MAX_VALUE_BYTES)
		store_report_failure(done, caller, &too_large);
	else
		link->backend->swap(link, &bounded, done, caller);
}

void store_scan(struct store_link *link, struct slice cursor, store_page_fn *done, void *caller)
{
	if (link->detached)
		store_page_fail(done, caller, &store_stopping);
	else
		link->backend->scan(link, cursor, done, caller);
}

enum store_contents store_contents(const struct store_link *link, struct fault *why)
{
	return link->backend->contents(link, why);
}

void store_accept(struct store_link *link, store_done_fn *done, void *caller)
{
	if (link->detached)
		store_report_failure(done, caller, &store_stopping);
	else
		link->backend->accept(link, done, caller);
}

void store_inspect(struct store_link *link, store_facts_fn *done, void *caller)
{
	if (link->detached)
		done(caller, NULL, &store_stopping);
	else
		link->backend->inspect(link, done, caller);
}

static void on_replay_result(void *caller, const struct replay_result *result);

static void submit(struct token_use *use)
{
	if (use->link->detached)
		finish_use(use, &store_stopping);
	else
		use->link->backend->replay_record(use->link, &use->entry, on_replay_result, use);
}

static void on_date(struct timeout *wake)
{
	struct token_use *use = CONTAINER_OF(wake, struct token_use, wake);

	list_remove(&use->waiting);
	use->link->waiting_count--;
	submit(use);
}

static bool wait_for_date(struct token_use *use, int64_t wait_ms, struct fault *why)
{
	struct store_link *link = use->link;

	/* The second test ends the wait for a clock that keeps stepping back. */
	if (wait_ms > STORE_LONGEST_WAIT_MS || use->waited_ms > STORE_LONGEST_WAIT_MS)
		return refuse(why, FAULT_NOT_YET_VALID,
			      "it is dated %lld s ahead of the store's clock",
			      (long long)(wait_ms / MS_PER_SECOND));
	if (link->waiting_count == STORE_MAX_WAITING_USES)
		return refuse(why, FAULT_OVERLOADED, "too many tokens are waiting for their date");
	use->waited_ms += wait_ms;
	link->waiting_count++;
	list_append(&link->waiting_uses, &use->waiting);
	timeout_start(link->timeouts, &use->wake, wait_ms, on_date);
	return true;
}

/*
 * A token that the store cannot check is refused for good only if a new one would be accepted.
 * Otherwise the client is not to blame, and is told to try again.
 */
static bool is_deferred(const struct replay_result *result, struct fault *why)
{
	bool before_start = result->status == REPLAY_PREDATES && result->deferred_ms > 0;

	if (!before_start && result->status != REPLAY_FORGOTTEN)
		return false;
	if (before_start && result->deferred_ms <= MS_PER_SECOND)
		fault_set(why, FAULT_STORE_UNAVAILABLE,
			  "the record of used tokens begins in a moment");
	else
		fault_set(why, FAULT_CLOCK_SET_BACK,
			  "the store's clock has been set back, so login tokens are deferred for "
			  "%lld s; if the clock is right, run: didauth resume-tokens",
			  (long long)(result->deferred_ms / MS_PER_SECOND));
	return true;
}

static void on_replay_result(void *caller, const struct replay_result *result)
{
	static const struct fault refusals[] = {
		[REPLAY_REPLAYED] = { FAULT_REPLAYED, "it has been used before" },
		[REPLAY_EXPIRED] = { FAULT_EXPIRED, "it has expired by the store's clock" },
		[REPLAY_PREDATES] = { FAULT_PREDATES_STORE,
				      "it is dated before the store last lost its memory" },
	};
	struct token_use *use = caller;
	struct fault why;

	if (result->status == REPLAY_RECORDED)
		finish_use(use, NULL);
	else if (result->status == REPLAY_FAILED)
		finish_use(use, result->why);
	else if (result->status != REPLAY_EARLY)
		finish_use(use, is_deferred(result, &why) ? &why : &refusals[result->status]);
	else if (!wait_for_date(use, use->entry.dated_ms - result->now_ms, &why))
		finish_use(use, &why);
}

void store_use_once(struct store_link *link, struct slice key, int64_t dated_ms, int64_t expires_ms,
		    store_done_fn *done, void *caller)
{
	struct token_use *use = malloc(sizeof(*use));
	struct fault why;

	if (use == NULL) {
		(void)out_of_memory(&why);
		store_report_failure(done, caller, &why);
		return;
	}
	*use = (struct token_use){
		.link = link,
		.entry = { .dated_ms = in_range(dated_ms), .expires_ms = in_range(expires_ms) },
		.done = done,
		.caller = caller,
	};
	crypto_generichash(use->entry.digest, REPLAY_DIGEST_BYTES, key.ptr, key.len, NULL, 0);
	submit(use);
}

int64_t store_tokens_deferred_ms(const struct store_link *link)
{
	int64_t deferred_ms = link->backend->tokens_deferred_ms(link);

	/* Up to a second is the usual wait after a start. */
	return deferred_ms > MS_PER_SECOND ? deferred_ms : 0;
}

void store_resume_tokens(struct store_link *link, store_done_fn *done, void *caller)
{
	if (link->detached)
		store_report_failure(done, caller, &store_stopping);
	else
		link->backend->resume_tokens(link, done, caller);
}
