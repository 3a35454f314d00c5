/*
 * Every way into a round. A round is one request from the application and our answer to it, and an
 * exchange is the rounds of one login.
 *
 * sasl_begin() runs the first round. It copies what the application says of its client, chooses the
 * mechanism, and applies the limits on load and rate and the rule that the connection is protected.
 * The mechanism then sends a challenge, or verifies an initial response.
 *
 * sasl_continue() runs each later round. It takes the saved exchange out of the store, which uses
 * the challenge up whatever follows. round_resume() then saves a fragment (see fragments.c), or has
 * run_mechanism() give the whole response to the mechanism.
 *
 * The limits on the size and the age of a response are applied here, so that no mechanism can leave
 * them out. A check that fails fills in ex->why. exchange.c has the ways out of a round.
 */
#include "sasl/front.h"

#include "account/device_tokens.h"
#include "account/name.h"
#include "base/clock.h"
#include "sasl/admission.h"
#include "sasl/fragments.h"
#include "sasl/mechanisms.h"
#include "sasl/private.h"
#include "sasl/relay.h"
#include "sasl/site_realms.h"
#include "sasl/verify/enrolled.h"
#include "sasl/verify/login_token.h"

enum {
	MAX_USER_REALM = 255,
	MAX_EXTERNAL_IDENTITY = 8192,
	/* From these sizes on, a fragment costs the store less than five times its length. */
	SHORT_FRAGMENT = 200,
	SHORT_TUNNELLED_FRAGMENT = 512,
	/* About what the round of a fragment costs a worker and the store together. */
	FRAGMENT_CPU_US = 50,
};

/* The rules for every message of every mechanism. */

static bool keep(struct exchange *ex, struct slice bytes, struct slice *out)
{
	return arena_copy(&ex->arena, bytes, out, &ex->why);
}

static bool check_size(struct exchange *ex, size_t size)
{
	unsigned max = ex->setup->options->max_message_bytes;

	return size <= max || refuse(&ex->why, FAULT_TOO_LARGE, "a message is over %u bytes", max);
}

static bool check_age(struct exchange *ex)
{
	int64_t now = clock_wall_ms();

	if (ex->record.issued_ms == 0)
		return true; /* an initial response answers no challenge */
	if (now > ex->record.expires_ms)
		return refuse(&ex->why, FAULT_EXPIRED, "the challenge was answered too late");
	if (ex->record.issued_ms > now + ex->setup->options->clock_skew_ms)
		return refuse(&ex->why, FAULT_NOT_YET_VALID,
			      "the challenge is dated in the future; check the replicas' clocks");
	return true;
}

/* Sets ex->mechanism from the name in the record. */
static bool choose_mechanism(struct exchange *ex)
{
	if (ex->record.relayed) {
		ex->mechanism = &relayed_mechanism;
		return true;
	}
	if (ex->record.issued_ms == 0 && relay_uses_backend(ex->server))
		return relay_to_backend(ex);
	ex->mechanism = mechanism_find(ex->setup, ex->record.mechanism);
	if (ex->mechanism == NULL)
		return refuse(&ex->why, FAULT_UNKNOWN_MECHANISM, "the mechanism is not on offer");
	ex->record.mechanism = slice_of(ex->mechanism->name);
	return true;
}

/* Has the mechanism parse and verify a whole response, which ends the round. */
static void run_mechanism(struct exchange *ex, struct slice response)
{
	/* This may replace ex->mechanism with the one that relays. */
	if (ex->mechanism->home_realm != NULL && ex->record.state.len == 0)
		relay_to_named_realm(ex, response);

	ex->work = arena_alloc(&ex->arena, ex->mechanism->work_size);
	if (ex->work == NULL) {
		out_of_memory(&ex->why);
		exchange_fail(ex, &ex->why);
		return;
	}
	if (ex->mechanism->parse(ex, response) && check_age(ex))
		ex->mechanism->step(ex);
	else
		exchange_fail(ex, &ex->why);
}

/* The first round. */

/* The start of an overlong field is kept too, for the log. */
static bool keep_field(struct exchange *ex, struct slice *field, size_t max, const char *name)
{
	size_t len = field->len;

	if (!keep(ex, slice_head(*field, max), field))
		return false;
	if (len > max)
		return refuse(&ex->why, FAULT_TOO_LARGE, "the %s is over %zu bytes", name, max);
	return true;
}

static bool keep_origin(struct exchange *ex, const struct sasl_origin *origin,
			struct slice mechanism)
{
	struct sasl_origin *kept = &ex->record.origin;

