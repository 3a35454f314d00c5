/*
 * Persistent records in Redis, each of them one string. A load also reads the marker of the
 * record's slot, so that a miss is not believed after a loss of data (see marker.c). A swap is a
 * compare-and-set script; the first one waits until the markers say that data is held. The end of
 * this file asks Redis whether its settings put the records at risk.
 */
#include <stdlib.h>

#include "base/arena.h"
#include "store/redis/private.h"

/* One load, which waits for its record and for the marker of its batch. */
struct load {
	struct list in_batch;
	struct marker_watch *watch;
	enum marker seen;
	enum marker marker;
	bool expendable;
	struct buffer value;
	unsigned unfinished;
	bool failed;
	struct fault why;
	store_done_fn *done;
	void *caller;
};

/* Loads of one slot that began in one turn of the loop. The marker is read once, after them all. */
struct load_batch {
	struct redis_link *link;
	struct list loads;
	unsigned slot;
	enum marker seen;
	struct task end_of_turn;
};

static void count_down_load(struct load *load)
{
	if (--load->unfinished > 0)
		return;

	struct slice value = buffer_slice(&load->value);
	bool found_data = value.len > 0 && !load->expendable;
	if (load->failed || !buffer_check(&load->value, &load->why) ||
	    !marker_verify(load->watch, load->marker, load->seen, found_data, &load->why))
		store_report_failure(load->done, load->caller, &load->why);
	else
		load->done(load->caller, &(struct store_result){
						 .status = value.len > 0 ? STORE_OK : STORE_MISSING,
						 .value = value });
	buffer_free(&load->value);
	free(load);
}

static void fail_load(struct load *load, const struct fault *why)
{
	load->failed = true;
	load->why = *why;
	count_down_load(load);
}

static void on_record_failed(const struct redis_request_plan *plan, const struct fault *why)
{
	fail_load(plan->caller, why);
}

static bool on_record(const struct redis_request_plan *plan, const struct redis_response *result)
{
	struct load *load = plan->caller;

	if (!redis_reply_is_value(result->reply))
		return false;
	buffer_add(&load->value, redis_reply_text(result->reply));
	count_down_load(load);
	return true;
}

static void on_marker_failed(const struct redis_request_plan *plan, const struct fault *why)
{
	struct load_batch *batch = plan->caller;

	for (struct list *node; (node = list_shift(&batch->loads)) != NULL;)
		fail_load(CONTAINER_OF(node, struct load, in_batch), why);
	free(batch);
}

static bool on_marker(const struct redis_request_plan *plan, const struct redis_response *result)
{
	struct load_batch *batch = plan->caller;
	enum marker marker;

	if (!marker_parse(result->reply, &marker))
		return false;
	for (struct list *node; (node = list_shift(&batch->loads)) != NULL;) {
		struct load *load = CONTAINER_OF(node, struct load, in_batch);

		load->marker = marker;
		load->seen = batch->seen;
		count_down_load(load);
	}
	free(batch);
	return true;
}

void redis_end_load_batch(struct redis_link *self)
{
	struct load_batch *batch = self->load_batch;

	if (batch == NULL)
		return;
	self->load_batch = NULL;
	loop_cancel(&batch->end_of_turn);
	batch->seen = marker_seen(&self->markers);
	marker_read(&self->topology, batch->slot,
		    &(struct redis_request_plan){
			    .answered = on_marker, .failed = on_marker_failed, .caller = batch });
}

static void on_end_of_turn(struct task *task)
{
	redis_end_load_batch(CONTAINER_OF(task, struct load_batch, end_of_turn)->link);
}

/* Ending a batch can run callbacks, which may begin another, or detach the link. */
static bool join_batch(struct redis_link *self, struct load *load, unsigned slot)
{
	while (self->load_batch != NULL && self->load_batch->slot != slot)
		redis_end_load_batch(self);
	if (self->link.detached)
		return false;
	if (self->load_batch == NULL) {
		struct load_batch *batch = malloc(sizeof(*batch));

		if (batch == NULL)
			return false;
		*batch = (struct load_batch){ .link = self,
					      .slot = slot,
					      .end_of_turn.run = on_end_of_turn };
		list_init(&batch->loads);
		self->load_batch = batch;
		loop_defer(self->link.loop, &batch->end_of_turn);
	}
	list_append(&self->load_batch->loads, &load->in_batch);
	return true;
}

