/*
 * The life of a round, and every way out of one.
 *
 * round_open() makes a struct exchange in an arena of its own, and starts the deadline. The round
 * then ends in one of three ways:
 *
 *   exchange_challenge()  saves the exchange in the store under a fresh id, and sends a challenge
 *   exchange_fail()       logs the reason, and refuses or defers the login
 *   round_admit()         logs the success, and tells the application the account
 *
 * A mechanism reaches the last only through admission.c, which has the checks that apply to all.
 * password_attempt.c calls it too, for a password that the application checks. Each of the three
 * comes to finish(), which answers the application and frees the arena. Nothing of the exchange
 * stays in memory between rounds, so the next round can run on any replica.
 */
#include "sasl/private.h"

#include "base/clock.h"
#include "base/codec.h"
#include "base/log.h"
#include "base/metrics.h"
#include "base/nonce.h"

enum {
	ID_BYTES = 16,
	SMALL_RECORD = 1024, /* larger ones count as bulk */
	/* A record outlasts its challenge, so that a late answer is logged with its origin. */
	GRACE_MS = 5000,
};

static struct metric logins = {
	.name = "didauthd_logins_total",
	.help = "Exchanges that have ended, by mechanism and by outcome: ok or a fault's code.",
	.labels = { "mechanism", "code" },
};

static struct metric proofs = {
	.name = "didauthd_proofs_total",
	.help = "Exchanges that have ended, by the kind of proof and by result: ok, fail or retry.",
	.labels = { "proof", "result" },
};

static struct metric round_times = {
	.name = "didauthd_round_duration_seconds",
	.help = "From a host's message to the answer, by mechanism.",
	.labels = { "mechanism" },
};

static const char *mechanism_label(const struct exchange *ex)
{
	return ex->mechanism == NULL ? "none" : ex->mechanism->name;
}

static const char *result_of(const struct fault *why)
{
	if (why == NULL)
		return "ok";
	return fault_is_temporary(why->code) ? "retry" : "fail";
}

/* A did:jwk that is refused may hold a private key, which a careless client put there. */
static struct slice loggable_identity(const struct exchange *ex, const struct fault *why)
{
	if (why != NULL && (ex->account.len == 0 || why->code == FAULT_INVALID_DID) &&
	    slice_starts(ex->identity, "did:jwk:"))
		return SLICE("did:jwk:...");
	return ex->identity;
}

static bool is_tunnelled(const struct exchange *ex)
{
	return ex->tunnel != NULL && !slice_is(ex->record.mechanism, ex->tunnel->name);
}

/* Logs and counts how an exchange ended, once. `why` is NULL for a success. */
static void log_outcome(struct exchange *ex, const struct fault *why)
{
	const struct sasl_origin *origin = &ex->record.origin;
	const char *code = why == NULL ? "ok" : fault_name(why->code);
	const char *proof = proof_kind_name(ex->record.proof);
	struct ip_text address = { "-" };

	if (ex->reported)
		return;
	ex->reported = true;
	if (origin->has_address)
		address = ip_format(&origin->address);

	/* Our own fields come first, so that log filters need not read past a client's text. */
	const struct log_field fields[] = {
		{ "result", slice_of(result_of(why)) },
		{ "address", slice_of(address.text) },
		{ "code", slice_of(code) },
		/* The fail2ban filter expects this straight after the code. */
		{ "repeated", slice_of(ex->repeated ? "yes" : NULL) },
		{ "proof", slice_of(proof) },
		{ "peer", origin->peer },
		{ "service", origin->service },
		{ "mechanism", ex->record.mechanism },
		{ "tunnel", slice_of(is_tunnelled(ex) ? ex->tunnel->name : NULL) },
		{ "task", ex->record.task },
		{ "account", ex->record.task.len > 0 ? ex->record.account : ex->account },
		{ slice_starts(ex->identity, "did:") ? "did" : "identity",
		  loggable_identity(ex, why) },
		{ "name", slice_equal(ex->login, ex->account) ? SLICE("") : ex->login },
		{ "realm", origin->user_realm },
		{ "detail", slice_of(why == NULL ? NULL : why->detail) },
	};
	log_event(why != NULL && fault_is_temporary(why->code) ? LOG_LEVEL_WARNING : LOG_LEVEL_INFO,
		  "login", fields, COUNT_OF(fields));
	metric_add(&logins, mechanism_label(ex), code, 1);
	if (proof != NULL)
		metric_add(&proofs, proof, result_of(why), 1);
}

/* The message is sent outside any tunnel, so a mechanism within one does not choose it. */
static struct sasl_step failure_step(const struct exchange *ex, enum fault_code code)
{
	const struct mechanism *mechanism = ex != NULL && ex->tunnel == NULL ? ex->mechanism : NULL;

	if (mechanism != NULL && mechanism->failure_message != NULL)
		return (struct sasl_step){ .code = code,
					   .message = mechanism->failure_message(code) };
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
	metric_observe(&round_times, mechanism_label(ex), clock_steady_us() - ex->begun_us);
	done(ex->caller, step);
}

