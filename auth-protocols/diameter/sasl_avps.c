#include "diameter/sasl_avps.h"

#include "base/clock.h"
#include "base/log.h"
#include "diameter/keys.h"
#include "sxover/header.h"

void diameter_sasl_write_offers(struct buffer *out, const struct sasl_server *sasl, bool trusted)
{
	sasl_write_offers(out, sasl, trusted ? NULL : sasl_name_is_bound);
}

static bool check_absent(struct slice avps, avp_id id, struct diameter_error *error)
{
	/* The answer leaves out its data, which may be a secret. */
	return !avp_has(avps, id) ||
	       diameter_error_set(error, RESULT_AVP_NOT_ALLOWED, id, SLICE(""));
}

/* A peer may send every type that it has. The client's GS2 header names the one that counts. */
static struct slice choose_binding(struct slice avps, avp_id id, struct slice token)
{
	struct slice first = avp_data(avps, id);
	struct slice wanted;
	struct slice binding;
	struct slice type;

	if (!slice_skip(&token, "p=") || !slice_take_until(&token, ',', &wanted))
		return first;
	while (avp_take_next(&avps, id, &binding))
		if (sxover_binding_type(binding, &type) && slice_equal(type, wanted))
			return binding;
	return first;
}

static bool read_beginning(struct slice avps, const struct diameter_sasl_avps *sasl,
			   struct diameter_sasl_request *out, struct diameter_error *error)
{
	out->kind = DIAMETER_SASL_BEGIN;
	if (!sasl_is_mechanism_name(out->mechanism))
		return diameter_error_set(error, RESULT_INVALID_AVP_VALUE, sasl->mechanism,
					  out->mechanism);
	out->channel_binding = choose_binding(avps, sasl->channel_binding, out->token);
	if (out->channel_binding.len == 0 && sasl_name_is_bound(out->mechanism))
		return diameter_error_set(error, RESULT_MISSING_AVP, sasl->channel_binding,
					  SLICE(""));
	return true;
}

bool diameter_sasl_read(struct slice avps, const struct diameter_local_node *local,
			struct diameter_sasl_request *out, struct diameter_error *error)
{
	const struct diameter_sasl_avps *sasl = &local->avps;
	uint32_t type;

	*out = (struct diameter_sasl_request){ .state = avp_data(avps, AVP_STATE) };
	out->has_token = avp_find(avps, sasl->token, &out->token);
	avp_find_number(avps, AVP_AUTH_REQUEST_TYPE, &type);
	if (type != AUTHENTICATE_ONLY && type != AUTHORIZE_AUTHENTICATE)
		return diameter_error_set(error, RESULT_INVALID_AVP_VALUE, AVP_AUTH_REQUEST_TYPE,
					  avp_data(avps, AVP_AUTH_REQUEST_TYPE));
	if (!check_absent(avps, AVP_USER_PASSWORD, error))
		return false;
	if (!avp_find(avps, sasl->mechanism, &out->mechanism)) {
		out->kind = DIAMETER_SASL_CONTINUE;
		return check_absent(avps, sasl->channel_binding, error);
	}
	if (out->mechanism.len > 0)
		return read_beginning(avps, sasl, out, error);
	out->kind = DIAMETER_SASL_LIST;
	return check_absent(avps, sasl->token, error) &&
	       check_absent(avps, sasl->channel_binding, error);
}

/* The peer appends our realm to the name, so an account in another domain cannot be reported. */
static bool find_user_name(const struct diameter_local_node *local, struct slice account,
			   struct slice *out)
{
	struct slice domain = account;

	if (!slice_take_until(&domain, '@', out)) {
		*out = account;
		return true;
	}
	if (slice_equal_nocase(domain, slice_of(local->domain.text)))
		return true;
	log_say(LOG_LEVEL_WARNING, "diameter: refused %.*s after all, who is not in the realm %s",
		SLICE_ARG(account), local->domain.text);
	return false;
}

static enum diameter_result_code write_success(struct buffer *out,
					       const struct diameter_local_node *local,
					       const struct sasl_step *step)
{
	struct slice user;

	if (!find_user_name(local, step->account, &user))
		return RESULT_AUTHENTICATION_REJECTED;
	avp_add(out, AVP_USER_NAME, user);
	avp_add_number(out, AVP_AUTH_SESSION_STATE, NO_STATE_MAINTAINED);
	if (step->data.len > 0)
		avp_add_optional(out, local->avps.token, step->data);
	diameter_keys_write(out, local, step->keys);
	return RESULT_SUCCESS;
}

static enum diameter_result_code write_challenge(struct buffer *out,
						 const struct diameter_local_node *local,
						 const struct sasl_step *step)
{
	int64_t lifetime_ms = step->lifetime_ms > 0 ? step->lifetime_ms : 1;

	avp_add(out, AVP_STATE, slice_of(step->id));
	avp_add_number(out, AVP_MULTI_ROUND_TIME_OUT,
		       (uint32_t)((lifetime_ms + MS_PER_SECOND - 1) / MS_PER_SECOND));
	avp_add_optional(out, local->avps.token, step->challenge);
	return RESULT_MULTI_ROUND_AUTH;
}

/* Like a client, the peer learns only whether a failure is temporary, and not its reason. */
enum diameter_result_code diameter_sasl_write_step(struct buffer *out,
						   const struct diameter_local_node *local,
						   const struct sasl_step *step)
{
	if (step->status == SASL_STEP_OK)
		return write_success(out, local, step);
	if (step->status == SASL_STEP_CONTINUE)
		return write_challenge(out, local, step);
	return fault_is_temporary(step->code) ? RESULT_TOO_BUSY : RESULT_AUTHENTICATION_REJECTED;
}
