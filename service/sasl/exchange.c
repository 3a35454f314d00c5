/* How a round lives and ends: its deadline, its place in the store, and its answer. */
#include "sasl/private.h"

#include "base/clock.h"
#include "base/codec.h"
#include "base/nonce.h"
#include "sasl/outcome.h"

enum {
	ID_BYTES = 16,
	SMALL_RECORD = 1024, /* larger ones count as bulk */
	/* A record outlasts its challenge, so that a late answer is logged with its origin. */
	GRACE_MS = 5000,
};

/* The message travels outside any tunnel, so a mechanism within one has no say in it. */
static struct sasl_step failure(const struct exchange *ex, enum fault_code code)
{
	const struct mechanism *mechanism =
		ex != NULL && ex->wrapper == NULL ? ex->mechanism : NULL;

	if (mechanism != NULL && mechanism->word_failure != NULL)
		return (struct sasl_step){ .code = code, .message = mechanism->word_failure(code) };
	return (struct sasl_step){
		.code = code,
		.message = fault_is_temporary(code) ? "Temporary authentication failure"
						    : "Authentication failed",
	};
}

static void answer(struct exchange *ex, const struct sasl_step *step)
{
	sasl_step_fn *done = ex->done;

	ex->done = NULL;
	timeout_stop(&ex->deadline);
	if (done == NULL)
		return;
	outcome_time_round(ex);
	done(ex->caller, step);
}

static void finish(struct exchange *ex, const struct sasl_step *step)
{
	struct sasl_server *server = ex->server;
	struct arena arena = ex->arena; /* the exchange lies within it */

	answer(ex, step);
	if (ex->wrapper != NULL)
		ex->wrapper->release(ex);
	json_decref(ex->claims);
	sasl_setup_release(ex->setup);
	arena_free(&arena);
	sasl_server_end_round(server);
}

/* The host is answered now; the exchange stays until what it waits for calls back. */
static void on_deadline(struct timeout *deadline)
{
	struct exchange *ex = CONTAINER_OF(deadline, struct exchange, deadline);
	struct fault why;

	fault_set(&why, FAULT_TIMEOUT, "no verdict within %u ms", ex->setup->options->round_ms);
	outcome_report(ex, &why);
	struct sasl_step step = failure(ex, why.code);
	answer(ex, &step);
}

struct exchange *round_open(struct sasl_server *server, sasl_step_fn *done, void *caller)
{
	struct arena arena = { 0 };
	struct exchange *ex = arena_alloc(&arena, sizeof(*ex));

	if (ex == NULL) {
		struct sasl_step step = failure(NULL, FAULT_NO_MEMORY);

		if (done != NULL)
			done(caller, &step);
		return NULL;
	}
	ex->arena = arena;
	ex->server = server;
	ex->setup = server->setup;
	ex->begun_us = clock_steady_us();
	ex->done = done;
	ex->caller = caller;
	sasl_setup_hold(ex->setup);
	server->rounds++;
	timeout_start(server->deadlines, &ex->deadline, ex->setup->options->round_ms, on_deadline);
	return ex;
}

void exchange_fail(struct exchange *ex, const struct fault *why)
{
	struct sasl_step step = failure(ex, why->code);

	outcome_report(ex, why);
	finish(ex, &step);
}

void round_admit(struct exchange *ex)
{
	if (ex->wrapper != NULL && !ex->wrapper->wrap_success(ex)) {
		exchange_fail(ex, &ex->why);
		return;
	}
	outcome_report(ex, NULL);
	finish(ex, &(struct sasl_step){
			   .status = SASL_STEP_OK,
			   .account = ex->account,
			   .identity = ex->identity,
			   .claims = ex->claims,
			   .data = ex->success_data,
			   .keys = ex->keys,
		   });
}

/* Counts a stored record in (+1) or out (-1). False if a limit is then exceeded. */
static bool count_record(struct exchange *ex, size_t size, int sign)
{
	const struct sasl_options *options = ex->setup->options;
	struct sasl_load *load = ex->server->load;
	int64_t expires = ex->record.expires_ms;
	int64_t now = clock_wall_ms();
	bool few = expiring_counter_add(&load->exchanges, sign, expires, now) <=
		   options->max_exchanges;
	bool light = size <= SMALL_RECORD ||
		     expiring_counter_add(&load->bulk_bytes, sign * (int64_t)size, expires, now) <=
			     options->max_bulk_bytes;

	return few && light;
}

