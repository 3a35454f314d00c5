/*
 * The sweep pages through the store, and asks the source about one enrolled name at a time, so it
 * takes little from logins. It also notes the stable id of an account that has none yet, and
 * that a retired name is back, so that a rename never gives a leaver's keys to the next owner.
 *
 * It retires nobody until it has seen everybody. If most of the site seems to have left, the source
 * is more likely wrong, and the sweep says so and leaves the records alone.
 */
#include "sasl/sweep.h"

#include "account/retired.h"
#include "base/log.h"

enum {
	INTERVAL_MS = 5 * 60 * 1000,
	MAX_FAILURES_IN_A_ROW = 10,
	ALWAYS_PLAUSIBLE_LEAVERS = 10
};

static void on_timer(struct timeout *timer)
{
	struct sasl_sweep *sweep = CONTAINER_OF(timer, struct sasl_sweep, timer);

	sasl_sweep_start(sweep, sweep->server);
}

static void end(struct sasl_sweep *sweep, const struct fault *why)
{
	struct sasl_server *server = sweep->server;
	int64_t pause_ms = sweep->is_due_again ? 0 : INTERVAL_MS;

	if (why != NULL)
		log_say(LOG_LEVEL_WARNING, "the sweep for leavers stopped: %s", why->detail);
	buffer_free(&sweep->cursor);
	buffer_free(&sweep->names);
	buffer_free(&sweep->leavers);
	arena_free(&sweep->arena);
	sasl_setup_release(sweep->setup);
	*sweep = (struct sasl_sweep){ .server = server, .is_stopped = sweep->is_stopped };
	if (!sweep->is_stopped)
		timeout_start(server->deadlines, &sweep->timer, pause_ms, on_timer);
	sasl_server_end_round(server);
}

static void add_if_due(struct sasl_sweep *sweep, const struct store_record *stored)
{
	SCOPED(account_record_free) struct account_record record = { 0 };
	struct fault why;

	if (!slice_starts(stored->value, "{") || !account_record_read(stored->value, &record, &why))
		return;

	struct slice name = account_record_name(&record);
	bool is_due = account_record_has_owner(&record) || account_record_awaits_name(&record);
	if (is_due && account_record_key_is(stored->key, name) &&
	    accounts_source_covers(sweep->setup->accounts, name))
		buffer_add_field16(&sweep->names, name);
}

static void on_page(void *caller, const struct store_page *page)
{
	struct sasl_sweep *sweep = caller;
	struct fault why;

	if (page->why != NULL) {
		end(sweep, page->why);
		return;
	}
	buffer_truncate(&sweep->names, 0);
	for (size_t i = 0; i < page->count; i++)
		add_if_due(sweep, &page->records[i]);
	sweep->unchecked = buffer_slice(&sweep->names);
	buffer_truncate(&sweep->cursor, 0);
	buffer_add(&sweep->cursor, page->next);
	sweep->has_more_pages = page->next.len > 0;
	if (buffer_check(&sweep->names, &why) && buffer_check(&sweep->cursor, &why))
		loop_defer(sweep->server->loop, &sweep->next);
	else
		end(sweep, &why);
}

/* One name that cannot be looked up must not hide the leavers after it, but an outage ends it. */
static void on_checked(struct presence_check *check, const struct fault *why)
{
	struct sasl_sweep *sweep = CONTAINER_OF(check, struct sasl_sweep, check);

	if (why != NULL && ++sweep->failures_in_a_row == MAX_FAILURES_IN_A_ROW) {
		end(sweep, why);
		return;
	}
	if (why != NULL)
		log_say(LOG_LEVEL_WARNING, "the sweep for leavers skips %.*s: %s",
			SLICE_ARG(check->name), why->detail);
	else
		sweep->failures_in_a_row = 0;
	if (why == NULL && !sweep->is_retiring && check->owner_has_left) {
		sweep->leaver_count++;
		buffer_add_field16(&sweep->leavers, check->name);
	}
	loop_defer(sweep->server->loop, &sweep->next);
}

static bool count_owner(struct presence_check *check, const struct account_record *record,
			struct fault *why)
{
	struct sasl_sweep *sweep = CONTAINER_OF(check, struct sasl_sweep, check);

	(void)why;
	if (!sweep->is_retiring && account_record_has_owner(record))
		sweep->checked_count++;
	return true;
}

static void check_name(struct sasl_sweep *sweep, struct slice name)
{
	arena_free(&sweep->arena);
	sweep->check = (struct presence_check){
		.accounts = sweep->setup->accounts,
		.store = sweep->server->store,
		.arena = &sweep->arena,
		.name = name,
		.spares_leaver = !sweep->is_retiring,
		.inspect = count_owner,
		.done = on_checked,
	};
	presence_check_begin(&sweep->check);
}

static void begin_retiring(struct sasl_sweep *sweep)
{
	struct fault why;

	if (sweep->leaver_count > ALWAYS_PLAUSIBLE_LEAVERS &&
	    sweep->leaver_count > sweep->checked_count / 2) {
		fault_set(&why, FAULT_BAD_SETTING,
			  "%zu of %zu enrolled accounts seem to have left; check [accounts] source",
			  sweep->leaver_count, sweep->checked_count);
		end(sweep, &why);
	} else if (!buffer_check(&sweep->leavers, &why)) {
		end(sweep, &why);
	} else {
		sweep->is_retiring = true;
		sweep->unchecked = buffer_slice(&sweep->leavers);
		loop_defer(sweep->server->loop, &sweep->next);
	}
}

static void take_step(struct task *task)
{
	struct sasl_sweep *sweep = CONTAINER_OF(task, struct sasl_sweep, next);
	struct slice name;

	if (sweep->is_stopped || sweep->is_due_again) {
		end(sweep, NULL);
	} else if (slice_take_field16(&sweep->unchecked, &name)) {
		check_name(sweep, name);
	} else if (sweep->has_more_pages) {
		store_scan(sweep->server->store, buffer_slice(&sweep->cursor), on_page, sweep);
	} else if (!sweep->is_retiring) {
		begin_retiring(sweep);
	} else {
		log_say(LOG_LEVEL_INFO, "swept for leavers; enrolled: %zu, left: %zu",
			sweep->checked_count, sweep->leaver_count);
		end(sweep, NULL);
	}
}

void sasl_sweep_start(struct sasl_sweep *sweep, struct sasl_server *server)
{
	if (sweep->setup != NULL) {
		sweep->is_due_again = true;
		return;
	}
	timeout_stop(&sweep->timer);
	if (sweep->is_stopped || !accounts_has_source(server->setup->accounts))
		return;
	sweep->server = server;
	sweep->setup = server->setup;
	sweep->has_more_pages = true;
	sweep->next.run = take_step;
	sasl_setup_hold(sweep->setup);
	server->rounds++;
	loop_defer(server->loop, &sweep->next);
}

void sasl_sweep_stop(struct sasl_sweep *sweep)
{
	sweep->is_stopped = true;
	timeout_stop(&sweep->timer);
}
