/*
 * Data with a TTL in Redis: exchanges, cached values, used tokens, throttles and rate limits.
 *
 * A failover or a restored snapshot could bring back a challenge that has been consumed. So each
 * value begins with the epoch of the primary that stored it, and is valid only on a primary in that
 * epoch. The key of an exchange also ends in an epoch tag, which tells an exchange that Redis lost,
 * a temporary failure, from one that never existed.
 */
#include <sodium.h>

#include "base/codec.h"
#include "store/redis/private.h"

#define EXCHANGE_KIND "exchange:"

enum {
	CLUSTER_EPOCH_BYTES = 3,
	CHECKSUM_BYTES = 3,
	LOSS_REMEMBERED_MS = 60000
};

static const struct fault lost = {
	FAULT_STORE_UNAVAILABLE,
	"Redis has restarted, failed over or moved a slot since the exchange began"
};

/* The checksum is no secret. It only tells our keys from mistyped and made-up ones. */
static void write_epoch_tag(struct buffer *out, struct slice key, struct slice cluster_epoch)
{
	uint8_t seed[crypto_shorthash_KEYBYTES] = { cluster_epoch.ptr[0], cluster_epoch.ptr[1],
						    cluster_epoch.ptr[2] };
	uint8_t checksum[crypto_shorthash_BYTES];

	crypto_shorthash(checksum, key.len > 0 ? key.ptr : seed, key.len, seed);
	base64_encode(out, cluster_epoch, BASE64_URL);
	base64_encode(out, slice_from(checksum, CHECKSUM_BYTES), BASE64_URL);
}

static void write_current_tag(struct buffer *out, struct slice key,
			      const struct redis_topology *topology)
{
	uint8_t cluster_epoch[CLUSTER_EPOCH_BYTES] = { (uint8_t)(topology->cluster_epoch >> 16),
						       (uint8_t)(topology->cluster_epoch >> 8),
						       (uint8_t)topology->cluster_epoch };

	write_epoch_tag(out, key, slice_from(cluster_epoch, sizeof(cluster_epoch)));
}

void redis_add_epoch_tag(const struct store_link *link, struct buffer *key)
{
	write_current_tag(key, buffer_slice(key), &redis_link_of(link)->topology);
}

static bool is_of_another_epoch(const struct redis_topology *topology, struct slice tag)
{
	struct slice key;
	struct fault why;
	SCOPED_BUFFER(present);
	SCOPED_BUFFER(bytes);
	SCOPED_BUFFER(genuine);

	if (tag.len < STORE_MAX_EPOCH_TAG ||
	    !slice_take(&tag, tag.len - STORE_MAX_EPOCH_TAG, &key) ||
	    !base64_decode(&bytes, tag, BASE64_URL, &why))
		return false;
	write_current_tag(&present, key, topology);
	write_epoch_tag(&genuine, key, slice_head(buffer_slice(&bytes), CLUSTER_EPOCH_BYTES));
	return slice_equal(tag, buffer_slice(&genuine)) &&
	       !slice_equal(tag, buffer_slice(&present));
}

static bool conclude(const struct redis_request_plan *plan, enum store_status status,
		     struct slice value)
{
	plan->done(plan->caller,
		   &(struct store_result){ .status = status,
					   .value = value,
					   .why = status == STORE_FAILED ? &lost : NULL });
	return true;
}

static const char *kind_of(enum store_space space)
{
	return space == STORE_CACHE ? "cache:" : EXCHANGE_KIND;
}

static bool on_put(const struct redis_request_plan *plan, const struct redis_response *result)
{
	return result->reply->type == REDIS_REPLY_STATUS && conclude(plan, STORE_OK, SLICE(""));
}

void redis_put(struct store_link *link, enum store_space space, struct slice key,
	       struct slice value, int64_t ttl_ms, store_done_fn *done, void *caller)
{
	static const char room[EPOCH_CHARS];
	struct redis_link *self = redis_link_of(link);
	struct redis_request_plan plan = { .answered = on_put, .done = done, .caller = caller };

	resp_begin(&self->command, 5, "SET");
	resp_add(&self->command, redis_key(self, kind_of(space), key));
	plan.epoch_at = resp_add_joined(&self->command, slice_from(room, sizeof(room)), value);
	resp_add(&self->command, SLICE("PX"));
	resp_add_number(&self->command, (uint64_t)ttl_ms);
	redis_send(self, &plan);
}