	*kept = *origin;
	kept->server_name = site_realms_select(ex->setup->options, origin->server_name);
	return keep(ex, slice_head(mechanism, SASL_MAX_MECHANISM + 1), &ex->record.mechanism) &&
	       keep(ex, origin->peer, &kept->peer) &&
	       keep_field(ex, &kept->service, SASL_MAX_SERVICE, "service") &&
	       keep_field(ex, &kept->user_realm, MAX_USER_REALM, "realm") &&
	       keep_field(ex, &kept->channel_binding, SASL_MAX_CHANNEL_BINDING,
			  "channel binding") &&
	       keep_field(ex, &kept->external_identity, MAX_EXTERNAL_IDENTITY, "external identity");
}

static bool check_rate(struct exchange *ex)
{
	const struct sasl_origin *origin = &ex->record.origin;

	if (origin->has_address &&
	    !store_rate_allow(ex->server->store, &ex->server->load->addresses, "address",
			      ex->setup->options->address_rate, ip_rate_key(&origin->address)))
		return refuse(&ex->why, FAULT_RATE_LIMITED, "too many logins from this address");
	return true;
}

static bool check_origin(struct exchange *ex)
{
	if (!round_check_load(ex) || !check_rate(ex))
		return false;
	if (!ex->record.origin.secured)
		return refuse(&ex->why, FAULT_INSECURE_CONNECTION,
			      "the host did not say that the connection is protected");
	return true;
}

static bool take_initial_response(struct exchange *ex, struct slice response)
{
	if (ex->mechanism->begin != NULL)
		return refuse(&ex->why, FAULT_UNEXPECTED_RESPONSE,
			      "the mechanism takes no initial response");
	return check_size(ex, response.len) && keep(ex, response, &ex->message);
}

static bool check_binding(struct exchange *ex)
{
	if (ex->mechanism->needs_binding && ex->record.origin.channel_binding.len == 0)
		return refuse(&ex->why, FAULT_CHANNEL_BINDING, "the host gave no channel binding");
	return true;
}

static void start_mechanism(struct exchange *ex, const struct slice *response)
{
	if (!check_binding(ex) || (response != NULL && !take_initial_response(ex, *response)))
		exchange_fail(ex, &ex->why);
	else if (response != NULL)
		run_mechanism(ex, ex->message);
	else if (ex->record.relayed)
		relay_begin(ex);
	else if (ex->mechanism->begin != NULL)
		ex->mechanism->begin(ex);
	else
		exchange_challenge(ex, slice_of(ex->mechanism->prompt), SLICE(""),
				   ex->setup->options->challenge_ms);
}

void round_begin(struct exchange *ex, struct slice mechanism, const struct slice *response)
{
	ex->record.mechanism = slice_head(mechanism, SASL_MAX_MECHANISM + 1);
	if (choose_mechanism(ex))
		start_mechanism(ex, response);
	else
		exchange_fail(ex, &ex->why);
}

void sasl_begin(struct sasl_server *server, const struct sasl_origin *origin,
		struct slice mechanism, const struct slice *response, sasl_step_fn *done,
		void *caller)
{
	struct exchange *ex = round_open(server, done, caller);

	if (ex == NULL)
		return;
	if (keep_origin(ex, origin, mechanism) && choose_mechanism(ex) && check_origin(ex))
		start_mechanism(ex, response);
	else
		exchange_fail(ex, &ex->why);
}

void sasl_refuse(struct sasl_server *server, const struct sasl_origin *origin,
		 struct slice mechanism, const struct fault *reason, sasl_step_fn *done,
		 void *caller)
{
	struct exchange *ex = round_open(server, done, caller);

	if (ex == NULL)
		return;
	if (keep_origin(ex, origin, mechanism) && choose_mechanism(ex))
		exchange_fail(ex, reason);
	else
		exchange_fail(ex, &ex->why);
}

void sasl_check_password(struct sasl_server *server, const struct sasl_origin *origin,
			 struct slice login, struct slice password, sasl_step_fn *done,
			 void *caller)
{
	struct exchange *ex = round_open(server, done, caller);
	SCOPED_BUFFER(message);

	if (ex == NULL)
		return;
	/*
	 * This builds a PLAIN message. PLAIN refuses one with extra NULs, so a NUL within the name
	 * or the password cannot shift the fields.
	 */
	ex->mechanism = &plain_mechanism;
	buffer_add_u8(&message, '\0');
	if (relay_uses_backend(server) && !slice_has(login, '@'))
		account_name_join(&message, login, origin->user_realm);
	else
		buffer_add(&message, login);
	buffer_add_u8(&message, '\0');
	buffer_add(&message, password);
	if (keep_origin(ex, origin, slice_of(ex->mechanism->name)) && check_origin(ex) &&
	    (!relay_uses_backend(server) || relay_login_to_backend(ex, login)) &&
	    buffer_check(&message, &ex->why) && take_initial_response(ex, buffer_slice(&message)))
		run_mechanism(ex, ex->message);
	else
		exchange_fail(ex, &ex->why);
}

