#include "diameter/request.h"

#include <inttypes.h>
#include <sodium.h>

#include "base/clock.h"
#include "diameter/keys.h"

enum {
	MAX_STATE = 512,
	LONGEST_WAIT_S = 3600
};

/* RFC 6733, section 8.8. Chance keeps replicas of one name apart, where counters would not. */
static bool make_session_id(struct errand *errand, const struct site *site, struct fault *why)
{
	SCOPED_BUFFER(id);

	buffer_printf(&id, "%s;%" PRIu32 ";%" PRIu32 ";%08" PRIx32 "%08" PRIx32, site->host.text,
		      (uint32_t)(clock_wall_ms() / MS_PER_SECOND), randombytes_random(),
		      randombytes_random(), randombytes_random());
	return arena_keep(&errand->arena, &id, &errand->session_id, why);
}

/* To the relay, a session is its id and the realm's State, each with its length. */
static bool read_session(struct errand *errand, struct slice session, struct fault *why)
{
	return arena_copy(&errand->arena, session, &session, why) &&
	       ((slice_take_field16(&session, &errand->session_id) &&
		 slice_take_field16(&session, &errand->state)) ||
		refuse(why, FAULT_INTERNAL, "the stored session is not in a format that we read"));
}

static bool fill(struct errand *errand, const struct relay_transport_request *request,
		 const struct site *site, struct fault *why)
{
	struct arena *a = &errand->arena;

	errand->realm = realm_in_dns(&request->realm);
	errand->deadline_ms = clock_steady_ms() + request->timeout_ms;
	errand->is_first = request->session.len == 0;
	errand->has_token = request->token != NULL;
	if (errand->has_token && !arena_copy(a, *request->token, &errand->token, why))
		return false;
	if (!errand->is_first)
		return read_session(errand, request->session, why);
	return arena_copy(a, request->mechanism, &errand->mechanism, why) &&
	       arena_copy(a, request->channel_binding, &errand->channel_binding, why) &&
	       make_session_id(errand, site, why);
}

struct errand *errand_new(const struct relay_transport_request *request, const struct site *site,
			  struct fault *why)
{
	struct arena arena = { 0 };
	struct errand *errand = arena_alloc(&arena, sizeof(*errand));

	if (errand == NULL) {
		out_of_memory(why);
		return NULL;
	}
	errand->arena = arena;
	if (fill(errand, request, site, why))
		return errand;
	errand_free(errand);
	return NULL;
}

void errand_free(struct errand *errand)
{
	struct arena arena = errand->arena; /* the errand lies within it */

	arena_free(&arena);
}

void errand_send(struct errand *errand, struct peering *c)
{
	const struct sasl_avps *sasl = &c->site->avps;
	SCOPED_BUFFER(more);

	avp_add_number(&more, AVP_AUTH_REQUEST_TYPE, AUTHENTICATE_ONLY);
	avp_add_number(&more, AVP_AUTH_SESSION_STATE, NO_STATE_MAINTAINED);
	if (errand->state.len > 0)
		avp_add(&more, AVP_STATE, errand->state);
	if (errand->is_first)
		avp_add_optional(&more, sasl->mechanism, errand->mechanism);
	if (errand->channel_binding.len > 0)
		avp_add_optional(&more, sasl->channel_binding, errand->channel_binding);
	if (errand->has_token)
		avp_add_optional(&more, sasl->token, errand->token);
	errand->hop_by_hop = peering_ask(c, COMMAND_AA, errand->session_id, &more);
}

void errand_end_session(const struct errand *errand, struct peering *c,
			enum termination_cause cause)
{
	SCOPED_BUFFER(more);

	avp_add_number(&more, AVP_TERMINATION_CAUSE, cause);
	peering_ask(c, COMMAND_END_SESSION, errand->session_id, &more);
}

static void on_home(struct task *task)
{
	struct errand *errand = CONTAINER_OF(task, struct errand, task);

	errand->done(errand->caller, &errand->answer);
	errand_free(errand);
}

static void go_home(struct errand *errand)
{
	errand->task.run = on_home;
	loop_post(errand->home, &errand->task);
}

void errand_fail(struct errand *errand, const struct fault *why)
{
	errand->why = *why;
	fault_prefix(&errand->why, "%s", errand->realm.text);
	errand->answer = (struct relay_transport_answer){ .why = &errand->why };
	go_home(errand);
}

static bool read_challenge(struct errand *errand, struct slice avps, struct fault *why)
{
	struct slice state = avp_data(avps, AVP_STATE);
	SCOPED_BUFFER(session);
	uint32_t wait_s;

	if (state.len > MAX_STATE)
		return refuse(why, FAULT_TOO_LARGE, "its State is over %d bytes", MAX_STATE);
	avp_find_number(avps, AVP_MULTI_ROUND_TIME_OUT, &wait_s);
	errand->answer.answer_ms =
		(wait_s < LONGEST_WAIT_S ? wait_s : LONGEST_WAIT_S) * MS_PER_SECOND;
	buffer_add_field16(&session, errand->session_id);
	buffer_add_field16(&session, state);
	return arena_keep(&errand->arena, &session, &errand->answer.session, why);
}

/* We never learn when the user logs out, so a realm that would keep the session is told now. */
static bool read_success(struct errand *errand, struct peering *c, struct slice avps,
			 struct fault *why)
{
	uint32_t keeps;

	avp_find_number(avps, AVP_AUTH_SESSION_STATE, &keeps);
	if (keeps != NO_STATE_MAINTAINED)
		errand_end_session(errand, c, TERMINATION_LOGOUT);
	return arena_copy(&errand->arena, avp_data(avps, AVP_USER_NAME), &errand->answer.user,
			  why) &&
	       keys_read(avps, c->site, &errand->arena, &errand->answer.keys, why);
}

static enum fault_code fault_of(uint32_t result)
{
	switch (result) {
	case RESULT_UNABLE_TO_DELIVER:
	case RESULT_TOO_BUSY:
	case RESULT_OUT_OF_SPACE:
	case RESULT_UNABLE_TO_COMPLY:
		return FAULT_BACKEND_UNAVAILABLE;
	default:
		return FAULT_LOGIN_REFUSED;
	}
}

static bool read_answer(struct errand *errand, struct peering *c, const struct message *answer,
			struct fault *why)
{
	struct slice avps = answer->avps;
	struct slice token = avp_data(avps, c->site->avps.token);
	uint32_t result;

	if (!avp_find_number(avps, AVP_RESULT_CODE, &result))
		return refuse(why, FAULT_BACKEND_UNAVAILABLE, "its answer has no result");
	if (result != RESULT_SUCCESS && result != RESULT_MULTI_ROUND_AUTH)
		return refuse(why, fault_of(result), "it answered with result %" PRIu32, result);
	if ((answer->header.flags & FLAG_ERROR) != 0 ||
	    !slice_equal(avp_data(avps, AVP_SESSION_ID), errand->session_id))
		return refuse(why, FAULT_BACKEND_UNAVAILABLE,
			      "its answer does not fit our request");
	if (token.len > c->site->max_token)
		return refuse(why, FAULT_TOO_LARGE, "its message is over %zu bytes",
			      c->site->max_token);
	return arena_copy(&errand->arena, token, &errand->answer.token, why) &&
	       (result == RESULT_SUCCESS ? read_success(errand, c, avps, why)
					 : read_challenge(errand, avps, why));
}

void errand_conclude(struct errand *errand, struct peering *c, const struct message *answer)
{
	struct fault why;

	if (read_answer(errand, c, answer, &why))
		go_home(errand);
	else
		errand_fail(errand, &why);
}
