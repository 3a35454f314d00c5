#include "diameter/sasl_avps.h"

#include "base/clock.h"
#include "base/log.h"
#include "diameter/keys.h"
#include "sxover/header.h"

void attempt_write_offers(struct buffer *out, const struct sasl_server *sasl, bool trusted)
{
	sasl_write_offers(out, sasl, trusted ? NULL : sasl_name_is_bound);
}

static bool check_absent(struct slice avps, avp_id id, struct flaw *flaw)
{
	/* The answer leaves out its data, which may be a secret. */
	return !avp_has(avps, id) || flaw_set(flaw, RESULT_AVP_NOT_ALLOWED, id, SLICE(""));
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

static bool read_beginning(struct slice avps, const struct sasl_avps *sasl, struct attempt *out,
			   struct flaw *flaw)
{
	out->kind = ATTEMPT_BEGIN;
	if (!sasl_is_mechanism_name(out->mechanism))
		return flaw_set(flaw, RESULT_INVALID_AVP_VALUE, sasl->mechanism, out->mechanism);
	out->channel_binding = choose_binding(avps, sasl->channel_binding, out->token);
	return out->channel_binding.len > 0 || !sasl_name_is_bound(out->mechanism) ||
	       flaw_set(flaw, RESULT_MISSING_AVP, sasl->channel_binding, SLICE(""));
}

bool attempt_read(struct slice avps, const struct site *site, struct attempt *out,
		  struct flaw *flaw)
{
	const struct sasl_avps *sasl = &site->avps;
	uint32_t type;

	*out = (struct attempt){ .state = avp_data(avps, AVP_STATE) };
	out->has_token = avp_find(avps, sasl->token, &out->token);
	avp_find_number(avps, AVP_AUTH_REQUEST_TYPE, &type);
	if (type != AUTHENTICATE_ONLY && type != AUTHORIZE_AUTHENTICATE)
		return flaw_set(flaw, RESULT_INVALID_AVP_VALUE, AVP_AUTH_REQUEST_TYPE,
				avp_data(avps, AVP_AUTH_REQUEST_TYPE));
	if (!check_absent(avps, AVP_USER_PASSWORD, flaw))
		return false;
	if (!avp_find(avps, sasl->mechanism, &out->mechanism)) {
		out->kind = ATTEMPT_CONTINUE;
		return check_absent(avps, sasl->channel_binding, flaw);
	}
	if (out->mechanism.len > 0)
		return read_beginning(avps, sasl, out, flaw);
	out->kind = ATTEMPT_LIST;
	return check_absent(avps, sasl->token, flaw) &&
	       check_absent(avps, sasl->channel_binding, flaw);
}

/* The peer adds our realm to the name, so an account in any other domain has none that is true. */
static bool find_user_name(const struct site *site, struct slice account, struct slice *out)
{
	struct slice domain = account;

	if (!slice_take_until(&domain, '@', out)) {
		*out = account;
		return true;
	}
	if (slice_equal_nocase(domain, slice_of(site->domain.text)))
		return true;
	log_say(LOG_LEVEL_WARNING, "diameter: refused %.*s after all, who is not in the realm %s",
		SLICE_ARG(account), site->domain.text);
	return false;
}

static enum result_code write_success(struct buffer *out, const struct site *site,
				      const struct sasl_step *step)
{
	struct slice user;

	if (!find_user_name(site, step->account, &user))
		return RESULT_AUTHENTICATION_REJECTED;
	avp_add(out, AVP_USER_NAME, user);
	avp_add_number(out, AVP_AUTH_SESSION_STATE, NO_STATE_MAINTAINED);
	if (step->data.len > 0)
		avp_add_optional(out, site->avps.token, step->data);
	keys_write(out, site, step->keys);
	return RESULT_SUCCESS;
}

static enum result_code write_challenge(struct buffer *out, const struct site *site,
					const struct sasl_step *step)
{
	int64_t lifetime_ms = step->lifetime_ms > 0 ? step->lifetime_ms : 1;

	avp_add(out, AVP_STATE, slice_of(step->id));
	avp_add_number(out, AVP_MULTI_ROUND_TIME_OUT,
		       (uint32_t)((lifetime_ms + MS_PER_SECOND - 1) / MS_PER_SECOND));
	avp_add_optional(out, site->avps.token, step->challenge);
	return RESULT_MULTI_ROUND_AUTH;
}

/* The peer is a stranger too: it learns only "no" or "not now". */
enum result_code attempt_write_step(struct buffer *out, const struct site *site,
				    const struct sasl_step *step)
{
	if (step->status == SASL_STEP_OK)
		return write_success(out, site, step);
	if (step->status == SASL_STEP_CONTINUE)
		return write_challenge(out, site, step);
	return fault_is_temporary(step->code) ? RESULT_TOO_BUSY : RESULT_AUTHENTICATION_REJECTED;
}