static void finish(struct exchange *ex, const struct sasl_step *step)
{
	struct sasl_server *server = ex->server;
	struct arena arena = ex->arena; /* the exchange lies within it */

	quota_add(&server->load->round_quota, &ex->holder, -1, ex->counted_until_ms,
		  clock_wall_ms());
	answer(ex, step);
	if (ex->tunnel != NULL)
		ex->tunnel->release(ex);
	json_decref(ex->claims);
	sasl_setup_release(ex->setup);
	arena_free(&arena);
	sasl_server_end_round(server);
}

/*
 * The application is answered at once. The exchange stays in memory until the operation that it
 * waits for calls back.
 */
static void on_deadline(struct timeout *deadline)
{
	struct exchange *ex = CONTAINER_OF(deadline, struct exchange, deadline);
	struct fault why;

	fault_set(&why, FAULT_TIMEOUT, "no verdict within %u ms", ex->setup->options->round_ms);
	log_outcome(ex, &why);
	struct sasl_step step = failure_step(ex, why.code);
	answer(ex, &step);
}

struct exchange *round_open(struct sasl_server *server, sasl_step_fn *done, void *caller)
{
	struct arena arena = { 0 };
	struct exchange *ex = arena_alloc(&arena, sizeof(*ex));

	if (ex == NULL) {
		struct sasl_step step = failure_step(NULL, FAULT_NO_MEMORY);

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
	struct sasl_step step = failure_step(ex, why->code);

	log_outcome(ex, why);
	finish(ex, &step);
}

/*
 * admit_any gives an account to anyone, who must not be able to fill the store with records.
 * A master user's password and address are not the account's.
 */
static void note_activity(const struct exchange *ex)
{
	const struct sasl_origin *origin = &ex->record.origin;

	/* Enrolling is no sign that an app still uses the password. */
	if (proof_kind_name(ex->record.proof) != NULL && !ex->by_master &&
	    !origin->enrols_passkey && !accounts_is_derived(ex->setup->accounts, ex->account))
		activity_note_login(ex->server->store, ex->account, ex->record.proof,
				    origin->has_address ? &origin->address : NULL);
}

void round_admit(struct exchange *ex)
{
	if (ex->tunnel != NULL && !ex->tunnel->wrap_success(ex)) {
		exchange_fail(ex, &ex->why);
		return;
	}
	log_outcome(ex, NULL);
	note_activity(ex);
	finish(ex, &(struct sasl_step){
			   .status = SASL_STEP_OK,
			   .account = ex->account,
			   .identity = ex->identity,
			   .claims = ex->claims,
			   .data = ex->success_data,
			   .keys = ex->keys,
		   });
}

void round_end_proof(struct exchange *ex)
{
	finish(ex, &(struct sasl_step){ .status = SASL_STEP_OK, .identity = ex->identity });
}

/* What the exchanges of all clients share, and how much of it each address may have. */

struct resource {
	const char *name;
	struct expiring_counter *total;
	struct quota *quota;
	int64_t limit;
	int64_t capacity; /* what the shares are taken of */
};

/* An embedded store may be full before a limit is reached, so the shares must fit in it too. */
static int64_t capacity_within_store(const struct exchange *ex, unsigned limit, unsigned divisor)
{
	unsigned store_bytes = ex->setup->options->store_bytes;

	return store_bytes > 0 && store_bytes / divisor < limit ? store_bytes / divisor : limit;
}

/* Small records, taken to be all of this one's size, may have half of the embedded store. */
static struct resource open_exchanges(const struct exchange *ex, size_t size)
{
	unsigned cost = (size < SMALL_RECORD ? (unsigned)size : SMALL_RECORD) + ENTRY_OVERHEAD;
	unsigned limit = ex->setup->options->max_exchanges;

	return (struct resource){
		.name = "open_exchanges",
		.total = &ex->server->load->exchanges,
		.quota = &ex->server->load->exchange_quota,
		.limit = limit,
		.capacity = capacity_within_store(ex, limit, 2 * cost),
	};
}

/* Fragments and large records may have a quarter. */
static struct resource bulk_bytes(const struct exchange *ex)
{
	unsigned limit = ex->setup->options->max_bulk_bytes;

