/*
 * Which counts an attempt goes by, and the steps of reserving and reporting it.
 *
 * From an address at which the account has logged in, two counts apply: that of the name at that
 * address, and that of the account at all such addresses. So guesses from elsewhere cannot lock the
 * owner out, nor can one user's mistakes lock out an office, and yet a stranger behind the same
 * webmail server is limited. The first count is the smaller, so one address cannot use up the
 * second. They lie in one bucket, and change together.
 *
 * Any other attempt needs room in the count of each network around its address, and then in that of
 * its name. All attempts reserve in this order, so none waits for another in a circle.
 */
#include "account/throttle.h"

#include <sodium.h>
#include <stdlib.h>

#include "account/activity.h"
#include "account/name_fold.h"
#include "account/throttle_table.h"
#include "base/clock.h"
#include "base/metrics.h"
#include "net/prefix.h"

enum {
	/* The first two are all that an account allows: under 20 at once, and 100 in an hour. */
	NAME_BURST = 10,
	ALL_KNOWN_BURST = 9,
	KNOWN_ADDRESS_BURST = 6,
	/* Thousands of any dictionary's passwords share each value, so it identifies none. */
	FINGERPRINT_VALUES = 4096,
	LONGEST_WAIT_MS = 5000,
	LONGEST_PAUSE_MS = 128,
};

static const uint8_t network_bursts[PREFIX_KIND_COUNT] = {
	[PREFIX_V4_ADDRESS] = 20,
	[PREFIX_V6_64] = 20,
	[PREFIX_V6_56] = 40,
	[PREFIX_V6_48] = THROTTLE_MAX_BURST,
};

static struct metric throttled = {
	.name = "didauthd_passwords_throttled_total",
	.help = "Passwords that were not checked because of earlier wrong ones, by the limit.",
	.labels = { "limit" },
};

static const struct {
	const char *label;
	const char *detail;
} limits[] = {
	[THROTTLE_NAMES] = { .label = "name", .detail = "for this name" },
	[THROTTLE_ADDRESSES] = { .label = "address", .detail = "from this address or network" },
	[THROTTLE_KNOWN] = { .label = "known-address",
			     .detail = "for this name from known addresses" },
};

struct count {
	enum throttle_table table;
	struct throttle_subject subject;
};

struct operation {
	struct throttle_key key;
	struct throttle_update update;
	struct buffer name; /* with its realm */
	struct buffer default_domain;
	struct buffer folded;
	struct account_name_key account; /* as its record of addresses is named */
	struct buffer id_text;
	struct buffer guess; /* the exact name and the password */
	struct ip_address address;
	bool has_address;
	uint64_t id;

	struct count counts[MAX_PREFIXES + 1];
	struct throttle_subject all_known; /* goes with a count in THROTTLE_KNOWN */
	size_t count_total;
	size_t held; /* the first so many counts hold a reservation */

	enum throttle_verdict verdict;
	int64_t deadline_ms;
	unsigned pause_ms;
	uv_timer_t pause;
	struct fault why;

	enum throttle_outcome outcome;
	uint16_t fingerprint;
	bool was_reserved;
	bool repeated;

	throttle_reserved_fn *reserved; /* one of these two is set */
	throttle_reported_fn *reported;
	void *caller;
};

static void operation_free(struct operation *op)
{
	buffer_free(&op->name);
	buffer_free(&op->default_domain);
	buffer_free(&op->folded);
	account_name_key_free(&op->account);
	buffer_free(&op->id_text);
	buffer_free(&op->guess);
	free(op);
}

static struct operation *operation_new(struct store_link *store,
				       const struct throttle_attempt *attempt, struct fault *why)
{
	struct operation *op = calloc(1, sizeof(*op));

	if (op == NULL) {
		(void)out_of_memory(why);
		return NULL;
	}
	op->update.store = store;
	op->has_address = attempt->address != NULL;
	if (op->has_address)
		op->address = *attempt->address;
	buffer_add(&op->id_text, attempt->id);
	account_name_join(&op->name, attempt->login, attempt->realm);
	buffer_add(&op->default_domain, attempt->default_domain);
	if (buffer_check(&op->id_text, why) && buffer_check(&op->name, why) &&
	    buffer_check(&op->default_domain, why) &&
	    throttle_fold_name(&op->folded, buffer_slice(&op->name), attempt->distinct_domains,
			       why)) {
		if (account_name_fold_key(&op->account, buffer_slice(&op->name)))
			return op;
		(void)out_of_memory(why);
	}
	operation_free(op);
	return NULL;
}

