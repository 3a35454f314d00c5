#include "diasasl/wire.h"

#include <string.h>

#include "sxover/der.h"

enum message_tag {
	OPEN_REQUEST = DER_APPLICATION + 10,
	CLOSE_REQUEST,
	AUTHN_REQUEST,
	OPEN_ANSWER,
	AUTHN_ANSWER,
};

enum field {
	FINAL_COMERR,
	SERVICE_REALM,
	SESSION_ID,
	SASL_MECHANISM,
	SASL_CHANNEL_BINDING,
	SASL_TOKEN,
	CLIENT_USERID,
	CLIENT_DOMAIN,
	SERVICE_TRUNK,
	SERVICE_PROTO,
};

/* com_err takes small codes for errno values. These are Linux's, on every system. */
enum comerr {
	COMERR_OK = 0,
	COMERR_EAGAIN = 11,
	COMERR_EACCES = 13,
};

enum {
	MAX_NAME = 255 /* a realm or a session id, which answers repeat */
};

static bool take_name(struct slice *in, enum field field, unsigned tag, struct slice *out)
{
	return der_take_within(in, field, tag, out) && out->len <= MAX_NAME;
}

/* Present and empty would read as absent. */
static bool take_optional(struct slice *in, enum field field, unsigned tag, struct slice *out)
{
	return !der_take_within(in, field, tag, out) || out->len > 0;
}

static bool take_fields(struct slice *in, struct diasasl_request *out)
{
	struct slice trunk;

	if (out->verb == DIASASL_OPEN)
		return take_name(in, SERVICE_REALM, DER_UTF8, &out->realm) &&
		       take_optional(in, SERVICE_TRUNK, DER_INTEGER, &trunk) &&
		       take_optional(in, SERVICE_PROTO, DER_IA5, &out->protocol) &&
		       out->protocol.len <= SASL_MAX_SERVICE &&
		       slice_all(out->protocol, byte_is_graphic);
	if (!take_name(in, SESSION_ID, DER_OCTETS, &out->session))
		return false;
	if (out->verb == DIASASL_CLOSE)
		return true;
	if (!take_optional(in, SASL_MECHANISM, DER_IA5, &out->mechanism) ||
	    !take_optional(in, SASL_CHANNEL_BINDING, DER_OCTETS, &out->channel_binding))
		return false;
	out->has_token = der_take_within(in, SASL_TOKEN, DER_OCTETS, &out->token);
	return true;
}

bool diasasl_read_request(struct slice der, struct diasasl_request *out, struct fault *why)
{
	struct slice fields;

	for (enum diasasl_verb verb = DIASASL_OPEN; verb <= DIASASL_AUTHN; verb++) {
		*out = (struct diasasl_request){ .verb = verb };
		if (der_take(&der, OPEN_REQUEST + (unsigned)verb, &fields)) {
			if (der.len != 0 || !take_fields(&fields, out) || fields.len != 0)
				return refuse(why, FAULT_MALFORMED, "a malformed request");
			return true;
		}
	}
	return refuse(why, FAULT_MALFORMED, "not a request of Quick-DiaSASL");
}

static void add_final(struct buffer *out, enum comerr code)
{
	SCOPED_BUFFER(integer);

	der_add_integer(&integer, code);
	der_add_fields(out, DER_CONTEXT + (unsigned)FINAL_COMERR, &integer);
}

void diasasl_add_open_answer(struct buffer *out, struct slice realm, struct slice session,
			     struct slice mechanisms)
{
	SCOPED_BUFFER(fields);

	if (session.len == 0)
		add_final(&fields, COMERR_EAGAIN);
	der_add_within(&fields, SERVICE_REALM, DER_UTF8, realm);
	der_add_within(&fields, SESSION_ID, DER_OCTETS, session);
	der_add_within(&fields, SASL_MECHANISM, DER_IA5, mechanisms);
	der_add_fields(out, OPEN_ANSWER, &fields);
}

/* The domain follows the last "@". */
static void add_account(struct buffer *out, struct slice account)
{
	const uint8_t *at = memrchr(account.ptr, '@', account.len);
	struct slice user;

	if (slice_take(&account, at != NULL ? (size_t)(at - account.ptr) : account.len, &user))
		der_add_within(out, CLIENT_USERID, DER_UTF8, user);
	if (slice_skip(&account, "@"))
		der_add_within(out, CLIENT_DOMAIN, DER_UTF8, account);
}

void diasasl_add_authn_answer(struct buffer *out, struct slice session,
			      const struct sasl_step *step)
{
	SCOPED_BUFFER(fields);

	if (step->status == SASL_STEP_OK)
		add_final(&fields, COMERR_OK);
	else if (step->status != SASL_STEP_CONTINUE)
		add_final(&fields, fault_is_temporary(step->code) ? COMERR_EAGAIN : COMERR_EACCES);
	der_add_within(&fields, SESSION_ID, DER_OCTETS, session);
	if (step->status == SASL_STEP_CONTINUE)
		der_add_within(&fields, SASL_TOKEN, DER_OCTETS, step->challenge);
	if (step->status == SASL_STEP_OK) {
		if (step->data.len > 0)
			der_add_within(&fields, SASL_TOKEN, DER_OCTETS, step->data);
		add_account(&fields, step->account);
	}
	der_add_fields(out, AUTHN_ANSWER, &fields);
}