	return (struct resource){
		.name = "pieces_memory",
		.total = &ex->server->load->bulk_bytes,
		.quota = &ex->server->load->bulk_quota,
		.limit = limit,
		.capacity = capacity_within_store(ex, limit, 4),
	};
}

static bool reserve(struct exchange *ex, struct resource resource, int64_t amount)
{
	int64_t expires = ex->record.expires_ms;
	int64_t now = clock_wall_ms();
	int64_t total = expiring_counter_add(resource.total, amount, expires, now);

	if (total <= resource.limit &&
	    quota_allows(resource.quota, &ex->holder, total - amount, resource.capacity, now)) {
		quota_add(resource.quota, &ex->holder, amount, expires, now);
		return true;
	}
	expiring_counter_add(resource.total, -amount, expires, now);
	if (total > resource.limit)
		return refuse(&ex->why, FAULT_OVERLOADED, "%s is used up", resource.name);
	return refuse(&ex->why, FAULT_OVERLOADED, "this address or its network has its share of %s",
		      resource.name);
}

static void release(struct exchange *ex, struct resource resource, int64_t amount)
{
	int64_t now = clock_wall_ms();

	expiring_counter_add(resource.total, -amount, ex->record.expires_ms, now);
	quota_add(resource.quota, &ex->holder, -amount, ex->record.expires_ms, now);
}

bool round_reserve_bytes(struct exchange *ex, size_t size)
{
	return reserve(ex, bulk_bytes(ex), (int64_t)size);
}

void round_release_bytes(struct exchange *ex, size_t size)
{
	release(ex, bulk_bytes(ex), (int64_t)size);
}

static bool reserve_record(struct exchange *ex, size_t size)
{
	if (!reserve(ex, open_exchanges(ex, size), 1))
		return false;
	if (size <= SMALL_RECORD || round_reserve_bytes(ex, size))
		return true;
	release(ex, open_exchanges(ex, size), 1);
	return false;
}

static void release_record(struct exchange *ex, size_t size)
{
	release(ex, open_exchanges(ex, size), 1);
	if (size > SMALL_RECORD)
		round_release_bytes(ex, size);
}

/* Counts the round against its client's address, until finish(). */
static void count_round(struct exchange *ex, int64_t now)
{
	const struct sasl_origin *origin = &ex->record.origin;

	ex->holder = quota_holder_of(origin->has_address ? &origin->address : NULL);
	ex->counted_until_ms = now + ex->setup->options->round_ms;
	quota_add(&ex->server->load->round_quota, &ex->holder, 1, ex->counted_until_ms, now);
}

bool round_check_load(struct exchange *ex)
{
	int64_t limit = ex->setup->options->max_exchanges;
	int64_t others = (int64_t)ex->server->rounds - 1;
	int64_t now = clock_wall_ms();

	if (others >= limit)
		return refuse(&ex->why, FAULT_OVERLOADED, "too many rounds are under way");
	count_round(ex, now);
	if (!quota_allows(&ex->server->load->round_quota, &ex->holder, others, limit, now))
		return refuse(&ex->why, FAULT_OVERLOADED,
			      "this address or its network has its share of the rounds under way");
	return true;
}

bool exchange_check_queue_share(struct exchange *ex, unsigned length)
{
	if (!quota_is_within_share(&ex->server->load->round_quota, &ex->holder, length,
				   clock_wall_ms()))
		return refuse(&ex->why, FAULT_OVERLOADED,
			      "this address or its network has too many logins waiting");
	return true;
}

/* Between rounds. */

int64_t round_record_ttl_ms(const struct exchange *ex)
{
	return ex->record.expires_ms - clock_wall_ms() + GRACE_MS;
}

/* With the realm in the key, another realm that shares the store cannot finish our exchanges. */
static void write_key(struct buffer *key, const struct exchange *ex, struct slice id)
{
	buffer_add_text(key, ex->setup->options->realm);
	buffer_add_u8(key, ':');
	buffer_add(key, id);
}

static void on_saved(void *caller, const struct store_result *result)
{
	struct exchange *ex = caller;

	if (result->status != STORE_OK) {
		release_record(ex, ex->stored_size);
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

/* The id is 128 random bits and the store's epoch tag. The key is the realm and the id. */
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

void round_save(struct exchange *ex, struct slice challenge)
{
	const struct exchange_record *record = &ex->record;
	struct exchange_record outer;
	SCOPED_BUFFER(key);
	SCOPED_BUFFER(value);

	/* A relayed login may take many rounds, and none of them reads this large field. */
	if (record->relayed)
		ex->record.origin.external_identity = SLICE("");
	choose_id(ex, &key);
	if (!buffer_check(&key, &ex->why)) {
		exchange_fail(ex, &ex->why);
		return;
	}
	if (ex->tunnel != NULL) {
		if (!ex->tunnel->wrap_challenge(ex, &challenge, &outer)) {
			exchange_fail(ex, &ex->why);
			return;
		}
		record = &outer;
	}
	exchange_record_encode(&value, record);
	if (!buffer_check(&value, &ex->why) ||
	    !arena_copy(&ex->arena, challenge, &ex->message, &ex->why)) {
		exchange_fail(ex, &ex->why);
		return;
	}
	ex->stored_size = value.len;
	if (!reserve_record(ex, ex->stored_size)) {
		exchange_fail(ex, &ex->why);
		return;
	}
	store_put(ex->server->store, STORE_EXCHANGES, buffer_slice(&key), buffer_slice(&value),
		  round_record_ttl_ms(ex), on_saved, ex);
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
	count_round(ex, clock_wall_ms());
	release_record(ex, bytes.len);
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
	log_outcome(ex, why); /* now, since the client need not answer */
	ex->record.verdict = slice_of(fault_name(why->code));
	exchange_challenge(ex, explanation, SLICE(""), ex->setup->options->challenge_ms);
}
