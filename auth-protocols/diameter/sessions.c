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

struct session {
	struct table_node by_id;
	struct list link;
	struct sessions *all;
	enum session_state state;
	bool cancelled;
	int64_t expires_ms;
	uint64_t list_hash;
	char exchange[SASL_ID_SIZE];
	/* During a round: as much of the request as its answer repeats. */
	struct message_header header;
	struct buffer echoed;
	uint8_t id[];
};

static const struct fault client_left = { FAULT_ABORTED, "the peer ended the session" };

/* By realm, for all loops together. */
static struct rate_limiter new_sessions;

static void set_state(struct session *session, enum session_state state)
{
	struct sessions *all = session->all;

	all->rounds -= session->state == SESSION_IN_ROUND;
	all->waiting -= session->state == SESSION_WAITING;
	all->ended_count -= session->state == SESSION_ENDED;
	session->state = state;
	all->rounds += state == SESSION_IN_ROUND;
	all->waiting += state == SESSION_WAITING;
	all->ended_count += state == SESSION_ENDED;
}

static void forget(struct session *session)
{
	set_state(session, SESSION_LISTED); /* which is not counted */
	table_remove(&session->all->by_id, &session->by_id);
	list_remove(&session->link);
	free(session);
}

static void end(struct session *session)
{
	struct sessions *all = session->all;

	set_state(session, SESSION_ENDED);
	list_remove(&session->link);
	list_append(&all->ended, &session->link);
	if (all->ended_count > MAX_ENDED)
		forget(CONTAINER_OF(all->ended.next, struct session, link));
}

/* Spends the challenge, if there is one, now or when the round under way has made it. */
static void cancel(struct session *session)
{
	session->cancelled = true;
	if (session->state == SESSION_WAITING)
		sasl_abort(session->all->sasl, slice_of(session->exchange), &client_left, NULL,
			   NULL);
	if (session->state != SESSION_IN_ROUND)
		end(session);
}

/* It stays known a while, since the peer answers an abort by ending the session itself. */
static void abort_at_peer(struct session *session)
{
	peering_ask(session->all->peering, COMMAND_ABORT_SESSION, session->by_id.key, NULL);
	end(session);
}

static void on_sweep(struct timeout *sweep)
{
	struct sessions *all = CONTAINER_OF(sweep, struct sessions, sweep);
	int64_t now = clock_steady_ms();

	LIST_EACH (link, &all->open) {
		struct session *session = CONTAINER_OF(link, struct session, link);

		if (session->state != SESSION_IN_ROUND && now > session->expires_ms)
			abort_at_peer(session);
	}
	if (!list_is_empty(&all->open))
		timeout_start(all->peering->site->timeouts, sweep, SWEEP_MS, on_sweep);
	all->calmer(all);
}

static struct session *add(struct sessions *all, struct slice id)
{
	const struct peering *c = all->peering;

	if (all->by_id.count - all->ended_count >= all->options->max_sessions ||
	    !rate_allow(&new_sessions, all->options->rate, slice_of(c->realm.text),
			clock_steady_ms()))
		return NULL;

	struct session *session = calloc(1, sizeof(*session) + id.len);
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
		timeout_start(c->site->timeouts, &all->sweep, SWEEP_MS, on_sweep);
	return session;
}

static void on_step(void *caller, const struct sasl_step *step)
{
	struct session *session = caller;
	struct sessions *all = session->all;
	const struct message request = { session->header, buffer_slice(&session->echoed) };
	SCOPED_BUFFER(more);
	enum result_code result = session->cancelled
					  ? RESULT_UNKNOWN_SESSION_ID
					  : attempt_write_step(&more, all->peering->site, step);

	peering_answer(all->peering, &request, result, &more);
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
	all->calmer(all);
}

static void enter_round(struct session *session, const struct message *request)
{
	struct slice avps = request->avps;

	set_state(session, SESSION_IN_ROUND);
	session->header = request->header;
	for (struct avp avp; avp_take(&avps, &avp);)
		if (avp.id == AVP_SESSION_ID || avp.id == AVP_AUTH_REQUEST_TYPE ||
		    avp.id == AVP_PROXY_INFO)
			avp_write(&session->echoed, &avp);
}

static void begin(struct session *session, const struct attempt *attempt)
{
	static const struct fault unbound = { FAULT_UNKNOWN_MECHANISM,
					      "only trusted_peers may use this mechanism" };
	struct sessions *all = session->all;
	const struct sasl_origin origin = {
		.service = slice_of(all->options->service),
		.peer = slice_of(all->peering->host.text),
		.channel_binding = attempt->channel_binding,
		.secured = true,
		.takes_success_data = true,
	};

	if (all->trusted || sasl_name_is_bound(attempt->mechanism))
		sasl_begin(all->sasl, &origin, attempt->mechanism,
			   attempt->has_token ? &attempt->token : NULL, on_step, session);
	else
		sasl_refuse(all->sasl, &origin, attempt->mechanism, &unbound, on_step, session);
}