static void finish(struct operation *op, const struct fault *why)
{
	if (op->reserved != NULL)
		op->reserved(op->caller, why);
	else
		op->reported(op->caller, op->repeated);
	operation_free(op);
}

static void choose_counts(struct operation *op, bool is_known_address)
{
	struct prefix_list networks = prefix_list_of(&op->address, network_bursts);
	struct slice label = slice_head(buffer_slice(&op->folded), THROTTLE_LABEL_BYTES);
	struct count name = {
		.table = THROTTLE_NAMES,
		.subject = { .hash = throttle_hash(&op->key, buffer_slice(&op->folded)),
			     .burst = NAME_BURST,
			     .label_len = (uint8_t)label.len },
	};

	memcpy(name.subject.label, buffer_text(&op->folded), label.len);
	op->id = throttle_hash(&op->key, buffer_slice(&op->id_text));
	op->count_total = 0;
	if (is_known_address) {
		/* By the exact account, or the owner of a similar name could use it up. */
		op->all_known = name.subject;
		op->all_known.hash = throttle_hash(&op->key, op->account.text);
		op->all_known.burst = ALL_KNOWN_BURST;
		name.table = THROTTLE_KNOWN;
		name.subject.burst = KNOWN_ADDRESS_BURST;
		name.subject.prefix_bits = networks.items[0].bits;
		name.subject.network = networks.items[0].network;
	}
	for (size_t i = 0; op->has_address && !is_known_address && i < networks.count; i++) {
		const struct prefix *network = &networks.items[i];

		op->counts[op->count_total++] = (struct count){
			.table = THROTTLE_ADDRESSES,
			.subject = { .hash = throttle_hash(&op->key, prefix_key(network)),
				     .network = network->network,
				     .prefix_bits = network->bits,
				     .burst = network->allowance },
		};
	}
	op->counts[op->count_total++] = name;
}

static void update_count(struct operation *op, const struct count *count)
{
	op->update.table = count->table;
	op->update.bucket = count->subject.hash % THROTTLE_BUCKETS;
	throttle_update_start(&op->update);
}

/* The name's count comes first, and tells the wider counts whether this is a repeat. */
static void release_in(struct throttle_update *update, struct throttle_bucket *bucket)
{
	struct operation *op = CONTAINER_OF(update, struct operation, update);
	struct throttle_entry *entry =
		throttle_bucket_release(bucket, &op->counts[op->held].subject, op->id);
	bool counts = op->outcome == THROTTLE_WRONG ||
		      (op->outcome == THROTTLE_UNANSWERED && update->table != THROTTLE_ADDRESSES);

	op->was_reserved = entry != NULL;
	if (update->table != THROTTLE_ADDRESSES) {
		op->repeated = entry != NULL && counts &&
			       !throttle_entry_count(entry, op->fingerprint, bucket->now_ms);
		if (update->table == THROTTLE_NAMES)
			return;
		entry = throttle_bucket_release(bucket, &op->all_known, op->id);
	}
	if (entry != NULL && counts && !op->repeated)
		throttle_entry_count(entry, 0, bucket->now_ms);
}

static void release_next(struct operation *op);

static void on_released(struct throttle_update *update, const struct fault *why)
{
	struct operation *op = CONTAINER_OF(update, struct operation, update);

	if (why == NULL && update->table == THROTTLE_KNOWN && !op->was_reserved) {
		choose_counts(op, false);
		op->held = op->count_total;
	}
	release_next(op);
}

static void release_next(struct operation *op)
{
	if (op->held == 0) {
		finish(op, &op->why);
		return;
	}
	op->update.change = release_in;
	op->update.done = on_released;
	update_count(op, &op->counts[--op->held]);
}

static void reserve_in(struct throttle_update *update, struct throttle_bucket *bucket)
{
	struct operation *op = CONTAINER_OF(update, struct operation, update);
	const struct throttle_subject *subject = &op->counts[op->held].subject;

	op->verdict = throttle_bucket_reserve(bucket, subject, op->id);
	if (update->table != THROTTLE_KNOWN || op->verdict != THROTTLE_GRANTED)
		return;
	op->verdict = throttle_bucket_reserve(bucket, &op->all_known, op->id);
	if (op->verdict != THROTTLE_GRANTED)
		throttle_bucket_release(bucket, subject, op->id);
}

static void on_pause_closed(uv_handle_t *pause)
{
	struct operation *op = CONTAINER_OF(pause, struct operation, pause);

	update_count(op, &op->counts[op->held]);
}