/* Tokens are verified here even where logins are relayed, so our own list applies. */
static bool check_tokens_offered(struct exchange *ex)
{
	if (mechanism_find(ex->setup, slice_of(oauthbearer_mechanism.name)) == NULL)
		return refuse(&ex->why, FAULT_UNKNOWN_MECHANISM,
			      "introspection needs OAUTHBEARER in [server] mechanisms");
	return true;
}

void sasl_check_token(struct sasl_server *server, const struct sasl_origin *origin,
		      struct slice token, sasl_step_fn *done, void *caller)
{
	struct exchange *ex = round_open(server, done, caller);

	if (ex == NULL)
		return;
	ex->mechanism = &oauthbearer_mechanism;
	if (!keep_origin(ex, origin, slice_of(ex->mechanism->name)) || !check_tokens_offered(ex) ||
	    !check_origin(ex) || !take_initial_response(ex, token))
		exchange_fail(ex, &ex->why);
	else if (device_tokens_secret_is_meant(ex->message))
		enrolled_verify_device_token(ex, ex->message);
	else
		login_token_verify(ex, ex->message, exchange_conclude);
}

/* The later rounds. */

/* A response may be split: each fragment begins with "+", and the last with ".". */
static bool check_fragment(struct exchange *ex, struct slice fragment)
{
	const struct exchange_record *record = &ex->record;

	if (record->fragment_count >= MAX_FRAGMENTS)
		return refuse(&ex->why, FAULT_TOO_LARGE, "more than %d pieces", MAX_FRAGMENTS);
	return check_size(ex, record->parts.response_bytes + record->fragments.len + fragment.len);
}

static bool join_fragment(struct exchange *ex, struct slice fragment)
{
	SCOPED_BUFFER(joined);

	if (!check_fragment(ex, fragment))
		return false;
	buffer_add(&joined, ex->record.fragments);
	buffer_add(&joined, fragment);
	return arena_keep(&ex->arena, &joined, &ex->record.fragments, &ex->why);
}

/*
 * A short fragment costs the store about what a new exchange does, and counts as one. Every
 * fragment is charged as work, or each exchange that the rate allows could take a thousand rounds.
 */
static bool check_fragment_rate(struct exchange *ex, struct slice fragment)
{
	size_t enough = ex->tunnel != NULL ? SHORT_TUNNELLED_FRAGMENT : SHORT_FRAGMENT;
	struct cpu_client client = sasl_cpu_client(ex->setup, &ex->record.origin);

	if (fragment.len < enough && !check_rate(ex))
		return refuse(&ex->why, FAULT_OVERLOADED,
			      "too many short pieces from this address");
	if (!cpu_client_check(client, &ex->why))
		return false;
	cpu_client_charge(client, FRAGMENT_CPU_US);
	return true;
}

/* Saves a fragment and asks for the next. A fragment does not renew the time to answer. */
static void save_fragment(struct exchange *ex, struct slice fragment)
{
	if (fragment.len == 0) {
		fault_set(&ex->why, FAULT_MALFORMED, "an empty piece");
		fragments_discard(ex);
		return;
	}
	if (check_age(ex) && check_fragment(ex, fragment) && check_fragment_rate(ex, fragment))
		fragments_save(ex, fragment);
	else
		fragments_discard(ex);
}

/* Leaves the whole response in ex->message, whether or not it came in fragments. */
static bool take_whole_response(struct exchange *ex)
{
	if (!ex->mechanism->allows_fragments || !slice_skip(&ex->message, ".")) {
		if (ex->record.fragment_count > 0)
			return refuse(&ex->why, FAULT_MALFORMED, "the last piece lacks its \".\"");
		return check_size(ex, ex->message.len);
	}
	if (!join_fragment(ex, ex->message))
		return false;
	ex->message = ex->record.fragments;
	ex->record.fragments = SLICE("");
	ex->record.fragment_count = 0;
	return true;
}