/* State comes first: the rounds since our last may have gone another way. */
static void carry_on(struct session *session, const struct attempt *attempt)
{
	struct sessions *all = session->all;

	sasl_continue_from(all->sasl, slice_of(all->peering->host.text),
			   attempt->state.len > 0 ? attempt->state : slice_of(session->exchange),
			   attempt->token, on_step, session);
}

/* It is not a success, which a careless peer would take for a login. */
static void list(struct session *session, const struct message *request)
{
	struct sessions *all = session->all;
	SCOPED_BUFFER(names);
	SCOPED_BUFFER(more);

	attempt_write_offers(&names, all->sasl, all->trusted);
	session->list_hash = table_hash(buffer_slice(&names));
	session->expires_ms = clock_steady_ms() + LIST_LIFETIME_MS;
	more.failed = names.failed;
	avp_add_optional(&more, all->peering->site->avps.mechanism, buffer_slice(&names));
	peering_answer(all->peering, request, RESULT_MULTI_ROUND_AUTH, &more);
}

/* A session makes one attempt, and names its mechanism first. `session` is NULL for a new one. */
static bool check_turn(const struct session *session, const struct attempt *attempt,
		       avp_id mechanism, struct flaw *flaw)
{
	if (session != NULL && session->state == SESSION_IN_ROUND)
		return flaw_set(flaw, RESULT_UNABLE_TO_COMPLY, 0, SLICE(""));
	if (attempt->kind != ATTEMPT_CONTINUE)
		return session == NULL || session->state == SESSION_LISTED ||
		       flaw_set(flaw, RESULT_AVP_NOT_ALLOWED, mechanism, attempt->mechanism);
	if (session == NULL ? attempt->state.len == 0 : session->state == SESSION_ENDED)
		return flaw_set(flaw, RESULT_UNKNOWN_SESSION_ID, 0, SLICE(""));
	return session == NULL || session->state == SESSION_WAITING ||
	       flaw_set(flaw, RESULT_MISSING_AVP, mechanism, SLICE(""));
}

static void take_attempt(struct sessions *all, struct session *session,
			 const struct message *request)
{
	const struct site *site = all->peering->site;
	struct attempt attempt;
	struct flaw flaw;

	if (!attempt_read(request->avps, site, &attempt, &flaw) ||
	    !check_turn(session, &attempt, site->avps.mechanism, &flaw)) {
		peering_reject(all->peering, request, &flaw);
		if (session != NULL)
			cancel(session);
		return;
	}
	if (session == NULL && all->rounds < MAX_ROUNDS)
		session = add(all, avp_data(request->avps, AVP_SESSION_ID));
	if (session == NULL) {
		peering_answer(all->peering, request, RESULT_TOO_BUSY, NULL);
	} else if (attempt.kind == ATTEMPT_LIST) {
		list(session, request);
	} else {
		enter_round(session, request);
		(attempt.kind == ATTEMPT_BEGIN ? begin : carry_on)(session, &attempt);
	}
}

void sessions_receive(struct sessions *all, const struct message *request)
{
	struct table_node *node = table_find(&all->by_id, avp_data(request->avps, AVP_SESSION_ID));
	struct session *session = node == NULL ? NULL : CONTAINER_OF(node, struct session, by_id);

	if (request->header.command == COMMAND_AA) {
		take_attempt(all, session, request);
	} else if (request->header.command != COMMAND_END_SESSION) {
		peering_answer(all->peering, request, RESULT_COMMAND_UNSUPPORTED, NULL);
	} else if (session == NULL) {
		peering_answer(all->peering, request, RESULT_UNKNOWN_SESSION_ID, NULL);
	} else {
		peering_answer(all->peering, request, RESULT_SUCCESS, NULL);
		cancel(session);
	}
}

void sessions_check_lists(struct sessions *all)
{
	SCOPED_BUFFER(names);

	attempt_write_offers(&names, all->sasl, all->trusted);
	uint64_t hash = table_hash(buffer_slice(&names));
	LIST_EACH (link, &all->open) {
		struct session *session = CONTAINER_OF(link, struct session, link);

		if (session->state == SESSION_LISTED && session->list_hash != hash)
			abort_at_peer(session);
	}
}

void sessions_init(struct sessions *all)
{
	list_init(&all->open);
	list_init(&all->ended);
}

void sessions_free(struct sessions *all)
{
	timeout_stop(&all->sweep);
	LIST_EACH (link, &all->open)
		forget(CONTAINER_OF(link, struct session, link));
	LIST_EACH (link, &all->ended)
		forget(CONTAINER_OF(link, struct session, link));
	table_free(&all->by_id);
}
