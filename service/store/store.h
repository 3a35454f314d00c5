/*
 * The store holds all state that outlives one round of an exchange. It is either embedded in this
 * process or kept in Redis. There are three kinds: ephemeral data, which has a TTL; the replay
 * cache of used tokens; and persistent records. A process opens one store, and each event loop
 * attaches a link to it.
 *
 * Each operation calls `done` exactly once, on the link's loop, possibly before it returns. Keys
 * and values are any bytes, and are copied. `done` may start further operations.
 */
#pragma once

#include "base/buffer.h"
#include "net/loop.h"

/* For a rediss URL. Each is "" if unset. */
struct store_tls_options {
	const char *ca_file; /* in place of the system's CA certificates */
	const char *cert_file;
	const char *key_file;
	const char *name; /* that every server's certificate must have, in place of its host */
};

struct store_options {
	const char *url;       /* "" selects the embedded store */
	const char *user;      /* Redis ACL user; "" leaves it to the URL */
	const char *password;  /* likewise */
	const char *prefix;    /* begins every Redis key */
	const char *state_dir; /* the embedded store's, which it locks; "" for none */
	unsigned timeout_ms;   /* for connecting, and for each reply */
	unsigned memory_bytes; /* the most that the embedded store's ephemeral data may take */
	const char *sentinel_user;
	const char *sentinel_password;
	unsigned wait_replicas; /* how many of Redis's must have a swap before it counts as safe */
	struct store_tls_options tls;
	/*
	 * For a command that runs beside the daemon: it takes no lock and logs nothing. On the
	 * embedded store it shares the daemon's persistent data, and nothing else.
	 */
	bool secondary;
	/* For a command that repairs a loss: it reads and writes while the data counts as lost. */
	bool restoring;
	bool expects_data; /* a store that shows no sign of persistent data has lost it */
};

/* Checks the options without touching the disk or the network. */
MUST_USE bool store_check(const struct store_options *options, struct fault *why);
/* One serves all threads. It copies the options, and succeeds while Redis is down. */
MUST_USE struct store *store_open(const struct store_options *options, struct fault *why);
/* Once every link's loop has ended. Takes NULL. */
void store_close(struct store *store);

/*
 * Gives a loop its link to the store. `settled` is called once, from the loop: when the link is
 * first ready, or has first failed to connect. The link keeps trying, and keeps its loop running.
 */
MUST_USE struct store_link *store_attach(struct store *store, struct loop *loop,
					 void (*settled)(void *caller), void *caller,
					 struct fault *why);
/* Operations under way fail. Takes NULL. */
void store_detach(struct store_link *link);
struct loop *store_loop(const struct store_link *link);
/* Whether an operation begun now can be expected to work, on this link and on every other. */
bool store_is_ready(const struct store_link *link);

enum store_status {
	STORE_FAILED, /* see `why`; the operation may or may not have taken effect */
	STORE_MISSING,
	STORE_OK,
};

struct store_result {
	enum store_status status;
	struct slice value; /* of a get, a take or a load; gone when `done` returns */
	const struct fault *why;
};

typedef void store_done_fn(void *caller, const struct store_result *result);

/* Ephemeral data. All of it is forgotten if the store may have gone back in time. */
enum store_space {
	STORE_EXCHANGES,
	STORE_CACHE
};

/*
 * Appends to the new key of an exchange up to STORE_MAX_EPOCH_TAG characters of base64url. If Redis
 * then restarts, fails over or moves the slot, the first take fails temporarily instead of missing.
 */
enum {
	STORE_MAX_EPOCH_TAG = 8
};
void store_add_epoch_tag(const struct store_link *link, struct buffer *key);

void store_put(struct store_link *link, enum store_space space, struct slice key,
	       struct slice value, int64_t ttl_ms, store_done_fn *done, void *caller);
void store_get(struct store_link *link, enum store_space space, struct slice key,
	       store_done_fn *done, void *caller);
/* Gets and deletes at once: of any number of racing takes, at most one is STORE_OK. */
void store_take(struct store_link *link, enum store_space space, struct slice key,
		store_done_fn *done, void *caller);

/*
 * Compares and swaps the throttle's data, which is ephemeral but never evicted, and which outlives
 * a failover. It takes no room from exchanges, so the caller must bound the number of its keys.
 * STORE_OK gives the value as it was: the swap has happened if that is `expected`. An empty value
 * stands for none.
 */
void store_swap_throttle(struct store_link *link, struct slice key, struct slice expected,
			 struct slice value, int64_t ttl_ms, store_done_fn *done, void *caller);

