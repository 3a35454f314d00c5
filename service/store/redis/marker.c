/*
 * An empty Redis answers "no such record" for a disabled account, so a miss alone proves nothing. A
 * marker is therefore written before the first record, and read after each load, in the same round
 * trip. A process remembers the highest marker that it has seen. If it then reads one that is two
 * or more steps lower, the data is lost, and a daemon writes MARKER_LOST for the replicas that
 * start later. A process that has seen no marker relies on the setting expect_data.
 *
 * A Cluster can lose one shard, and moves slots between shards, so it has a marker in every slot.
 * They are raised one step at a time, all of them, so no two are ever more than one step apart.
 * That is why a marker one step lower is no loss.
 *
 * An import into a Redis that no daemon has had, or that has lost its data, writes MARKER_LOST
 * before its first record and accepts the loss after its last, so that half of a backup is never
 * taken for the whole. Where a daemon may be serving logins, an import leaves the marker alone.
 *
 * Three procedures follow: the update, which raises every marker; the periodic check, which also
 * searches for records that have no marker; and marker_verify(), which decides on one load.
 */
#include "store/redis/marker.h"

#include <stdio.h>
#include <string.h>

#include "store/loss.h"
#include "store/redis/private.h"

enum {
	SLOTS_PER_BATCH = 1024,
	/* The search for records may delay the start by so many pages. Then it goes on slowly. */
	FIRST_SEARCH_PAGES = 64,
	CHECKS_PER_SEARCH_PAGE = 4
};

/* Sets a marker to `to` if it lies between `lowest` and `highest`. */
struct marker_step {
	enum marker lowest;
	enum marker highest;
	enum marker to;
	bool ignores_loss;
	bool then_pause; /* until every daemon has seen it */
};

static const struct marker_step raising[] = {
	{ .lowest = MARKER_ABSENT, .highest = MARKER_ABSENT, .to = MARKER_USED },
	{ .lowest = MARKER_USED,
	  .highest = MARKER_USED,
	  .to = MARKER_ANNOUNCED,
	  .then_pause = true },
	{ .lowest = MARKER_ANNOUNCED, .highest = MARKER_ANNOUNCED, .to = MARKER_HELD },
};

static const struct marker_step accepting[] = {
	{ .lowest = MARKER_ABSENT,
	  .highest = MARKER_ABSENT,
	  .to = MARKER_USED,
	  .ignores_loss = true },
	{ .lowest = MARKER_USED,
	  .highest = MARKER_USED,
	  .to = MARKER_ANNOUNCED,
	  .ignores_loss = true },
	{ .lowest = MARKER_ABSENT, .highest = MARKER_LOST, .to = MARKER_HELD, .then_pause = true },
};

static const struct marker_step beginning_import = {
	.lowest = MARKER_ABSENT,
	.highest = MARKER_HELD,
	.to = MARKER_LOST,
	.ignores_loss = true,
};

static const struct fault data_lost = { FAULT_STORE_UNAVAILABLE,
					"Redis has lost its persistent data; " LOSS_REMEDY };

/* For each slot, the least positive number that puts a key there as its hash tag. */
static uint32_t slot_tags[SLOT_COUNT];

static void find_slot_tags(void)
{
	char text[sizeof("4294967295")];

	for (uint32_t tag = 1, found = 0; found < SLOT_COUNT; tag++) {
		snprintf(text, sizeof(text), "%u", tag);
		uint32_t *slot_tag = &slot_tags[redis_slot_of(slice_of(text))];
		if (*slot_tag == 0) {
			*slot_tag = tag;
			found++;
		}
	}
}

static bool is_cluster(const struct redis_topology *topology)
{
	return topology->context->url.kind == REDIS_CLUSTER;
}

static void write_key(struct buffer *key, const struct redis_topology *topology, unsigned slot)
{
	static pthread_once_t once = PTHREAD_ONCE_INIT;

	buffer_add(key, buffer_slice(&topology->context->key_prefix));
	buffer_add_text(key, "marker");
	if (is_cluster(topology)) {
		pthread_once(&once, find_slot_tags);
		buffer_printf(key, ":{%u}", slot_tags[slot]);
	}
}