/* With the realm in the key, a site that shares the store cannot finish our exchanges. */
static void write_key(struct buffer *key, const struct exchange *ex, struct slice id)
{
	buffer_add_text(key, ex->setup->options->realm);
	buffer_add_u8(key, ':');
	buffer_add(key, id);
}

static void on_parked(void *caller, const struct store_result *result)
{
	struct exchange *ex = caller;

	if (result->status != STORE_OK) {
		count_record(ex, ex->stored_size, -1);
		exchange_fail(ex, result->why);
		return;
	}
	finish(ex, &(struct sasl_step){
			   .status = slice_is(ex->record.verdict, VERDICT_TASK_OFFERED)
					     ? SASL_STEP_TASK
					     : SASL_STEP_CONTINUE,
			   .task = ex->record.task,
			   .id = ex->id,
			   .challenge = ex->message,
			   .lifetime_ms = ex->record.expires_ms - clock_wall_ms(),
		   });
}

static bool reserve(struct exchange *ex, size_t size)
{
	ex->stored_size = size;
	if (count_record(ex, size, +1))
		return true;
	count_record(ex, size, -1);
	return refuse(&ex->why, FAULT_OVERLOADED, "too many exchanges, or their pieces, are open");
}

/* The store's stamp ends the key, and so the id. */
static void choose_id(struct exchange *ex, struct buffer *key)
{
	uint8_t random[ID_BYTES];

	write_key(key, ex, SLICE(""));
	size_t id_at = key->len;

	nonce_fill(random, sizeof(random));
	base64_encode(key, slice_from(random, sizeof(random)), BASE64_URL);
	store_add_epoch_tag(ex->server->store, key);
	if (!slice_to_text(slice_of(buffer_text(key) + id_at), ex->id, sizeof(ex->id)))
		key->failed = true;
}

static bool write_record(struct buffer *value, struct exchange *ex, struct slice *challenge)
{
	struct exchange_record outer;

	if (ex->wrapper != NULL && !ex->wrapper->wrap_challenge(ex, challenge, &outer))
		return false;
	exchange_record_encode(value, ex->wrapper != NULL ? &outer : &ex->record);
	return buffer_check(value, &ex->why);
}

void round_save(struct exchange *ex, struct slice challenge)
{
	SCOPED_BUFFER(key);
	SCOPED_BUFFER(value);

	choose_id(ex, &key);
	if (!buffer_check(&key, &ex->why) || !write_record(&value, ex, &challenge) ||
	    !arena_copy(&ex->arena, challenge, &ex->message, &ex->why) || !reserve(ex, value.len)) {
		exchange_fail(ex, &ex->why);
		return;
	}
	store_put(ex->server->store, STORE_EXCHANGES, buffer_slice(&key), buffer_slice(&value),
		  ex->record.expires_ms - clock_wall_ms() + GRACE_MS, on_parked, ex);
}

void round_load(struct exchange *ex, struct slice id, store_done_fn *taken)
{
	SCOPED_BUFFER(key);

	write_key(&key, ex, slice_head(id, SASL_ID_SIZE));
	if (buffer_check(&key, &ex->why))
		store_take(ex->server->store, STORE_EXCHANGES, buffer_slice(&key), taken, ex);
	else
		exchange_fail(ex, &ex->why);
}

bool round_restore(struct exchange *ex, const struct store_result *result)
{
	struct slice bytes;

	if (result->status == STORE_FAILED) {
		ex->why = *result->why;
		return false;
	}
	if (result->status == STORE_MISSING)
		return refuse(&ex->why, FAULT_UNKNOWN_EXCHANGE,
			      "the challenge is unknown, spent or expired");
	if (!arena_copy(&ex->arena, result->value, &bytes, &ex->why) ||
	    !exchange_record_decode(bytes, &ex->record, &ex->why))
		return false;
	count_record(ex, bytes.len, -1);
	return true;
}

void exchange_challenge(struct exchange *ex, struct slice challenge, struct slice state,
			unsigned answer_ms)
{
	ex->record.issued_ms = clock_wall_ms();
	ex->record.expires_ms = ex->record.issued_ms + answer_ms;
	ex->record.state = state;
	round_save(ex, challenge);
}

void exchange_explain(struct exchange *ex, const struct fault *why, struct slice explanation)
{
	if (fault_is_temporary(why->code)) {
		exchange_fail(ex, why);
		return;
	}
	outcome_report(ex, why); /* now, since the client need not answer */
	ex->record.verdict = slice_of(fault_name(why->code));
	exchange_challenge(ex, explanation, SLICE(""), ex->setup->options->challenge_ms);
}
