/* Chooses the back end, and does what is the same for both. */
#include "store/store.h"

#include <sodium.h>
#include <stdlib.h>

#include "store/backend.h"
#include "store/loss.h"
#include "store/page.h"

enum {
	MAX_WAITING_SPENDS = 4096 /* on one link */
};

/* Redis holds times as doubles, which are exact up to here. */
static const int64_t LATEST_MS = INT64_C(1) << 52;

struct spend {
	struct store_link *link;
	struct claim claim;
	store_done_fn *done;
	void *caller;
	int64_t waited_ms;
	struct list waiting;
	struct timeout wake;
};

static const struct backend *backend_for(const struct store_options *options)
{
	return slice_of(options->url).len == 0 ? &embedded_backend : &redis_backend;
}

bool store_check(const struct store_options *options, struct fault *why)
{
	return backend_for(options)->check(options, why);
}

struct store *store_open(const struct store_options *options, struct fault *why)
{
	if (!options->secondary)
		loss_report(NULL);
	return store_check(options, why) ? backend_for(options)->open(options, why) : NULL;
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
	*link = (struct store_link){ store->backend, loop, timeouts, settled, caller };
	list_init(&link->waiting_spends);
	loop_hold(loop);
	link->backend->attach(store, link);
	return link;
}

/* NULL for success. */
static void finish_spend(struct spend *spend, const struct fault *why)
{
	struct store_result result = { .status = why == NULL ? STORE_OK : STORE_FAILED,
				       .why = why };

	spend->done(spend->caller, &result);
	free(spend);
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
	LIST_EACH (node, &link->waiting_spends) {
		struct spend *spend = CONTAINER_OF(node, struct spend, waiting);

		list_remove(node);
		timeout_stop(&spend->wake);
		finish_spend(spend, &store_stopping);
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
	return ms < 1 ? 1 : ms > LATEST_MS ? LATEST_MS : ms;
}

void store_add_epoch_tag(const struct store_link *link, struct buffer *key)
{
	if (link->backend->stamp != NULL)
		link->backend->stamp(link, key);
}

void store_put(struct store_link *link, enum store_space space, struct slice key,
	       struct slice value, int64_t ttl_ms, store_done_fn *done, void *caller)
{
	if (link->detached)
		report_failure(done, caller, &store_stopping);
	else
		link->backend->put(link, space, key, value, in_range(ttl_ms), done, caller);
}

void store_get(struct store_link *link, enum store_space space, struct slice key,
	       store_done_fn *done, void *caller)
{
	if (link->detached)
		report_failure(done, caller, &store_stopping);
	else
		link->backend->read(link, READ_GET, space, key, done, caller);
}

void store_take(struct store_link *link, enum store_space space, struct slice key,
		store_done_fn *done, void *caller)
{
	if (link->detached)
		report_failure(done, caller, &store_stopping);
	else
		link->backend->read(link, READ_TAKE, space, key, done, caller);
}

void store_load(struct store_link *link, struct slice key, store_done_fn *done, void *caller)
{
	if (link->detached)
		report_failure(done, caller, &store_stopping);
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
		report_failure(done, caller, &store_stopping);
	else if (change->key.len > STORE_MAX_KEY_BYTES ||
		 change->value.len > STORE_MAX_VALUE_BYTES ||
		 change->expected.len > STORE_MAX_VALUE_BYTES)
		report_failure(done, caller, &too_large);
	else
		link->backend->swap(link, &bounded, done, caller);
}

void store_scan(struct store_link *link, struct slice cursor, store_page_fn *done, void *caller)
{
	if (link->detached)
		page_fail(done, caller, &store_stopping);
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
		report_failure(done, caller, &store_stopping);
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

static void on_ruling(void *caller, const struct ruling *ruling);

static void submit(struct spend *spend)
{
	if (spend->link->detached)
		finish_spend(spend, &store_stopping);
	else
		spend->link->backend->claim(spend->link, &spend->claim, on_ruling, spend);
}

static void on_date(struct timeout *wake)
{
	struct spend *spend = CONTAINER_OF(wake, struct spend, wake);

	list_remove(&spend->waiting);
	spend->link->waiting_count--;
	submit(spend);
}

static bool wait_for_date(struct spend *spend, int64_t wait_ms, struct fault *why)
{
	struct store_link *link = spend->link;

	/* The second test ends the wait for a clock that keeps stepping back. */
	if (wait_ms > STORE_LONGEST_WAIT_MS || spend->waited_ms > STORE_LONGEST_WAIT_MS)
		return refuse(why, FAULT_NOT_YET_VALID,
			      "it is dated %lld s ahead of the store's clock",
			      (long long)(wait_ms / MS_PER_SECOND));
	if (link->waiting_count == MAX_WAITING_SPENDS)
		return refuse(why, FAULT_OVERLOADED, "too many tokens are waiting for their date");
	spend->waited_ms += wait_ms;
	link->waiting_count++;
	list_append(&link->waiting_spends, &spend->waiting);
	timeout_start(link->timeouts, &spend->wake, wait_ms, on_date);
	return true;
}

/* A token that the store cannot judge is not the client's fault, if no new token could pass. */
static bool is_deferred(const struct ruling *ruling, struct fault *why)
{
	if (ruling->verdict != VERDICT_FORGOTTEN &&
	    (ruling->verdict != VERDICT_PREDATES || ruling->deferred_ms == 0))
		return false;
	if (ruling->verdict == VERDICT_PREDATES && ruling->deferred_ms <= MS_PER_SECOND)
		fault_set(why, FAULT_STORE_UNAVAILABLE,
			  "the record of used tokens begins in a moment");
	else
		fault_set(why, FAULT_CLOCK_SET_BACK,
			  "the store's clock has been set back, so login tokens are deferred for "
			  "%lld s; if the clock is right, run: didauth resume-tokens",
			  (long long)(ruling->deferred_ms / MS_PER_SECOND));
	return true;
}

static void on_ruling(void *caller, const struct ruling *ruling)
{
	static const struct fault refusals[] = {
		[VERDICT_REPLAYED] = { FAULT_REPLAYED, "it has been used before" },
		[VERDICT_EXPIRED] = { FAULT_EXPIRED, "it has expired by the store's clock" },
		[VERDICT_PREDATES] = { FAULT_PREDATES_STORE,
				       "it is dated before the store last lost its memory" },
	};
	struct spend *spend = caller;
	struct fault why;

	if (ruling->verdict == VERDICT_RECORDED)
		finish_spend(spend, NULL);
	else if (ruling->verdict == VERDICT_FAILED)
		finish_spend(spend, ruling->why);
	else if (ruling->verdict != VERDICT_EARLY)
		finish_spend(spend, is_deferred(ruling, &why) ? &why : &refusals[ruling->verdict]);
	else if (!wait_for_date(spend, spend->claim.dated_ms - ruling->now_ms, &why))
		finish_spend(spend, &why);
}

void store_use_once(struct store_link *link, struct slice key, int64_t dated_ms, int64_t expires_ms,
		    store_done_fn *done, void *caller)
{
	struct spend *spend = malloc(sizeof(*spend));
	struct fault why;

	if (spend == NULL) {
		(void)out_of_memory(&why);
		report_failure(done, caller, &why);
		return;
	}
	*spend = (struct spend){
		.link = link,
		.claim = { .dated_ms = in_range(dated_ms), .expires_ms = in_range(expires_ms) },
		.done = done,
		.caller = caller,
	};
	crypto_generichash(spend->claim.digest, CLAIM_DIGEST_BYTES, key.ptr, key.len, NULL, 0);
	submit(spend);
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
		report_failure(done, caller, &store_stopping);
	else
		link->backend->resume_tokens(link, done, caller);
}
