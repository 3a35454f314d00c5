/*
 * Runs the logins that one peer relays to us. A Diameter session may first ask for the list of
 * mechanisms, and then makes one login attempt, with an AA-Request for each round. The SASL state
 * is in the store, so a session holds only the id of its exchange and what the next answer must
 * repeat. A periodic sweep aborts expired sessions, and the latest ended ones are remembered so
 * that a second attempt is refused.
 */
#include "diameter/sessions.h"

#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "diameter/sasl_avps.h"

enum {
	MAX_ROUNDS = 1024,
	MAX_ENDED = 1024,
	SWEEP_MS = 1000,
	LIST_LIFETIME_MS = 3600000,
};

enum session_state {
	SESSION_LISTED,
	SESSION_IN_ROUND,
	SESSION_WAITING,
	SESSION_ENDED
};

struct diameter_session {
	struct table_node by_id;
	struct list link;
	struct diameter_sessions *all;
	enum session_state state;
	bool cancelled;
	int64_t expires_ms;
	uint64_t list_hash;
	char exchange[SASL_ID_SIZE];
	/* During a round: as much of the request as its answer repeats. */
	struct diameter_message_header header;
	struct buffer echoed;
	uint8_t id[];
};

static const struct fault client_left = { FAULT_ABORTED, "the peer ended the session" };

/* By realm, for all loops together. */
static struct rate_limiter new_sessions;

static void set_state(struct diameter_session *session, enum session_state state)
{
	struct diameter_sessions *all = session->all;

	all->rounds -= session->state == SESSION_IN_ROUND;
	all->waiting -= session->state == SESSION_WAITING;
	all->ended_count -= session->state == SESSION_ENDED;
	session->state = state;
	all->rounds += state == SESSION_IN_ROUND;
	all->waiting += state == SESSION_WAITING;
	all->ended_count += state == SESSION_ENDED;
}

static void session_destroy(struct diameter_session *session)
{
	set_state(session, SESSION_LISTED); /* which is not counted */
	table_remove(&session->all->by_id, &session->by_id);
	list_remove(&session->link);
	free(session);
}

static void end(struct diameter_session *session)
{
	struct diameter_sessions *all = session->all;

	set_state(session, SESSION_ENDED);
	list_remove(&session->link);
	list_append(&all->ended, &session->link);
	if (all->ended_count > MAX_ENDED)
		session_destroy(CONTAINER_OF(all->ended.next, struct diameter_session, link));
}

/* Invalidates the challenge, if any: now, or when the round under way has made it. */
static void cancel(struct diameter_session *session)
{
	session->cancelled = true;
	if (session->state == SESSION_WAITING)
		sasl_abort(session->all->sasl, slice_of(session->exchange), &client_left, NULL,
			   NULL);
	if (session->state != SESSION_IN_ROUND)
		end(session);
}

/* It stays known a while, since the peer answers an abort by ending the session itself. */
static void abort_at_peer(struct diameter_session *session)
{
	peering_send_request(session->all->peering, COMMAND_ABORT_SESSION, session->by_id.key,
			     NULL);
	end(session);
}

static void on_sweep(struct timeout *sweep)
{
	struct diameter_sessions *all = CONTAINER_OF(sweep, struct diameter_sessions, sweep);
	int64_t now = clock_steady_ms();

	LIST_EACH (link, &all->open) {
		struct diameter_session *session =
			CONTAINER_OF(link, struct diameter_session, link);

		if (session->state != SESSION_IN_ROUND && now > session->expires_ms)
			abort_at_peer(session);
	}
	if (!list_is_empty(&all->open))
		timeout_start(all->peering->local->timeouts, sweep, SWEEP_MS, on_sweep);
	all->on_progress(all);
}

static struct diameter_session *add(struct diameter_sessions *all, struct slice id)
{
	const struct peering *c = all->peering;

	if (all->by_id.count - all->ended_count >= all->options->max_sessions ||
	    !rate_allow(&new_sessions, all->options->rate, slice_of(c->realm.text),
			clock_steady_ms()))
		return NULL;