/*
 * Records the use of a token that is valid between two wall-clock times. STORE_OK at most once for
 * a key, whatever becomes of the store. Otherwise STORE_FAILED, with FAULT_REPLAYED, FAULT_EXPIRED,
 * FAULT_PREDATES_STORE (dated before the store was last restarted or flushed) or a temporary fault.
 *
 * No token is accepted before its date, by the store's clock; otherwise a restart in between would
 * let it be used again. So this waits for a date in the near future, and fails with
 * FAULT_NOT_YET_VALID for one more than STORE_LONGEST_WAIT_MS ahead.
 */
enum {
	STORE_LONGEST_WAIT_MS = 7000,
	STORE_MAX_WAITING_USES = 4096 /* on one link */
};
void store_use_once(struct store_link *link, struct slice key, int64_t dated_ms, int64_t expires_ms,
		    store_done_fn *done, void *caller);

/*
 * After the store's clock has been set back, new tokens bear dates for which the store cannot rule
 * out an earlier use. Using one is then FAULT_CLOCK_SET_BACK. This is how long that will last;
 * zero if all is well.
 */
int64_t store_tokens_deferred_ms(const struct store_link *link);
/*
 * The operator declares that the clock is right, and was wrong when the store was last restarted or
 * flushed: tokens dated from the next second on are accepted. No recorded use is forgotten, so
 * tokens may stay deferred, which is FAULT_CLOCK_SET_BACK. Does nothing if none are deferred.
 */
void store_resume_tokens(struct store_link *link, store_done_fn *done, void *caller);

/*
 * Persistent data: opaque records that survive restarts and failovers. A value is never empty.
 * Longer keys and values are FAULT_TOO_LARGE, except that loading such a key simply misses.
 */
enum {
	STORE_MAX_KEY_BYTES = 2048,
	STORE_MAX_VALUE_BYTES = 1024 * 1024
};

/*
 * A record whose key begins with this is expendable: losing it lets nobody in and deletes nothing
 * that a user has enrolled. Such records do not make a store one that holds data, and backups leave
 * them out.
 */
#define STORE_EXPENDABLE "expendable:"

static inline bool store_is_expendable(struct slice key)
{
	return slice_starts(key, STORE_EXPENDABLE);
}

/*
 * Sees every swap that has been acknowledged, by any replica or command. Cheap, hit or miss.
 * If the store has lost its persistent data, it fails temporarily, and never misses.
 */
void store_load(struct store_link *link, struct slice key, store_done_fn *done, void *caller);

struct store_change {
	struct slice key;
	struct slice expected; /* the value as it was loaded; empty if it must be absent */
	struct slice value;    /* empty to delete */
	int64_t expires_ms;    /* wall-clock time at which the new value goes; zero for never */
};

/*
 * Compares and swaps at once. STORE_OK once the change is safe. Otherwise STORE_FAILED, with
 * FAULT_CONFLICT if the record is not as expected and nothing was changed (load it and try again),
 * FAULT_BAD_SETTING if the embedded store has no state_dir, or a temporary fault.
 */
void store_swap(struct store_link *link, const struct store_change *change, store_done_fn *done,
		void *caller);

struct store_record {
	struct slice key;
	struct slice value;
	int64_t expires_ms;
};

/* All of it is gone when the callback returns. */
struct store_page {
	const struct fault *why; /* NULL on success */
	const struct store_record *records;
	size_t count;	   /* may be zero before the end */
	struct slice next; /* the cursor of the next page; empty after the last */
};

typedef void store_page_fn(void *caller, const struct store_page *page);

/*
 * For backups, never for a login. Begin with the empty cursor. A record that exists throughout is
 * seen at least once, in no particular order.
 */
void store_scan(struct store_link *link, struct slice cursor, store_page_fn *done, void *caller);

enum store_contents {
	STORE_UNREACHABLE,
	STORE_UNUSED, /* no daemon has had it, so it is probably the wrong one */
	STORE_DATA_LOST,
	STORE_EMPTY,
	STORE_HOLDS_DATA /* or has held some */
};

/* As the link last saw it. For the first three, `why` explains. */
enum store_contents store_contents(const struct store_link *link, struct fault *why);
/* Declares that what the store holds is all there is, which ends a loss. Needs `restoring`. */
void store_accept(struct store_link *link, store_done_fn *done, void *caller);

/* For a Cluster, the worst of any primary. */
struct store_facts {
	const char *name;	/* such as "Redis at 127.0.0.1:6379" */
	int64_t clock_ahead_ms; /* of the store's clock against ours, less the reply's travel */
	unsigned primaries;	/* zero for the embedded store */
	unsigned replicas;	/* of a primary */
	/* How persistent data could be lost, and the remedy, as words to follow the name; or NULL.
	 */
	const char *eviction_risk;
	const char *persistence_risk;
};

/* One of the last two is NULL. Both are gone when this returns. */
typedef void store_facts_fn(void *caller, const struct store_facts *facts, const struct fault *why);

void store_inspect(struct store_link *link, store_facts_fn *done, void *caller);
