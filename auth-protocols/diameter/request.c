#include "diameter/request.h"

#include <inttypes.h>
#include <sodium.h>

#include "base/clock.h"
#include "diameter/keys.h"

enum {
	MAX_STATE = 512,
	LONGEST_WAIT_S = 3600
};

/*
 * RFC 6733, section 8.8. The id is random, since the counters of replicas that share a host name
 * would collide.
 */
static bool make_session_id(struct diameter_request *request,
			    const struct diameter_local_node *local, struct fault *why)
{
	SCOPED_BUFFER(id);

	buffer_printf(&id, "%s;%" PRIu32 ";%" PRIu32 ";%08" PRIx32 "%08" PRIx32, local->host.text,
		      (uint32_t)(clock_wall_ms() / MS_PER_SECOND), randombytes_random(),
		      randombytes_random(), randombytes_random());
	return arena_keep(&request->arena, &id, &request->session_id, why);
}

/* To the relay, a session is its id and the realm's State, each with its length. */
static bool read_session(struct diameter_request *request, struct slice session, struct fault *why)
{
	if (!arena_copy(&request->arena, session, &session, why))
		return false;
	if (!slice_take_field16(&session, &request->session_id) ||
	    !slice_take_field16(&session, &request->state))
		return refuse(why, FAULT_INTERNAL,
			      "the stored session is not in a format that we read");
	return true;
}

static bool fill(struct diameter_request *request, const struct relay_transport_request *relayed,
		 const struct diameter_local_node *local, struct fault *why)
{
	struct arena *a = &request->arena;

	request->realm = realm_in_dns(&relayed->realm);
	request->deadline_ms = clock_steady_ms() + relayed->timeout_ms;
	request->is_first = relayed->session.len == 0;
	request->has_token = relayed->token != NULL;
	if (request->has_token && !arena_copy(a, *relayed->token, &request->token, why))
		return false;
	if (!request->is_first)
		return read_session(request, relayed->session, why);
	return arena_copy(a, relayed->mechanism, &request->mechanism, why) &&
	       arena_copy(a, relayed->channel_binding, &request->channel_binding, why) &&
	       make_session_id(request, local, why);
}

struct diameter_request *diameter_request_new(const struct relay_transport_request *relayed,
					      const struct diameter_local_node *local,
					      struct fault *why)
{
	struct arena arena = { 0 };
	struct diameter_request *request = arena_alloc(&arena, sizeof(*request));

	if (request == NULL) {
		out_of_memory(why);
		return NULL;
	}
	request->arena = arena;
	if (fill(request, relayed, local, why))
		return request;
	diameter_request_free(request);
	return NULL;
}

void diameter_request_free(struct diameter_request *request)
{
	struct arena arena = request->arena; /* the request lies within it */

	arena_free(&arena);
}

void diameter_request_send(struct diameter_request *request, struct peering *c)
{
	const struct diameter_sasl_avps *sasl = &c->local->avps;
	SCOPED_BUFFER(more);

	avp_add_number(&more, AVP_AUTH_REQUEST_TYPE, AUTHENTICATE_ONLY);
	avp_add_number(&more, AVP_AUTH_SESSION_STATE, NO_STATE_MAINTAINED);
	if (request->state.len > 0)
		avp_add(&more, AVP_STATE, request->state);
	if (request->is_first)
		avp_add_optional(&more, sasl->mechanism, request->mechanism);
	if (request->channel_binding.len > 0)
		avp_add_optional(&more, sasl->channel_binding, request->channel_binding);
	if (request->has_token)
		avp_add_optional(&more, sasl->token, request->token);
	request->hop_by_hop = peering_send_request(c, COMMAND_AA, request->session_id, &more);
}

void diameter_request_end_session(const struct diameter_request *request, struct peering *c,
				  enum diameter_termination_cause cause)
{
	SCOPED_BUFFER(more);

	avp_add_number(&more, AVP_TERMINATION_CAUSE, cause);
	peering_send_request(c, COMMAND_END_SESSION, request->session_id, &more);
}

static void on_result(struct task *task)
{
	struct diameter_request *request = CONTAINER_OF(task, struct diameter_request, task);

	request->done(request->caller, &request->answer);
	diameter_request_free(request);
}

static void post_result(struct diameter_request *request)
{
	request->task.run = on_result;
	loop_post(request->caller_loop, &request->task);
}

void diameter_request_fail(struct diameter_request *request, const struct fault *why)
{
	request->why = *why;
	fault_prefix(&request->why, "%s", request->realm.text);
	request->answer = (struct relay_transport_answer){ .why = &request->why };
	post_result(request);
}

static bool read_challenge(struct diameter_request *request, struct slice avps, struct fault *why)
{
	struct slice state = avp_data(avps, AVP_STATE);
	SCOPED_BUFFER(session);
	uint32_t wait_s;

	if (state.len > MAX_STATE)
		return refuse(why, FAULT_TOO_LARGE, "its State is over %d bytes", MAX_STATE);
	avp_find_number(avps, AVP_MULTI_ROUND_TIME_OUT, &wait_s);
	request->answer.answer_ms =
		(wait_s < LONGEST_WAIT_S ? wait_s : LONGEST_WAIT_S) * MS_PER_SECOND;
	buffer_add_field16(&session, request->session_id);
	buffer_add_field16(&session, state);
	return arena_keep(&request->arena, &session, &request->answer.session, why);
}

/* We never learn when the user logs out, so a realm that would keep the session is told now. */
static bool read_success(struct diameter_request *request, struct peering *c, struct slice avps,
			 struct fault *why)
{
	uint32_t keeps;

	avp_find_number(avps, AVP_AUTH_SESSION_STATE, &keeps);
	if (keeps != NO_STATE_MAINTAINED)
		diameter_request_end_session(request, c, TERMINATION_LOGOUT);
	return arena_copy(&request->arena, avp_data(avps, AVP_USER_NAME), &request->answer.user,
			  why) &&
	       diameter_keys_read(avps, c->local, &request->arena, &request->answer.keys, why);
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

static bool read_answer(struct diameter_request *request, struct peering *c,
			const struct diameter_message *answer, struct fault *why)
{
	struct slice avps = answer->avps;
	struct slice token = avp_data(avps, c->local->avps.token);
	uint32_t result;

	if (!avp_find_number(avps, AVP_RESULT_CODE, &result))
		return refuse(why, FAULT_BACKEND_UNAVAILABLE, "its answer has no result");
	if (result != RESULT_SUCCESS && result != RESULT_MULTI_ROUND_AUTH)
		return refuse(why, fault_of(result), "it answered with result %" PRIu32, result);
	if ((answer->header.flags & FLAG_ERROR) != 0 ||
	    !slice_equal(avp_data(avps, AVP_SESSION_ID), request->session_id))
		return refuse(why, FAULT_BACKEND_UNAVAILABLE,
			      "its answer does not fit our request");
	if (token.len > c->local->max_token)
		return refuse(why, FAULT_TOO_LARGE, "its message is over %zu bytes",
			      c->local->max_token);
	if (!arena_copy(&request->arena, token, &request->answer.token, why))
		return false;
	if (result == RESULT_SUCCESS)
		return read_success(request, c, avps, why);
	return read_challenge(request, avps, why);
}

void diameter_request_complete(struct diameter_request *request, struct peering *c,
			       const struct diameter_message *answer)
{
	struct fault why;

	if (read_answer(request, c, answer, &why))
		post_result(request);
	else
		diameter_request_fail(request, &why);
}