	struct diameter_session *session = calloc(1, sizeof(*session) + id.len);
	if (session == NULL)
		return NULL;
	session->all = all;
	memcpy(session->id, id.ptr, id.len);
	if (!table_insert(&all->by_id, &session->by_id, slice_from(session->id, id.len))) {
		free(session);
		return NULL;
	}
	list_append(&all->open, &session->link);
	if (!timeout_is_running(&all->sweep))
		timeout_start(c->local->timeouts, &all->sweep, SWEEP_MS, on_sweep);
	return session;
}

static void on_step(void *caller, const struct sasl_step *step)
{
	struct diameter_session *session = caller;
	struct diameter_sessions *all = session->all;
	const struct diameter_message request = { .header = session->header,
						  .avps = buffer_slice(&session->echoed) };
	SCOPED_BUFFER(more);
	enum diameter_result_code result =
		session->cancelled ? RESULT_UNKNOWN_SESSION_ID
				   : diameter_sasl_write_step(&more, all->peering->local, step);

	peering_send_answer(all->peering, &request, result, &more);
	buffer_free(&session->echoed);
	if (step->status == SASL_STEP_CONTINUE &&
	    slice_to_text(slice_of(step->id), session->exchange, sizeof(session->exchange))) {
		session->expires_ms = clock_steady_ms() + step->lifetime_ms;
		set_state(session, SESSION_WAITING);
		if (session->cancelled)
			cancel(session);
	} else {
		end(session);
	}
	all->on_progress(all);
}

static void enter_round(struct diameter_session *session, const struct diameter_message *request)
{
	struct slice avps = request->avps;

	set_state(session, SESSION_IN_ROUND);
	session->header = request->header;
	for (struct avp avp; avp_take(&avps, &avp);)
		if (avp.id == AVP_SESSION_ID || avp.id == AVP_AUTH_REQUEST_TYPE ||
		    avp.id == AVP_PROXY_INFO)
			avp_write(&session->echoed, &avp);
}

static void begin(struct diameter_session *session, const struct diameter_sasl_request *parsed)
{
	static const struct fault unbound = { FAULT_UNKNOWN_MECHANISM,
					      "only trusted_peers may use this mechanism" };
	struct diameter_sessions *all = session->all;
	const struct sasl_origin origin = {
		.service = slice_of(all->options->service),
		.peer = slice_of(all->peering->host.text),
		.channel_binding = parsed->channel_binding,
		.secured = true,
		.takes_success_data = true,
	};

	if (all->trusted || sasl_name_is_bound(parsed->mechanism))
		sasl_begin(all->sasl, &origin, parsed->mechanism,
			   parsed->has_token ? &parsed->token : NULL, on_step, session);
	else
		sasl_refuse(all->sasl, &origin, parsed->mechanism, &unbound, on_step, session);
}

/* The State AVP has priority, since later rounds may have used another connection. */
static void continue_login(struct diameter_session *session,
			   const struct diameter_sasl_request *parsed)
{
	struct diameter_sessions *all = session->all;

	sasl_continue_from(all->sasl, slice_of(all->peering->host.text),
			   parsed->state.len > 0 ? parsed->state : slice_of(session->exchange),
			   parsed->token, on_step, session);
}

/*
 * Answers with the mechanisms. The result is not success, which a careless peer would take for a
 * login.
 */
static void list(struct diameter_session *session, const struct diameter_message *request)
{
	struct diameter_sessions *all = session->all;
	SCOPED_BUFFER(names);
	SCOPED_BUFFER(more);

	diameter_sasl_write_offers(&names, all->sasl, all->trusted);
	session->list_hash = table_hash(buffer_slice(&names));
	session->expires_ms = clock_steady_ms() + LIST_LIFETIME_MS;
	more.failed = names.failed;
	avp_add_optional(&more, all->peering->local->avps.mechanism, buffer_slice(&names));
	peering_send_answer(all->peering, request, RESULT_MULTI_ROUND_AUTH, &more);
}