void marker_read(struct redis_topology *topology, unsigned slot,
		 const struct redis_request_plan *plan)
{
	SCOPED_BUFFER(key);
	SCOPED_BUFFER(command);

	write_key(&key, topology, slot);
	resp_begin(&command, 2, "GET");
	resp_add(&command, buffer_slice(&key));
	redis_request_start(topology, plan, &key, &command);
}

/* The reply is the marker as it then is. */
static void write_marker(struct redis_topology *topology, unsigned slot,
			 const struct marker_step *step, const struct redis_request_plan *plan)
{
	static const char script[] =
		"local marker = redis.call('GET', KEYS[1]) or '0'\n"
		"if marker < ARGV[1] or marker > ARGV[2] then return marker end\n"
		"redis.call('SET', KEYS[1], ARGV[3])\n"
		"return ARGV[3]\n";
	SCOPED_BUFFER(key);
	SCOPED_BUFFER(command);

	write_key(&key, topology, slot);
	resp_begin_script(&command, slice_of(script), buffer_slice(&key), 3);
	resp_add_number(&command, step->lowest);
	resp_add_number(&command, step->highest);
	resp_add_number(&command, step->to);
	redis_request_start(topology, plan, &key, &command);
}

bool marker_parse(const redisReply *reply, enum marker *out)
{
	uint64_t number = MARKER_ABSENT;

	if (reply->type != REDIS_REPLY_NIL &&
	    !slice_to_number(redis_reply_text(reply), MARKER_LOST, &number))
		return false;
	*out = (enum marker)number;
	return true;
}

enum marker marker_seen(const struct marker_watch *watch)
{
	return (enum marker)watch->topology->context->marker_seen;
}

static void remember(struct marker_watch *w, enum marker marker)
{
	_Atomic unsigned *seen = &w->topology->context->marker_seen;
	unsigned wanted = marker == MARKER_LOST ? MARKER_HELD : marker;
	unsigned known = *seen;

	while (known < wanted && !atomic_compare_exchange_weak(seen, &known, wanted))
		continue;
}

static bool shows_loss(enum marker marker, enum marker seen)
{
	return marker == MARKER_LOST || marker + 1 < seen;
}

static bool is_daemon(const struct marker_watch *w)
{
	return !w->topology->context->secondary;
}

/* The daemon reports a loss from when its first link notices until its last has recovered. */
static void set_lost(struct marker_watch *w, bool lost)
{
	struct redis_context *context = w->topology->context;

	if (w->lost == lost)
		return;
	w->lost = lost;
	pthread_mutex_lock(&context->log.lock);
	context->lost_links = lost ? context->lost_links + 1 : context->lost_links - 1;
	if (is_daemon(w))
		store_loss_report(context->lost_links > 0 ? &data_lost : NULL);
	pthread_mutex_unlock(&context->log.lock);
}

/* Raising every marker. */

static void send_batch(struct marker_watch *w);

static void end_update(struct marker_watch *w, const struct fault *why)
{
	struct fault cause = why != NULL ? *why : (struct fault){ 0 };

	if (w->update.step == &beginning_import && why == NULL)
		w->import_marked = true;
	w->update.step = NULL;
	redis_waiters_resume(&w->update.waiters, why != NULL ? &cause : NULL);
}

static void begin_step(struct marker_watch *w, const struct marker_step *step)
{
	w->update.step = step;
	w->update.slots_left = is_cluster(w->topology) ? SLOT_COUNT : 1;
	w->update.failed = false;
	send_batch(w);
}

static void next_step(struct timeout *pause)
{
	struct marker_watch *w = CONTAINER_OF(pause, struct marker_watch, update.pause);

	if (w->update.step->to >= MARKER_HELD)
		end_update(w, NULL);
	else
		begin_step(w, w->update.step + 1);
}

