/* The marker that tells a Redis that has lost its persistent data from one that never had any. */
#pragma once

#include "store/redis/request.h"

/* Stored as one digit. It only rises, except that accepting a loss makes it MARKER_HELD. */
enum marker {
	MARKER_ABSENT = 0,
	MARKER_USED = 1,      /* a daemon has connected */
	MARKER_ANNOUNCED = 2, /* the first record is about to be written */
	MARKER_HELD = 3,      /* every running daemon has had time to see that */
	MARKER_LOST = 4
};

/* One link's view of the markers. */
struct marker_watch {
	struct redis_topology *topology;
	bool checked; /* a check has reached every primary at some time */
	bool current; /* and none has failed in an outage since */
	bool lost;
	bool has_records;   /* that were found without a marker */
	bool import_marked; /* this command has declared a loss until its import ends */
	struct fault cause; /* of the last check that failed */

	struct marker_check {
		struct timeout next;
		size_t unfinished;
		bool running;
		bool failed;
		bool found_loss;
		enum marker seen; /* by this process, when the check began */
	} check;

	struct marker_search {
		struct buffer cursor;
		unsigned pages;
		unsigned checks_skipped;
		bool forbidden;
		struct redis_waiter raised; /* for the markers, once records have been found */
	} search;

	struct marker_update {
		const struct marker_step *step; /* NULL while none is under way */
		unsigned slots_left;
		size_t unfinished;
		bool failed;
		struct fault why;
		struct timeout pause;
		struct list waiters;
	} update;
};

void marker_watch_start(struct marker_watch *watch, struct redis_topology *topology);
void marker_watch_stop(struct marker_watch *watch);
/* Checks now, and at intervals from then on. The end of the first check settles the link. */
void marker_watch_check(struct marker_watch *watch);
enum store_contents marker_watch_contents(const struct marker_watch *watch, struct fault *why);

/* The highest that this process has read. Take it before marker_read(), for marker_verify(). */
enum marker marker_seen(const struct marker_watch *watch);
void marker_read(struct redis_topology *topology, unsigned slot,
		 const struct redis_request_plan *plan);
MUST_USE bool marker_parse(const redisReply *reply, enum marker *out);
/* Whether a load can be believed, given the marker that was read just after it. */
MUST_USE bool marker_verify(struct marker_watch *watch, enum marker marker, enum marker seen,
			    bool has_record, struct fault *why);

/* False if a record must wait for marker_raise(). */
bool marker_allows_writing(const struct marker_watch *watch);
/* These resume the waiter once records may be written. Only the second ends a loss. */
void marker_raise(struct marker_watch *watch, struct redis_waiter *waiter);
void marker_accept_loss(struct marker_watch *watch, struct redis_waiter *waiter);
