/* The interface between store.c and its two back ends. Private to this directory. */
#pragma once

#include "base/clock.h"
#include "net/timeouts.h"
#include "store/store.h"

/* A back end's own store and link begin with these. */
struct store {
	const struct store_backend *backend;
};

struct store_link {
	const struct store_backend *backend;
	struct loop *loop;
	struct timeouts *timeouts;
	void (*settled)(void *caller);
	void *caller;
	struct list waiting_uses;
	size_t waiting_count;
	bool detached;
	struct task disposal;
};

enum {
	REPLAY_DIGEST_BYTES = 16,
	/* What one link may have waiting for Redis or the disk. */
	MAX_PENDING = 16384,
	MAX_PENDING_BYTES = 32 * 1024 * 1024
};

static const struct fault store_stopping = { FAULT_STORE_UNAVAILABLE, "the daemon is stopping" };
static const struct fault store_conflict = { FAULT_CONFLICT, "the record has changed meanwhile" };

/* One use of a token, as the replay cache is asked to record it. */
struct replay_entry {
	uint8_t digest[REPLAY_DIGEST_BYTES];
	int64_t dated_ms;
	int64_t expires_ms;
};

/* The script in redis/replay_cache.c answers with these numbers. */
enum replay_status {
	REPLAY_FAILED = 0,
	REPLAY_RECORDED = 1,
	REPLAY_REPLAYED = 2,
	REPLAY_EXPIRED = 3,
	REPLAY_PREDATES = 4,
	REPLAY_EARLY = 5,
	REPLAY_FORGOTTEN = 6, /* its record may have been dropped before the clock went back */
};

struct replay_result {
	enum replay_status status;
	int64_t now_ms;		 /* by the store's clock */
	const struct fault *why; /* of REPLAY_FAILED */
	int64_t deferred_ms;	 /* until the store can judge a new token; zero if it can */
};

typedef void replay_result_fn(void *caller, const struct replay_result *result);

/* A rate limit is kept as a backlog of time. Events add their cost to it, up to a maximum. */
struct store_rate_usage {
	int64_t cost_us;
	int64_t max_backlog_us;
};

/* The backlog of all replicas together; zero if it is not known. */
typedef void store_backlog_fn(void *caller, int64_t backlog_us);

enum store_read_kind {
	READ_GET,
	READ_TAKE
};

/* `dispose`, `add_epoch_tag` and `rate_add` may be NULL. */
struct store_backend {
	bool (*check)(const struct store_options *options, struct fault *why);
	struct store *(*open)(const struct store_options *options, struct fault *why);
	void (*close)(struct store *store);

	/* store.c allocates a link of this size, zeroed, and fills in its first member. */
	size_t link_size;
	void (*attach)(struct store *store, struct store_link *link);
	void (*detach)(struct store_link *link);
	void (*dispose)(struct store_link *link); /* just before it is freed */
	bool (*is_ready)(const struct store_link *link);

	void (*add_epoch_tag)(const struct store_link *link, struct buffer *key);
	void (*put)(struct store_link *link, enum store_space space, struct slice key,
		    struct slice value, int64_t ttl_ms, store_done_fn *done, void *caller);
	void (*read)(struct store_link *link, enum store_read_kind kind, enum store_space space,
		     struct slice key, store_done_fn *done, void *caller);
	void (*swap_throttle)(struct store_link *link, struct slice key, struct slice expected,
			      struct slice value, int64_t ttl_ms, store_done_fn *done,
			      void *caller);
	void (*replay_record)(struct store_link *link, const struct replay_entry *use,
			      replay_result_fn *done, void *caller);
	int64_t (*tokens_deferred_ms)(const struct store_link *link);
	void (*resume_tokens)(struct store_link *link, store_done_fn *done, void *caller);
	void (*rate_add)(struct store_link *link, struct slice key, struct store_rate_usage usage,
			 store_backlog_fn *done, void *caller);

	void (*load)(struct store_link *link, struct slice key, store_done_fn *done, void *caller);
	void (*swap)(struct store_link *link, const struct store_change *change,
		     store_done_fn *done, void *caller);
	void (*scan)(struct store_link *link, struct slice cursor, store_page_fn *done,
		     void *caller);
	enum store_contents (*contents)(const struct store_link *link, struct fault *why);
	void (*accept)(struct store_link *link, store_done_fn *done, void *caller);
	void (*inspect)(struct store_link *link, store_facts_fn *done, void *caller);
};

extern const struct store_backend store_embedded_backend;
extern const struct store_backend store_redis_backend;

/* Calls `settled`, unless that has been done. The link may be detached when this returns. */
static inline void store_link_settle(struct store_link *link)
{
	void (*settled)(void *) = link->settled;

	link->settled = NULL;
	if (settled != NULL)
		settled(link->caller);
}

static inline void store_report_failure(store_done_fn *done, void *caller, const struct fault *why)
{
	done(caller, &(struct store_result){ .status = STORE_FAILED, .why = why });
}

/*
 * How long until a replay cache that starts at `since_ms` is ready. Its start is never more than a
 * second ahead unless the clock was set back, and that is no reason to hold up exchanges.
 */
static inline int64_t replay_start_delay_ms(int64_t since_ms, int64_t now_ms)
{
	int64_t wait_ms = since_ms - now_ms;

	return wait_ms > 0 && wait_ms <= MS_PER_SECOND ? wait_ms : 0;
}

/* Ends a resume_tokens(), after which new tokens are deferred for this long. */
static inline void store_report_resumption(store_done_fn *done, void *caller, int64_t deferred_ms)
{
	struct fault why;

	if (deferred_ms <= MS_PER_SECOND) {
		done(caller, &(struct store_result){ .status = STORE_OK });
		return;
	}
	fault_set(&why, FAULT_CLOCK_SET_BACK,
		  "tokens were used while the clock was ahead, and could be replayed; login tokens "
		  "stay deferred for %lld s",
		  (long long)(deferred_ms / MS_PER_SECOND));
	store_report_failure(done, caller, &why);
}