static void count_down_batch(struct marker_watch *w)
{
	struct marker_update *u = &w->update;

	if (--u->unfinished > 0)
		return;
	if (u->failed || w->topology->link->detached) {
		end_update(w, u->failed ? &u->why : &store_stopping);
	} else if (u->slots_left > 0) {
		send_batch(w);
	} else {
		remember(w, u->step->to);
		timeout_start(w->topology->link->timeouts, &u->pause,
			      u->step->then_pause ? LOSS_NOTICE_MS : 0, next_step);
	}
}

static void on_update_failed(const struct redis_request_plan *plan, const struct fault *why)
{
	struct marker_watch *w = plan->caller;

	w->update.failed = true;
	w->update.why = *why;
	count_down_batch(w);
}

static bool on_updated(const struct redis_request_plan *plan, const struct redis_response *result)
{
	struct marker_watch *w = plan->caller;
	const struct marker_step *step = w->update.step;
	enum marker marker;

	if (!marker_parse(result->reply, &marker))
		return false;
	if (marker < step->to || (marker == MARKER_LOST && !step->ignores_loss))
		on_update_failed(plan, &data_lost);
	else
		count_down_batch(w);
	return true;
}

/* Slot 0 comes last, since a load that finds a loss in any slot records it there. */
static void send_batch(struct marker_watch *w)
{
	struct marker_update *u = &w->update;

	u->unfinished = 1;
	for (unsigned i = 0; i < SLOTS_PER_BATCH && u->slots_left > 0 && !u->failed; i++) {
		u->unfinished++;
		write_marker(w->topology, --u->slots_left, u->step,
			     &(struct redis_request_plan){ .answered = on_updated,
							   .failed = on_update_failed,
							   .caller = w });
	}
	count_down_batch(w);
}

/* A marker that has vanished since it was announced must not be put back. */
static void start_raising(struct marker_watch *w)
{
	if (w->update.step == NULL)
		begin_step(w, marker_seen(w) < MARKER_ANNOUNCED ? &raising[0] : &raising[1]);
}

bool marker_allows_writing(const struct marker_watch *watch)
{
	struct fault unused;

	if (!watch->topology->context->restoring)
		return marker_seen(watch) == MARKER_HELD && !watch->lost;

	enum store_contents contents = marker_watch_contents(watch, &unused);
	return watch->import_marked || contents == STORE_EMPTY || contents == STORE_HOLDS_DATA;
}

void marker_raise(struct marker_watch *watch, struct redis_waiter *waiter)
{
	bool restoring = watch->topology->context->restoring;

	if (!restoring && watch->lost) {
		waiter->resume(waiter, &data_lost);
		return;
	}
	if (!watch->checked && !watch->lost) {
		waiter->resume(waiter, &watch->cause);
		return;
	}
	list_append(&watch->update.waiters, &waiter->link);
	if (!restoring)
		start_raising(watch);
	else if (watch->update.step == NULL)
		begin_step(watch, &beginning_import);
}

/* Only a command that restores calls this, once its last record is written. */
void marker_accept_loss(struct marker_watch *watch, struct redis_waiter *waiter)
{
	list_append(&watch->update.waiters, &waiter->link);
	begin_step(watch, &accepting[0]);
}

/* The periodic check, which reads one marker of each primary. */

static void on_check_due(struct timeout *next)
{
	marker_watch_check(CONTAINER_OF(next, struct marker_watch, check.next));
}

static void end_check(struct marker_watch *w)
{
	struct store_link *link = w->topology->link;

	w->check.running = false;
	if (link->detached)
		return;
	if (!w->check.failed && !w->checked)
		w->topology->context->unready_links--;
	if (!w->check.failed)
		w->checked = w->current = true;
	else if (!w->topology->ready)
		w->current = false;
	timeout_start(link->timeouts, &w->check.next, LOSS_CHECK_MS, on_check_due);
	store_link_settle(link);
}