/* If the last challenge explained a refusal, the login fails, and is in the log already. */
static bool check_not_refused(struct exchange *ex)
{
	struct slice verdict = ex->record.verdict;

	if (verdict.len == 0 || slice_is(verdict, VERDICT_ADMITTED) ||
	    slice_is(verdict, VERDICT_TASK_OFFERED))
		return true;
	ex->reported = fault_from_name(verdict, &ex->why.code);
	return false;
}

static bool check_peer(struct exchange *ex)
{
	if (ex->from_peer.len > 0 && !slice_equal(ex->from_peer, ex->record.origin.peer))
		return refuse(&ex->why, FAULT_UNKNOWN_EXCHANGE, "%.*s did not begin this exchange",
			      SLICE_ARG(ex->from_peer));
	return true;
}

static bool check_task_named(struct exchange *ex)
{
	if (!slice_is(ex->record.verdict, VERDICT_TASK_OFFERED)) {
		if (ex->starting_task)
			return refuse(&ex->why, FAULT_MALFORMED, "no task is on offer");
		return true;
	}
	if (!ex->starting_task || !slice_equal(ex->message, ex->record.task))
		return refuse(&ex->why, FAULT_MALFORMED, "the task on offer must be started");
	return true;
}

/*
 * The mechanism has succeeded already, and the client either acknowledges the success data or
 * starts a task. A client-first task is given the account as its first message, so that the client
 * cannot choose another.
 */
static void resume_after_success(struct exchange *ex)
{
	ex->record.verdict = SLICE("");
	if (!check_age(ex))
		exchange_fail(ex, &ex->why);
	else if (!ex->starting_task)
		admission_conclude(ex, ex->message);
	else if (ex->mechanism->begin != NULL)
		ex->mechanism->begin(ex);
	else
		run_mechanism(ex, ex->account);
}

static void resume_whole_record(struct exchange *ex)
{
	bool may_continue = choose_mechanism(ex) && check_peer(ex) && check_not_refused(ex) &&
			    admission_recall(ex);

	if (ex->aborting && ex->record.relayed)
		relay_abandon(ex);
	if (!may_continue || ex->aborting || !check_task_named(ex)) {
		exchange_fail(ex, &ex->why);
		return;
	}
	if (ex->record.verdict.len > 0)
		resume_after_success(ex);
	else if (ex->mechanism->allows_fragments && slice_skip(&ex->message, "+"))
		save_fragment(ex, ex->message);
	else if (take_whole_response(ex))
		run_mechanism(ex, ex->message);
	else
		exchange_fail(ex, &ex->why);
}

/* One more fragment needs only the short record. Anything else needs all that was saved. */
void round_resume(struct exchange *ex, struct slice response)
{
	ex->message = response;
	if (ex->record.parts.count == 0)
		resume_whole_record(ex);
	else if (!choose_mechanism(ex) || !check_peer(ex))
		fragments_discard(ex);
	else if (!ex->starting_task && slice_skip(&response, "+"))
		save_fragment(ex, response);
	else
		fragments_collect(ex, resume_whole_record);
}

static void on_loaded(void *caller, const struct store_result *result)
{
	struct exchange *ex = caller;

	if (round_restore(ex, result))
		round_resume(ex, ex->message);
	else
		exchange_fail(ex, &ex->why);
}

static void load_and_resume(struct exchange *ex, struct slice id, struct slice message)
{
	if (keep(ex, ex->from_peer, &ex->from_peer) && keep(ex, message, &ex->message))
		round_load(ex, id, on_loaded);
	else
		exchange_fail(ex, &ex->why);
}

void sasl_continue_from(struct sasl_server *server, struct slice peer, struct slice id,
			struct slice response, sasl_step_fn *done, void *caller)
{
	struct exchange *ex = round_open(server, done, caller);

	if (ex == NULL)
		return;
	ex->from_peer = peer;
	load_and_resume(ex, id, response);
}

void sasl_continue(struct sasl_server *server, struct slice id, struct slice response,
		   sasl_step_fn *done, void *caller)
{
	sasl_continue_from(server, SLICE(""), id, response, done, caller);
}

void sasl_start_task(struct sasl_server *server, struct slice id, struct slice task,
		     sasl_step_fn *done, void *caller)
{
	struct exchange *ex = round_open(server, done, caller);

	if (ex == NULL)
		return;
	ex->starting_task = true;
	load_and_resume(ex, id, task);
}

void sasl_abort(struct sasl_server *server, struct slice id, const struct fault *reason,
		sasl_step_fn *done, void *caller)
{
	struct exchange *ex = round_open(server, done, caller);

	if (ex == NULL)
		return;
	ex->why = *reason;
	ex->aborting = true;
	round_load(ex, id, on_loaded);
}