void redis_load(struct store_link *link, struct slice key, store_done_fn *done, void *caller)
{
	static const struct fault no_memory = { FAULT_NO_MEMORY, "out of memory" };
	struct redis_link *self = redis_link_of(link);
	struct load *load = malloc(sizeof(*load));

	if (load == NULL) {
		store_report_failure(done, caller, &no_memory);
		return;
	}
	*load = (struct load){ .watch = &self->markers,
			       .expendable = store_is_expendable(key),
			       .unfinished = 2,
			       .done = done,
			       .caller = caller };
	struct slice name = redis_key(self, PERSISTENT_KIND, key);
	unsigned slot = redis_topology_slot(&self->topology, name);

	resp_begin(&self->command, 2, "GET");
	resp_add(&self->command, name);
	redis_send(self, &(struct redis_request_plan){ .answered = on_record,
						       .failed = on_record_failed,
						       .caller = load });
	if (!join_batch(self, load, slot))
		fail_load(load, link->detached ? &store_stopping : &no_memory);
}

static bool on_swapped(const struct redis_request_plan *plan, const struct redis_response *result)
{
	if (result->reply->type == REDIS_REPLY_STATUS)
		plan->done(plan->caller, &(struct store_result){ .status = STORE_OK });
	else if (result->reply->type == REDIS_REPLY_NIL)
		store_report_failure(plan->done, plan->caller, &store_conflict);
	else
		return false;
	return true;
}

static void send_swap(struct store_link *link, const struct store_change *change,
		      store_done_fn *done, void *caller)
{
	static const char script[] =
		"if (redis.call('GET', KEYS[1]) or '') ~= ARGV[1] then return false end\n"
		"if ARGV[2] == '' then redis.call('GETDEL', KEYS[1])\n"
		"elseif ARGV[3] == '0' then redis.call('SET', KEYS[1], ARGV[2])\n"
		"else redis.call('SET', KEYS[1], ARGV[2], 'PXAT', ARGV[3]) end\n"
		"return {ok = 'OK'}\n";
	struct redis_link *self = redis_link_of(link);
	enum redis_guard guard =
		self->topology.context->wait_replicas > 0 ? GUARD_REPLICAS : GUARD_NONE;

	resp_begin_script(&self->command, slice_of(script),
			  redis_key(self, PERSISTENT_KIND, change->key), 3);
	resp_add(&self->command, change->expected);
	resp_add(&self->command, change->value);
	resp_add_number(&self->command, (uint64_t)change->expires_ms);
	redis_send(self, &(struct redis_request_plan){ .answered = on_swapped,
						       .done = done,
						       .caller = caller,
						       .guard = guard });
}

/* An operation that waits for the markers. */
struct deferred {
	struct redis_waiter waiter;
	struct store_link *link;
	struct arena arena;
	struct store_change change;
	size_t size;
	store_done_fn *done;
	void *caller;
};

static struct deferred *defer(struct store_link *link, store_done_fn *done, void *caller)
{
	struct deferred *d = malloc(sizeof(*d));
	struct fault why;

	if (d == NULL) {
		(void)out_of_memory(&why);
		store_report_failure(done, caller, &why);
		return NULL;
	}
	*d = (struct deferred){ .link = link, .done = done, .caller = caller };
	return d;
}

static void resume_swap(struct redis_waiter *waiter, const struct fault *why)
{
	struct deferred *d = CONTAINER_OF(waiter, struct deferred, waiter);

	redis_link_of(d->link)->deferred_bytes -= d->size;
	if (why != NULL)
		store_report_failure(d->done, d->caller, why);
	else
		send_swap(d->link, &d->change, d->done, d->caller);
	arena_free(&d->arena);
	free(d);
}

void redis_swap(struct store_link *link, const struct store_change *change, store_done_fn *done,
		void *caller)
{
	static const struct fault too_many = {
		FAULT_STORE_UNAVAILABLE, "Redis: too many changes are waiting for the marker"
	};
	struct redis_link *self = redis_link_of(link);
	struct fault why;

	if (store_is_expendable(change->key) || marker_allows_writing(&self->markers)) {
		send_swap(link, change, done, caller);
		return;
	}
	struct deferred *d = defer(link, done, caller);
	if (d == NULL)
		return;
	d->waiter.resume = resume_swap;
	d->change.expires_ms = change->expires_ms;
	d->size = MAX_PENDING_BYTES / MAX_PENDING + change->key.len + change->expected.len +
		  change->value.len;
	self->deferred_bytes += d->size;
	if (self->deferred_bytes > MAX_PENDING_BYTES)
		resume_swap(&d->waiter, &too_many);
	else if (!arena_copy(&d->arena, change->key, &d->change.key, &why) ||
		 !arena_copy(&d->arena, change->expected, &d->change.expected, &why) ||
		 !arena_copy(&d->arena, change->value, &d->change.value, &why))
		resume_swap(&d->waiter, &why);
	else
		marker_raise(&self->markers, &d->waiter);
}