static void on_pause_over(uv_timer_t *pause)
{
	uv_close((uv_handle_t *)pause, on_pause_closed);
}

/* The attempts in the way may be on other replicas, so there is nothing to do but ask again. */
static void pause_and_retry(struct operation *op)
{
	if (op->pause_ms < LONGEST_PAUSE_MS)
		op->pause_ms *= 2;
	uv_timer_init(&store_loop(op->update.store)->uv, &op->pause);
	uv_timer_start(&op->pause, on_pause_over, 1 + randombytes_uniform(op->pause_ms), 0);
}

static void on_reserved(struct throttle_update *update, const struct fault *why)
{
	struct operation *op = CONTAINER_OF(update, struct operation, update);

	if (why != NULL) {
		op->why = *why;
		release_next(op);
	} else if (op->verdict == THROTTLE_REFUSED) {
		metric_add(&throttled, limits[update->table].label, NULL, 1);
		fault_set(&op->why, FAULT_RATE_LIMITED, "too many wrong passwords %s",
			  limits[update->table].detail);
		release_next(op);
	} else if (op->verdict == THROTTLE_BUSY && clock_steady_ms() >= op->deadline_ms) {
		fault_set(&op->why, FAULT_OVERLOADED, "too many passwords are being checked %s",
			  limits[update->table].detail);
		release_next(op);
	} else if (op->verdict == THROTTLE_BUSY) {
		pause_and_retry(op);
	} else if (++op->held < op->count_total) {
		update_count(op, &op->counts[op->held]);
	} else {
		finish(op, NULL);
	}
}

static void reserve_counts(struct operation *op, bool is_known_address)
{
	choose_counts(op, is_known_address);
	op->update.change = reserve_in;
	op->update.done = on_reserved;
	update_count(op, &op->counts[0]);
}

static void on_activity(void *caller, json_t *activity, const struct fault *why)
{
	struct operation *op = caller;

	if (why != NULL)
		finish(op, why);
	else
		reserve_counts(op, activity_has_address(activity, &op->address));
}

static void on_key_to_reserve(struct throttle_key *key, const struct fault *why)
{
	struct operation *op = CONTAINER_OF(key, struct operation, key);

	if (why != NULL)
		finish(op, why);
	else if (op->has_address)
		activity_load(op->update.store, buffer_slice(&op->name),
			      buffer_slice(&op->default_domain), on_activity, op);
	else
		reserve_counts(op, false);
}

void throttle_reserve(struct store_link *store, const struct throttle_attempt *attempt,
		      throttle_reserved_fn *done, void *caller)
{
	struct fault why;
	struct operation *op = operation_new(store, attempt, &why);

	if (op == NULL) {
		done(caller, &why);
		return;
	}
	op->reserved = done;
	op->caller = caller;
	op->outcome = THROTTLE_UNCHECKED; /* for what is given back after a refusal */
	op->deadline_ms = clock_steady_ms() + LONGEST_WAIT_MS;
	op->pause_ms = 1;
	op->key.done = on_key_to_reserve;
	throttle_key_fetch(store, &op->key);
}

/* The address may have become known meanwhile, so the reservation is looked for in both places. */
static void on_key_to_report(struct throttle_key *key, const struct fault *why)
{
	struct operation *op = CONTAINER_OF(key, struct operation, key);

	if (why != NULL) {
		finish(op, why);
		return;
	}
	if (op->guess.len > 0 && !op->guess.failed)
		op->fingerprint =
			1 + throttle_hash(key, buffer_slice(&op->guess)) % FINGERPRINT_VALUES;
	choose_counts(op, op->has_address);
	op->held = op->count_total;
	release_next(op);
}

void throttle_report(struct store_link *store, const struct throttle_attempt *attempt,
		     enum throttle_outcome outcome, throttle_reported_fn *done, void *caller)
{
	struct fault why;
	struct operation *op = operation_new(store, attempt, &why);

	if (op == NULL) {
		done(caller, false);
		return;
	}
	/* Names that share a count may be different users, for each of whom the guess is new. */
	if (outcome == THROTTLE_WRONG && attempt->password.len > 0) {
		buffer_add_field32(&op->guess, buffer_slice(&op->name));
		buffer_add(&op->guess, attempt->password);
	}
	op->reported = done;
	op->caller = caller;
	op->outcome = outcome;
	op->key.done = on_key_to_report;
	throttle_key_fetch(store, &op->key);
}

void throttle_declare_metrics(void)
{
	for (size_t i = 0; i < COUNT_OF(limits); i++)
		metric_add(&throttled, limits[i].label, NULL, 0);
}
