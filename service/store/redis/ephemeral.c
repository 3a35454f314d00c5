#include "store/redis/ephemeral.h"

#include <sodium.h>

#include "base/codec.h"
#include "store/redis/private.h"

#define EXCHANGE_KIND "exchange:"

enum {
	ERA_BYTES = 3,
	SEAL_BYTES = 3,
	LOSS_REMEMBERED_MS = 60000
};

static const struct fault lost = {
	FAULT_STORE_UNAVAILABLE,
	"Redis has restarted, failed over or moved a slot since the exchange began"
};

/* The seal is no secret. It only tells our keys from mistyped and made-up ones. */
static void write_stamp(struct buffer *out, struct slice key, struct slice era)
{
	uint8_t seed[crypto_shorthash_KEYBYTES] = { era.ptr[0], era.ptr[1], era.ptr[2] };
	uint8_t seal[crypto_shorthash_BYTES];

	crypto_shorthash(seal, key.len > 0 ? key.ptr : seed, key.len, seed);
	base64_encode(out, era, BASE64_URL);
	base64_encode(out, slice_from(seal, SEAL_BYTES), BASE64_URL);
}

static void write_present_stamp(struct buffer *out, struct slice key, const struct fleet *fleet)
{
	uint8_t era[ERA_BYTES] = { (uint8_t)(fleet->era >> 16), (uint8_t)(fleet->era >> 8),
				   (uint8_t)fleet->era };

	write_stamp(out, key, slice_from(era, sizeof(era)));
}

void redis_stamp(const struct store_link *link, struct buffer *key)
{
	write_present_stamp(key, buffer_slice(key), &redis_link_of(link)->fleet);
}

static bool is_of_another_era(const struct fleet *fleet, struct slice stamp)
{
	struct slice key;
	struct fault why;
	SCOPED_BUFFER(present);
	SCOPED_BUFFER(bytes);
	SCOPED_BUFFER(genuine);

	if (stamp.len < STORE_MAX_EPOCH_TAG ||
	    !slice_take(&stamp, stamp.len - STORE_MAX_EPOCH_TAG, &key) ||
	    !base64_decode(&bytes, stamp, BASE64_URL, &why))
		return false;
	write_present_stamp(&present, key, fleet);
	write_stamp(&genuine, key, slice_head(buffer_slice(&bytes), ERA_BYTES));
	return slice_equal(stamp, buffer_slice(&genuine)) &&
	       !slice_equal(stamp, buffer_slice(&present));
}

static bool conclude(const struct call_plan *plan, enum store_status status, struct slice value)
{
	plan->done(plan->caller,
		   &(struct store_result){ status, value, status == STORE_FAILED ? &lost : NULL });
	return true;
}

static const char *kind_of(enum store_space space)
{
	return space == STORE_CACHE ? "cache:" : EXCHANGE_KIND;
}

static bool on_put(const struct call_plan *plan, const struct call_result *result)
{
	return result->reply->type == REDIS_REPLY_STATUS && conclude(plan, STORE_OK, SLICE(""));
}

void redis_put(struct store_link *link, enum store_space space, struct slice key,
	       struct slice value, int64_t ttl_ms, store_done_fn *done, void *caller)
{
	static const char room[EPOCH_CHARS];
	struct redis_link *self = redis_link_of(link);
	struct call_plan plan = { on_put, .done = done, .caller = caller };

	command_begin(&self->command, 5, "SET");
	command_add(&self->command, redis_key(self, kind_of(space), key));
	plan.epoch_at = command_add_joined(&self->command, slice_from(room, sizeof(room)), value);
	command_add(&self->command, SLICE("PX"));
	command_add_number(&self->command, (uint64_t)ttl_ms);
	redis_send(self, &plan);
}

static bool take_current(const struct call_result *result, struct slice *value)
{
	struct slice epoch;

	*value = reply_text(result->reply);
	return slice_take(value, EPOCH_CHARS, &epoch) && slice_equal(epoch, result->epoch);
}

static bool on_read(const struct call_plan *plan, const struct call_result *result)
{
	struct slice value;

	if (!reply_is_value(result->reply))
		return false;
	return take_current(result, &value) ? conclude(plan, STORE_OK, value)
					    : conclude(plan, STORE_MISSING, SLICE(""));
}

static bool on_loss_noted(const struct call_plan *plan, const struct call_result *result)
{
	return conclude(plan, result->reply->type == REDIS_REPLY_NIL ? STORE_MISSING : STORE_FAILED,
			SLICE(""));
}

/* Only the first to ask hears "not now", so that nobody keeps asking for what cannot return. */
static void note_loss(const struct call_plan *plan, struct slice key)
{
	struct redis_link *self = redis_link_of(plan->fleet->link);

	command_begin(&self->command, 6, "SET");
	command_add(&self->command, redis_key(self, "lost:", key));
	command_add(&self->command, SLICE(""));
	command_add(&self->command, SLICE("NX"));
	command_add(&self->command, SLICE("PX"));
	command_add_number(&self->command, LOSS_REMEMBERED_MS);
	redis_send(self, &(struct call_plan){ on_loss_noted, .done = plan->done,
					      .caller = plan->caller });
}