static void on_accepted(struct redis_waiter *waiter, const struct fault *why)
{
	struct deferred *d = CONTAINER_OF(waiter, struct deferred, waiter);

	d->done(d->caller, &(struct store_result){ .status = why == NULL ? STORE_OK : STORE_FAILED,
						   .why = why });
	free(d);
}

void redis_accept(struct store_link *link, store_done_fn *done, void *caller)
{
	struct deferred *d = defer(link, done, caller);

	if (d == NULL)
		return;
	d->waiter.resume = on_accepted;
	marker_accept_loss(&redis_link_of(link)->markers, &d->waiter);
}

struct inspection {
	struct store_facts facts;
	store_facts_fn *done;
	void *caller;
};

static void end_inspection(const struct redis_request_plan *plan, const struct fault *why)
{
	struct inspection *inspection = plan->caller;

	inspection->done(inspection->caller, why == NULL ? &inspection->facts : NULL, why);
	free(inspection);
}

static const char *eviction_risk(struct slice policy)
{
	if (slice_starts(policy, "allkeys"))
		return "evicts any key when it is full, so passkeys, device tokens and the marks "
		       "of "
		       "disabled accounts can vanish: set maxmemory-policy noeviction";
	if (slice_starts(policy, "volatile"))
		return "evicts keys that expire when it is full, so invitations and portal "
		       "sessions "
		       "can vanish: set maxmemory-policy noeviction";
	return NULL;
}

/* The clock is that of the primary that is furthest from ours. */
static void merge_facts(struct store_facts *facts, redisReply *const *item)
{
	int64_t ahead_ms = item[0]->integer - clock_wall_ms();
	const char *eviction = eviction_risk(redis_reply_text(item[3]));

	if (llabs(ahead_ms) > llabs(facts->clock_ahead_ms))
		facts->clock_ahead_ms = ahead_ms;
	if (facts->primaries++ == 0 || item[1]->integer < facts->replicas)
		facts->replicas = (unsigned)item[1]->integer;
	if (item[2]->integer == 0)
		facts->persistence_risk =
			"has no append-only file, so a crash loses the passkeys, device tokens and "
			"revocations made since its last snapshot, if it takes any: set appendonly "
			"yes";
	if (eviction != NULL &&
	    (facts->eviction_risk == NULL || slice_starts(redis_reply_text(item[3]), "allkeys")))
		facts->eviction_risk = eviction;
}

static void inspect_primary(struct redis_topology *topology, unsigned slot,
			    struct inspection *inspection);

static bool on_inspected(const struct redis_request_plan *plan, const struct redis_response *result)
{
	const redisReply *reply = result->reply;
	struct inspection *inspection = plan->caller;
	unsigned next = redis_topology_next_primary(plan->topology, plan->slot);

	if (reply->type != REDIS_REPLY_ARRAY || reply->elements != 4 ||
	    !redis_reply_is_number(reply->element[0], INT64_MAX) ||
	    !redis_reply_is_number(reply->element[1], INT32_MAX) ||
	    !redis_reply_is_number(reply->element[2], 1))
		return false;
	merge_facts(&inspection->facts, reply->element);
	if (next < SLOT_COUNT)
		inspect_primary(plan->topology, next, inspection);
	else
		end_inspection(plan, NULL);
	return true;
}

/* INFO tells enough. CONFIG is often forbidden, and would show the passwords. */
static void inspect_primary(struct redis_topology *topology, unsigned slot,
			    struct inspection *inspection)
{
	static const char script[] =
		"local function info(section, name)\n"
		" return redis.call('INFO', section):match('\\n' .. name .. ':(%S+)')\n"
		"end\n"
		"local time = redis.call('TIME')\n"
		"return {time[1] * 1000 + math.floor(time[2] / 1000),\n"
		" tonumber(info('replication', 'connected_slaves')) or 0,\n"
		" tonumber(info('persistence', 'aof_enabled')) or 0,\n"
		" info('memory', 'maxmemory') ~= '0' and info('memory', 'maxmemory_policy') or "
		"''}\n";
	SCOPED_BUFFER(command);

	resp_begin_script(&command, slice_of(script), SLICE(""), 0);
	redis_request_start(topology,
			    &(struct redis_request_plan){ .answered = on_inspected,
							  .failed = end_inspection,
							  .caller = inspection,
							  .slot = slot },
			    NULL, &command);
}

void redis_inspect(struct store_link *link, store_facts_fn *done, void *caller)
{
	struct redis_topology *topology = &redis_link_of(link)->topology;
	struct inspection *inspection = malloc(sizeof(*inspection));
	struct fault why;

	if (inspection == NULL) {
		(void)out_of_memory(&why);
		done(caller, NULL, &why);
		return;
	}
	*inspection = (struct inspection){ .facts.name = topology->context->log.server,
					   .done = done,
					   .caller = caller };
	inspect_primary(topology, 0, inspection);
}