static bool take_current(const struct redis_response *result, struct slice *value)
{
	struct slice epoch;

	*value = redis_reply_text(result->reply);
	return slice_take(value, EPOCH_CHARS, &epoch) && slice_equal(epoch, result->epoch);
}

static bool on_read(const struct redis_request_plan *plan, const struct redis_response *result)
{
	struct slice value;

	if (!redis_reply_is_value(result->reply))
		return false;
	return take_current(result, &value) ? conclude(plan, STORE_OK, value)
					    : conclude(plan, STORE_MISSING, SLICE(""));
}

static bool on_loss_noted(const struct redis_request_plan *plan,
			  const struct redis_response *result)
{
	return conclude(plan, result->reply->type == REDIS_REPLY_NIL ? STORE_MISSING : STORE_FAILED,
			SLICE(""));
}

/* Only the first take fails temporarily, so that no client keeps retrying a lost exchange. */
static void note_loss(const struct redis_request_plan *plan, struct slice key)
{
	struct redis_link *self = redis_link_of(plan->topology->link);

	resp_begin(&self->command, 6, "SET");
	resp_add(&self->command, redis_key(self, "lost:", key));
	resp_add(&self->command, SLICE(""));
	resp_add(&self->command, SLICE("NX"));
	resp_add(&self->command, SLICE("PX"));
	resp_add_number(&self->command, LOSS_REMEMBERED_MS);
	redis_send(self, &(struct redis_request_plan){ .answered = on_loss_noted,
						       .done = plan->done,
						       .caller = plan->caller });
}

static bool on_exchange_taken(const struct redis_request_plan *plan,
			      const struct redis_response *result)
{
	struct slice key = result->key;
	struct slice head;
	struct slice value;

	if (!redis_reply_is_value(result->reply) ||
	    !slice_take(&key, plan->topology->context->key_prefix.len + sizeof(EXCHANGE_KIND) - 1,
			&head))
		return false;
	if (take_current(result, &value))
		return conclude(plan, STORE_OK, value);
	if (result->reply->type == REDIS_REPLY_NIL && !is_of_another_epoch(plan->topology, key))
		return conclude(plan, STORE_MISSING, SLICE(""));
	note_loss(plan, key);
	return true;
}

void redis_read(struct store_link *link, enum store_read_kind kind, enum store_space space,
		struct slice key, store_done_fn *done, void *caller)
{
	struct redis_link *self = redis_link_of(link);
	bool takes = kind == READ_TAKE;
	struct redis_request_plan plan = {
		.answered = takes && space == STORE_EXCHANGES ? on_exchange_taken : on_read,
		.done = done,
		.caller = caller,
		.guard = takes ? GUARD_EPOCH : GUARD_NONE,
	};

	resp_begin(&self->command, 2, takes ? "GETDEL" : "GET");
	resp_add(&self->command, redis_key(self, kind_of(space), key));
	redis_send(self, &plan);
}

static bool on_throttle_swapped(const struct redis_request_plan *plan,
				const struct redis_response *result)
{
	return result->reply->type == REDIS_REPLY_STRING &&
	       conclude(plan, STORE_OK, redis_reply_text(result->reply));
}

/* An empty value is left to expire, because the documented ACL does not allow DEL. */
void redis_swap_throttle(struct store_link *link, struct slice key, struct slice expected,
			 struct slice value, int64_t ttl_ms, store_done_fn *done, void *caller)
{
	static const char script[] = "local old = redis.call('GET', KEYS[1]) or ''\n"
				     "if old == ARGV[1] and old ~= ARGV[2] then\n"
				     " redis.call('SET', KEYS[1], ARGV[2], 'PX', ARGV[3])\n"
				     "end\n"
				     "return old\n";
	struct redis_link *self = redis_link_of(link);

	resp_begin_script(&self->command, slice_of(script), redis_key(self, "throttle:", key), 3);
	resp_add(&self->command, expected);
	resp_add(&self->command, value);
	resp_add_number(&self->command, value.len > 0 ? (uint64_t)ttl_ms : 1);
	redis_send(self, &(struct redis_request_plan){
				 .answered = on_throttle_swapped, .done = done, .caller = caller });
}

static void on_use_failed(const struct redis_request_plan *plan, const struct fault *why)
{
	plan->replay_done(plan->caller,
			  &(struct replay_result){ .status = REPLAY_FAILED, .why = why });
}