static bool on_exchange_taken(const struct call_plan *plan, const struct call_result *result)
{
	struct slice key = result->key;
	struct slice head;
	struct slice value;

	if (!reply_is_value(result->reply) ||
	    !slice_take(&key, plan->fleet->site->stem.len + sizeof(EXCHANGE_KIND) - 1, &head))
		return false;
	if (take_current(result, &value))
		return conclude(plan, STORE_OK, value);
	if (result->reply->type == REDIS_REPLY_NIL && !is_of_another_era(plan->fleet, key))
		return conclude(plan, STORE_MISSING, SLICE(""));
	note_loss(plan, key);
	return true;
}

void redis_read(struct store_link *link, enum read_kind kind, enum store_space space,
		struct slice key, store_done_fn *done, void *caller)
{
	struct redis_link *self = redis_link_of(link);
	bool takes = kind == READ_TAKE;

	command_begin(&self->command, 2, takes ? "GETDEL" : "GET");
	command_add(&self->command, redis_key(self, kind_of(space), key));
	redis_send(self, &(struct call_plan){ takes && space == STORE_EXCHANGES ? on_exchange_taken
										: on_read,
					      .done = done, .caller = caller,
					      .guard = takes ? GUARD_EPOCH : GUARD_NONE });
}

static void on_claim_failed(const struct call_plan *plan, const struct fault *why)
{
	plan->rule(plan->caller, &(struct ruling){ .verdict = VERDICT_FAILED, .why = why });
}

static bool on_claimed(const struct call_plan *plan, const struct call_result *result)
{
	struct ledger_reply ledger;
	struct fault why;

	if (!ledger_read_reply(result->reply, &ledger, &why) || ledger.verdict == VERDICT_FAILED)
		return false;
	plan->rule(plan->caller, &(struct ruling){ .verdict = ledger.verdict,
						   .now_ms = ledger.now_ms,
						   .deferred_ms = ledger.deferred_ms });
	return true;
}

static struct slice ledger_key(struct redis_link *self, unsigned ledger)
{
	buffer_free(&self->key);
	ledger_write_key(&self->key, buffer_slice(&self->fleet.site->stem), ledger);
	return buffer_slice(&self->key);
}

void redis_claim(struct store_link *link, const struct claim *claim, ruling_fn *done, void *caller)
{
	struct redis_link *self = redis_link_of(link);

	ledger_write_claim(&self->command, ledger_key(self, claim->digest[0] % LEDGER_COUNT),
			   claim);
	redis_send(self, &(struct call_plan){ on_claimed, on_claim_failed, .rule = done,
					      .caller = caller });
}

int64_t redis_tokens_deferred_ms(const struct store_link *link)
{
	const struct redis_site *site = redis_link_of(link)->fleet.site;
	int64_t longest_ms = 0;

	for (unsigned ledger = 0; ledger < LEDGER_COUNT; ledger++) {
		int64_t deferred_ms = site->deferred_ms[ledger];

		if (deferred_ms > longest_ms)
			longest_ms = deferred_ms;
	}
	return longest_ms;
}

static void resume_ledger(struct redis_link *self, unsigned ledger, store_done_fn *done,
			  void *caller);

/* The last character of a ledger's key is its number. */
static bool on_ledger_resumed(const struct call_plan *plan, const struct call_result *result)
{
	unsigned ledger = (unsigned)(result->key.ptr[result->key.len - 1] - '0');
	struct ledger_reply reply;
	struct fault why;

	if (!ledger_read_reply(result->reply, &reply, &why))
		return false;
	if (ledger + 1 < LEDGER_COUNT && reply.deferred_ms <= MS_PER_SECOND)
		resume_ledger(redis_link_of(plan->fleet->link), ledger + 1, plan->done,
			      plan->caller);
	else
		report_resumption(plan->done, plan->caller, reply.deferred_ms);
	return true;
}

static void resume_ledger(struct redis_link *self, unsigned ledger, store_done_fn *done,
			  void *caller)
{
	ledger_write_resumption(&self->command, ledger_key(self, ledger));
	redis_send(self, &(struct call_plan){ on_ledger_resumed, .done = done, .caller = caller });
}

void redis_resume_tokens(struct store_link *link, store_done_fn *done, void *caller)
{
	resume_ledger(redis_link_of(link), 0, done, caller);
}

static void on_booking_failed(const struct call_plan *plan, const struct fault *why)
{
	(void)why;
	plan->booked(plan->caller, 0);
}

static bool on_booked(const struct call_plan *plan, const struct call_result *result)
{
	if (!reply_is_number(result->reply, INT64_MAX))
		return false;
	plan->booked(plan->caller, result->reply->integer);
	return true;
}

void redis_book(struct store_link *link, struct slice key, struct booking booking, backlog_fn *done,
		void *caller)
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

	command_begin_script(&self->command, slice_of(script), redis_key(self, "rate:", key), 2);
	command_add_number(&self->command, (uint64_t)booking.cost_us);
	command_add_number(&self->command, (uint64_t)booking.most_us);
	redis_send(self, &(struct call_plan){ on_booked, on_booking_failed, .booked = done,
					      .caller = caller });
}