static void check_again(struct marker_watch *w)
{
	w->check.running = false;
	marker_watch_check(w);
}

/* After a failure the next search finds the records again. */
static void on_adopted(struct redis_waiter *waiter, const struct fault *why)
{
	(void)why;
	end_check(CONTAINER_OF(waiter, struct marker_watch, search.raised));
}

/* The check goes on until the markers protect the records. A command leaves that to the daemon. */
static void adopt_records(struct marker_watch *w)
{
	w->has_records = true;
	if (!is_daemon(w)) {
		end_check(w);
		return;
	}
	w->search.raised.resume = on_adopted;
	list_append(&w->update.waiters, &w->search.raised.link);
	start_raising(w);
}

/*
 * Earlier releases write records without a marker, so the check searches for some. An ACL may
 * forbid SCAN; a load that finds a record then raises the markers.
 */
static void on_search_page(void *caller, const struct store_page *page)
{
	struct marker_watch *w = caller;
	struct marker_search *s = &w->search;
	bool must_hold_data = w->topology->context->expects_data && !w->has_records;

	buffer_free(&s->cursor);
	buffer_add(&s->cursor, page->next);
	s->forbidden = page->why != NULL && strstr(page->why->detail, "NOPERM") != NULL;
	if (page->count > 0) {
		adopt_records(w);
	} else if (s->cursor.len > 0 && (must_hold_data || s->pages < FIRST_SEARCH_PAGES)) {
		s->pages++;
		redis_scan_data(w->topology->link, buffer_slice(&s->cursor), on_search_page, w);
	} else if (!must_hold_data) {
		s->pages = FIRST_SEARCH_PAGES;
		end_check(w);
	} else if (page->why != NULL && !s->forbidden) {
		w->check.failed = true;
		w->cause = *page->why;
		end_check(w);
	} else {
		/*
		 * Data is expected and none was found. Acting as if MARKER_HELD had been seen makes
		 * the next check report the loss, unless another link has found records and is
		 * raising the markers.
		 */
		if (marker_seen(w) < MARKER_ANNOUNCED)
			remember(w, MARKER_HELD);
		check_again(w);
	}
}

static bool is_search_due(struct marker_watch *w)
{
	if (marker_seen(w) >= MARKER_ANNOUNCED || w->search.forbidden)
		return false;
	if (!w->checked)
		return true;
	return is_daemon(w) && ++w->search.checks_skipped % CHECKS_PER_SEARCH_PAGE == 0;
}

static void count_down_check(struct marker_watch *w)
{
	struct marker_check *c = &w->check;

	if (--c->unfinished > 0)
		return;
	if (c->found_loss)
		set_lost(w, true);
	if (c->found_loss || c->failed) {
		end_check(w);
		return;
	}
	/* What one primary has just shown may prove that another has lost its data. */
	if (marker_seen(w) > c->seen && marker_seen(w) >= MARKER_ANNOUNCED) {
		check_again(w);
		return;
	}
	set_lost(w, false);
	if (is_search_due(w))
		redis_scan_data(w->topology->link, buffer_slice(&w->search.cursor), on_search_page,
				w);
	else
		end_check(w);
}

static void on_check_failed(const struct redis_request_plan *plan, const struct fault *why)
{
	struct marker_watch *w = plan->caller;

	w->check.failed = true;
	w->cause = *why;
	count_down_check(w);
}

/* A Redis that refuses the write is asked again at the next check. */
static void on_note_failed(const struct redis_request_plan *plan, const struct fault *why)
{
	(void)why;
	if (plan->caller != NULL)
		count_down_check(plan->caller);
}

static bool on_noted(const struct redis_request_plan *plan, const struct redis_response *result)
{
	(void)result;
	on_note_failed(plan, NULL);
	return true;
}