static bool on_use_recorded(const struct redis_request_plan *plan,
			    const struct redis_response *result)
{
	struct replay_cache_reply reply;
	struct fault why;

	if (!replay_cache_read_reply(result->reply, &reply, &why) || reply.status == REPLAY_FAILED)
		return false;
	plan->replay_done(plan->caller,
			  &(struct replay_result){ .status = reply.status,
						   .now_ms = reply.now_ms,
						   .deferred_ms = reply.deferred_ms });
	return true;
}

static struct slice replay_set_key(struct redis_link *self, unsigned set)
{
	buffer_free(&self->key);
	replay_cache_write_key(&self->key, buffer_slice(&self->topology.context->key_prefix), set);
	return buffer_slice(&self->key);
}

void redis_replay_record(struct store_link *link, const struct replay_entry *use,
			 replay_result_fn *done, void *caller)
{
	struct redis_link *self = redis_link_of(link);

	replay_cache_write_use(&self->command,
			       replay_set_key(self, use->digest[0] % REPLAY_SET_COUNT), use);
	redis_send(self, &(struct redis_request_plan){ .answered = on_use_recorded,
						       .failed = on_use_failed,
						       .replay_done = done,
						       .caller = caller });
}

int64_t redis_tokens_deferred_ms(const struct store_link *link)
{
	const struct redis_context *context = redis_link_of(link)->topology.context;
	int64_t longest_ms = 0;

	for (unsigned set = 0; set < REPLAY_SET_COUNT; set++) {
		int64_t deferred_ms = context->deferred_ms[set];

		if (deferred_ms > longest_ms)
			longest_ms = deferred_ms;
	}
	return longest_ms;
}

static void resume_set(struct redis_link *self, unsigned set, store_done_fn *done, void *caller);

/* The last character of a set's key is its number. */
static bool on_set_resumed(const struct redis_request_plan *plan,
			   const struct redis_response *result)
{
	unsigned set = (unsigned)(result->key.ptr[result->key.len - 1] - '0');
	struct replay_cache_reply reply;
	struct fault why;

	if (!replay_cache_read_reply(result->reply, &reply, &why))
		return false;
	if (set + 1 < REPLAY_SET_COUNT && reply.deferred_ms <= MS_PER_SECOND)
		resume_set(redis_link_of(plan->topology->link), set + 1, plan->done, plan->caller);
	else
		store_report_resumption(plan->done, plan->caller, reply.deferred_ms);
	return true;
}

static void resume_set(struct redis_link *self, unsigned set, store_done_fn *done, void *caller)
{
	replay_cache_write_resumption(&self->command, replay_set_key(self, set));
	redis_send(self, &(struct redis_request_plan){
				 .answered = on_set_resumed, .done = done, .caller = caller });
}

void redis_resume_tokens(struct store_link *link, store_done_fn *done, void *caller)
{
	resume_set(redis_link_of(link), 0, done, caller);
}

static void on_rate_failed(const struct redis_request_plan *plan, const struct fault *why)
{
	(void)why;
	plan->rate_done(plan->caller, 0);
}

static bool on_rate_added(const struct redis_request_plan *plan,
			  const struct redis_response *result)
{
	if (!redis_reply_is_number(result->reply, INT64_MAX))
		return false;
	plan->rate_done(plan->caller, result->reply->integer);
	return true;
}

void redis_rate_add(struct store_link *link, struct slice key, struct store_rate_usage usage,
		    store_backlog_fn *done, void *caller)
{
	static const char script[] =
		"local time = redis.call('TIME')\n"
		"local now = time[1] * 1000000 + time[2]\n"
		"local backlog = math.max((redis.call('GET', KEYS[1]) or 0) - now, 0)\n"
		"backlog = math.min(backlog + ARGV[1], ARGV[2] + 0)\n"
		"redis.call('SET', KEYS[1], string.format('%.0f', now + backlog),\n"
		" 'PX', math.floor(backlog / 1000) + 1)\n"
		"return backlog\n";
	struct redis_link *self = redis_link_of(link);

	resp_begin_script(&self->command, slice_of(script), redis_key(self, "rate:", key), 2);
	resp_add_number(&self->command, (uint64_t)usage.cost_us);
	resp_add_number(&self->command, (uint64_t)usage.max_backlog_us);
	redis_send(self, &(struct redis_request_plan){ .answered = on_rate_added,
						       .failed = on_rate_failed,
						       .rate_done = done,
						       .caller = caller });
}