/* A session makes one attempt, and names its mechanism first. `session` is NULL for a new one. */
static bool check_sequence(const struct diameter_session *session,
			   const struct diameter_sasl_request *parsed, avp_id mechanism,
			   struct diameter_error *error)
{
	if (session != NULL && session->state == SESSION_IN_ROUND)
		return diameter_error_set(error, RESULT_UNABLE_TO_COMPLY, 0, SLICE(""));
	if (parsed->kind != DIAMETER_SASL_CONTINUE) {
		if (session != NULL && session->state != SESSION_LISTED)
			return diameter_error_set(error, RESULT_AVP_NOT_ALLOWED, mechanism,
						  parsed->mechanism);
		return true;
	}
	if (session == NULL ? parsed->state.len == 0 : session->state == SESSION_ENDED)
		return diameter_error_set(error, RESULT_UNKNOWN_SESSION_ID, 0, SLICE(""));
	if (session != NULL && session->state != SESSION_WAITING)
		return diameter_error_set(error, RESULT_MISSING_AVP, mechanism, SLICE(""));
	return true;
}

static void handle_aa_request(struct diameter_sessions *all, struct diameter_session *session,
			      const struct diameter_message *request)
{
	const struct diameter_local_node *local = all->peering->local;
	struct diameter_sasl_request parsed;
	struct diameter_error error;

	if (!diameter_sasl_read(request->avps, local, &parsed, &error) ||
	    !check_sequence(session, &parsed, local->avps.mechanism, &error)) {
		peering_send_error(all->peering, request, &error);
		if (session != NULL)
			cancel(session);
		return;
	}
	if (session == NULL && all->rounds < MAX_ROUNDS)
		session = add(all, avp_data(request->avps, AVP_SESSION_ID));
	if (session == NULL) {
		peering_send_answer(all->peering, request, RESULT_TOO_BUSY, NULL);
	} else if (parsed.kind == DIAMETER_SASL_LIST) {
		list(session, request);
	} else {
		enter_round(session, request);
		if (parsed.kind == DIAMETER_SASL_BEGIN)
			begin(session, &parsed);
		else
			continue_login(session, &parsed);
	}
}

void diameter_sessions_receive(struct diameter_sessions *all,
			       const struct diameter_message *request)
{
	struct table_node *node = table_find(&all->by_id, avp_data(request->avps, AVP_SESSION_ID));
	struct diameter_session *session =
		node == NULL ? NULL : CONTAINER_OF(node, struct diameter_session, by_id);

	if (request->header.command == COMMAND_AA) {
		handle_aa_request(all, session, request);
	} else if (request->header.command != COMMAND_END_SESSION) {
		peering_send_answer(all->peering, request, RESULT_COMMAND_UNSUPPORTED, NULL);
	} else if (session == NULL) {
		peering_send_answer(all->peering, request, RESULT_UNKNOWN_SESSION_ID, NULL);
	} else {
		peering_send_answer(all->peering, request, RESULT_SUCCESS, NULL);
		cancel(session);
	}
}

void diameter_sessions_check_lists(struct diameter_sessions *all)
{
	SCOPED_BUFFER(names);

	diameter_sasl_write_offers(&names, all->sasl, all->trusted);
	uint64_t hash = table_hash(buffer_slice(&names));
	LIST_EACH (link, &all->open) {
		struct diameter_session *session =
			CONTAINER_OF(link, struct diameter_session, link);

		if (session->state == SESSION_LISTED && session->list_hash != hash)
			abort_at_peer(session);
	}
}

void diameter_sessions_init(struct diameter_sessions *all)
{
	list_init(&all->open);
	list_init(&all->ended);
}

void diameter_sessions_free(struct diameter_sessions *all)
{
	timeout_stop(&all->sweep);
	LIST_EACH (link, &all->open)
		session_destroy(CONTAINER_OF(link, struct diameter_session, link));
	LIST_EACH (link, &all->ended)
		session_destroy(CONTAINER_OF(link, struct diameter_session, link));
	table_free(&all->by_id);
}