static bool on_checked(const struct redis_request_plan *plan, const struct redis_response *result)
{
	struct marker_watch *w = plan->caller;
	enum marker marker;

	if (!marker_parse(result->reply, &marker))
		return false;

	bool lost = shows_loss(marker, w->check.seen);
	const struct marker_step note = { .lowest = marker,
					  .highest = marker,
					  .to = lost ? MARKER_LOST : MARKER_USED };

	remember(w, marker);
	w->check.found_loss |= lost;
	if (is_daemon(w) && marker < note.to)
		write_marker(w->topology, plan->slot, &note,
			     &(struct redis_request_plan){
				     .answered = on_noted, .failed = on_note_failed, .caller = w });
	else
		count_down_check(w);
	return true;
}

void marker_watch_check(struct marker_watch *watch)
{
	struct marker_check *c = &watch->check;

	if (c->running)
		return;
	timeout_stop(&c->next);
	*c = (struct marker_check){ .running = true, .unfinished = 1, .seen = marker_seen(watch) };
	for (unsigned slot = 0; slot < SLOT_COUNT;
	     slot = is_cluster(watch->topology) ? redis_topology_next_primary(watch->topology, slot)
						: SLOT_COUNT) {
		c->unfinished++;
		marker_read(watch->topology, slot,
			    &(struct redis_request_plan){ .answered = on_checked,
							  .failed = on_check_failed,
							  .caller = watch,
							  .slot = slot });
	}
	count_down_check(watch);
}

bool marker_verify(struct marker_watch *watch, enum marker marker, enum marker seen,
		   bool has_record, struct fault *why)
{
	static const struct marker_step any_to_lost = { .highest = MARKER_HELD, .to = MARKER_LOST };

	if (watch->topology->context->restoring)
		return true;
	remember(watch, marker);
	if (shows_loss(marker, seen) && !watch->lost) {
		set_lost(watch, true);
		/* The checks would never come upon a loss that is confined to this slot. */
		if (is_daemon(watch) && is_cluster(watch->topology))
			write_marker(watch->topology, 0, &any_to_lost,
				     &(struct redis_request_plan){ .answered = on_noted,
								   .failed = on_note_failed });
		marker_watch_check(watch);
	}
	if (watch->lost) {
		*why = data_lost;
		return false;
	}
	/* Until the first check has ended, a miss without a marker may yet prove to be a loss. */
	if (!watch->checked && !has_record && marker < MARKER_ANNOUNCED) {
		*why = watch->cause;
		return false;
	}
	if (has_record && marker < MARKER_ANNOUNCED && is_daemon(watch))
		start_raising(watch);
	return true;
}

enum store_contents marker_watch_contents(const struct marker_watch *watch, struct fault *why)
{
	if (watch->lost) {
		*why = data_lost;
		return STORE_DATA_LOST;
	}
	if (marker_seen(watch) >= MARKER_ANNOUNCED || watch->has_records)
		return STORE_HOLDS_DATA;
	if (!watch->checked) {
		*why = watch->cause;
		return STORE_UNREACHABLE;
	}
	if (marker_seen(watch) == MARKER_USED)
		return STORE_EMPTY;
	fault_set(why, FAULT_BAD_SETTING,
		  "%s shows no sign of a daemon under the keys %s*: check that [store] url and "
		  "prefix are the daemon's, or start the daemon first",
		  watch->topology->context->log.server,
		  buffer_text(&watch->topology->context->key_prefix));
	return STORE_UNUSED;
}

void marker_watch_start(struct marker_watch *watch, struct redis_topology *topology)
{
	watch->topology = topology;
	topology->context->unready_links++;
	list_init(&watch->update.waiters);
	fault_set(&watch->cause, FAULT_STORE_UNAVAILABLE, "Redis: not connected yet");
}

/* An update that still waits for replies ends when they fail. */
void marker_watch_stop(struct marker_watch *watch)
{
	timeout_stop(&watch->check.next);
	timeout_stop(&watch->update.pause);
	if (!watch->checked)
		watch->topology->context->unready_links--;
	if (watch->update.unfinished == 0)
		end_update(watch, &store_stopping);
}
