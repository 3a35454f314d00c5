/*
 * The limits on guessing passwords, for all replicas together. Whoever is about to check a password
 * first calls throttle_reserve(), and afterwards throttle_report(). A reserved attempt counts as a
 * wrong one until it is reported, so guesses gain nothing by coming at once.
 *
 * Every call copies its arguments and calls `done` once, possibly before it returns. The store's
 * link must stay attached until throttle_reserve() has called back.
 */
#pragma once

#include "base/json.h"
#include "net/address.h"

struct store_link;

/* A report describes the attempt as its reservation did. It may go to another replica. */
struct throttle_attempt {
	struct slice id;    /* tells it from other attempts that are under way */
	struct slice login; /* as it was typed */
	struct slice realm; /* if the back end takes it for the user's domain; otherwise empty */
	struct slice default_domain;
	bool distinct_domains;
	const struct ip_address *address; /* NULL if the server gave none */
	/* Or a fingerprint of it. If it is empty, repeats are not recognised. */
	struct slice password;
};

/*
 * `why` is NULL if the password may be checked, and otherwise a temporary fault. If only attempts
 * that are still under way stand in the way, this waits a few seconds for their outcome.
 */
typedef void throttle_reserved_fn(void *caller, const struct fault *why);
void throttle_reserve(struct store_link *store, const struct throttle_attempt *attempt,
		      throttle_reserved_fn *done, void *caller);

enum throttle_outcome {
	THROTTLE_WRONG,
	THROTTLE_RIGHT,
	THROTTLE_UNCHECKED, /* the back end was unreachable */
	/* It did not answer in time, which is how some refuse. Counts against the name alone. */
	THROTTLE_UNANSWERED,
};

/* `repeated` if the same wrong password was tried before, and so has not been counted again. */
typedef void throttle_reported_fn(void *caller, bool repeated);
/* If the store fails, or no report comes, the attempt stays counted. */
void throttle_report(struct store_link *store, const struct throttle_attempt *attempt,
		     enum throttle_outcome outcome, throttle_reported_fn *done, void *caller);

/* For the operator. One of `result` and `why` is NULL. Both are gone when this returns. */
typedef void throttle_result_fn(void *caller, json_t *result, const struct fault *why);

/* {"throttles": [{"name", "address", "seconds"}], "truncated"}: what is being held up. */
void throttle_list(struct store_link *store, throttle_result_fn *done, void *caller);
/* Forgets the wrong passwords of a name or an address, and gives {"cleared": how many counts}. */
void throttle_clear(struct store_link *store, struct slice name_or_address,
		    throttle_result_fn *done, void *caller);

/* Makes the series appear at zero, so that an alert sees their first increase. */
void throttle_declare_metrics(void);
