#include "diameter/grammar.h"

#include "base/text.h"

enum {
	MAX_REQUIRED = 7
};

static const struct {
	enum diameter_command_code command;
	enum diameter_application_id application;
	enum avp_code required[MAX_REQUIRED]; /* beside the origin */
} requests[] = {
	{ .command = COMMAND_CAPABILITIES,
	  .application = APPLICATION_BASE,
	  .required = { AVP_HOST_IP_ADDRESS, AVP_VENDOR_ID, AVP_PRODUCT_NAME } },
	{ .command = COMMAND_WATCHDOG, .application = APPLICATION_BASE },
	{ .command = COMMAND_DISCONNECT,
	  .application = APPLICATION_BASE,
	  .required = { AVP_DISCONNECT_CAUSE } },
	{ .command = COMMAND_AA,
	  .application = APPLICATION_NASREQ,
	  .required = { AVP_SESSION_ID, AVP_AUTH_APPLICATION_ID, AVP_DESTINATION_REALM,
			AVP_AUTH_REQUEST_TYPE } },
	{ .command = COMMAND_END_SESSION,
	  .application = APPLICATION_NASREQ,
	  .required = { AVP_SESSION_ID, AVP_AUTH_APPLICATION_ID, AVP_DESTINATION_REALM,
			AVP_TERMINATION_CAUSE } },
	{ .command = COMMAND_ABORT_SESSION,
	  .application = APPLICATION_NASREQ,
	  .required = { AVP_SESSION_ID, AVP_AUTH_APPLICATION_ID, AVP_DESTINATION_REALM } },
};

static const enum avp_code single_texts[] = {
	AVP_SESSION_ID,	      AVP_ORIGIN_HOST, AVP_ORIGIN_REALM, AVP_DESTINATION_REALM,
	AVP_DESTINATION_HOST, AVP_USER_NAME,   AVP_STATE,
};

static const enum avp_code single_numbers[] = {
	AVP_RESULT_CODE,       AVP_AUTH_REQUEST_TYPE, AVP_AUTH_SESSION_STATE,
	AVP_TERMINATION_CAUSE, AVP_DISCONNECT_CAUSE,  AVP_MULTI_ROUND_TIME_OUT,
};

/* Those of the base and NASREQ, which describe network access and do not bear on a login. */
static const struct {
	avp_id first;
	avp_id last;
} standard[] = { { 1, 299 }, { 363, 366 }, { 400, 408 }, { 480, 485 }, { AVP_KEY, AVP_KEY_NAME } };

static bool is_standard(avp_id id)
{
	for (size_t i = 0; i < COUNT_OF(standard); i++)
		if (id >= standard[i].first && id <= standard[i].last)
			return true;
	return false;
}

struct diameter_sasl_avps diameter_sasl_avps_of(const struct diameter_codes *codes)
{
	return (struct diameter_sasl_avps){
		.mechanism = VENDOR_AVP(codes->vendor, codes->mechanism),
		.token = VENDOR_AVP(codes->vendor, codes->token),
		.channel_binding = VENDOR_AVP(codes->vendor, codes->channel_binding),
	};
}

bool diameter_grammar_check_codes(const struct diameter_codes *codes, struct fault *why)
{
	struct diameter_sasl_avps sasl = diameter_sasl_avps_of(codes);

	if (sasl.mechanism == sasl.token || sasl.mechanism == sasl.channel_binding ||
	    sasl.token == sasl.channel_binding)
		return refuse(why, FAULT_BAD_SETTING, "the three AVP codes must differ");
	if (is_standard(sasl.mechanism) || is_standard(sasl.token) ||
	    is_standard(sasl.channel_binding))
		return refuse(why, FAULT_BAD_SETTING,
			      "with vendor_id 0, an AVP code is already taken");
	return true;
}

bool diameter_error_set(struct diameter_error *error, enum diameter_result_code result, avp_id id,
			struct slice data)
{
	*error = (struct diameter_error){ .result = result, .avp = { .id = id, .data = data } };
	return false;
}

static bool check_each(struct slice avps, const struct diameter_sasl_avps *sasl,
		       struct diameter_error *error)
{
	struct avp avp;

	for (size_t count = 0; avps.len > 0; count++) {
		if (count == DIAMETER_MAX_AVPS)
			return diameter_error_set(error, RESULT_UNABLE_TO_COMPLY, 0, SLICE(""));
		if (!avp_take(&avps, &avp))
			return diameter_error_set(error, RESULT_INVALID_AVP_LENGTH, avp.id,
						  SLICE(""));
		if (avp.mandatory && !is_standard(avp.id) && avp.id != sasl->mechanism &&
		    avp.id != sasl->token && avp.id != sasl->channel_binding)
			return diameter_error_set(error, RESULT_AVP_UNSUPPORTED, avp.id, avp.data);
	}
	return true;
}

static bool check_single(struct slice avps, avp_id id, struct diameter_error *error)
{
	struct slice data;

	avp_take_next(&avps, id, &data);
	if (avp_find(avps, id, &data))
		return diameter_error_set(error, RESULT_AVP_OCCURS_TOO_MANY_TIMES, id, data);
	return true;
}

static bool check_values(struct slice avps, const struct diameter_sasl_avps *sasl,
			 struct diameter_error *error)
{
	struct slice data;

	for (size_t i = 0; i < COUNT_OF(single_texts); i++)
		if (!check_single(avps, single_texts[i], error))
			return false;
	for (size_t i = 0; i < COUNT_OF(single_numbers); i++) {
		if (!check_single(avps, single_numbers[i], error))
			return false;
		if (avp_find(avps, single_numbers[i], &data) && data.len != sizeof(uint32_t))
			return diameter_error_set(error, RESULT_INVALID_AVP_LENGTH,
						  single_numbers[i], data);
	}
	if (avp_find(avps, AVP_SESSION_ID, &data) &&
	    (data.len == 0 || data.len > DIAMETER_MAX_SESSION_ID || !text_is_utf8(data)))
		return diameter_error_set(error, RESULT_INVALID_AVP_VALUE, AVP_SESSION_ID, data);
	return check_single(avps, sasl->mechanism, error) && check_single(avps, sasl->token, error);
}

/* The answer shows an example of what is missing. */
static bool check_present(struct slice avps, avp_id id, struct diameter_error *error)
{
	struct slice example =
		id == AVP_HOST_IP_ADDRESS ? SLICE("\0\1\0\0\0\0") : SLICE("\0\0\0\0");

	return avp_has(avps, id) || diameter_error_set(error, RESULT_MISSING_AVP, id, example);
}

static bool check_request(const struct diameter_message *message, struct diameter_error *error)
{
	const struct diameter_message_header *header = &message->header;
	size_t i = 0;

	while (i < COUNT_OF(requests) && requests[i].command != header->command)
		i++;
	if ((header->flags & FLAG_ERROR) != 0)
		return diameter_error_set(error, RESULT_INVALID_HEADER_BITS, 0, SLICE(""));
	if (i == COUNT_OF(requests))
		return diameter_error_set(error, RESULT_COMMAND_UNSUPPORTED, 0, SLICE(""));
	if (requests[i].application != header->application)
		return diameter_error_set(error, RESULT_APPLICATION_UNSUPPORTED, 0, SLICE(""));
	for (const enum avp_code *code = requests[i].required; *code != 0; code++)
		if (!check_present(message->avps, *code, error))
			return false;
	return check_present(message->avps, AVP_ORIGIN_HOST, error) &&
	       check_present(message->avps, AVP_ORIGIN_REALM, error);
}

bool diameter_grammar_check(const struct diameter_message *message,
			    const struct diameter_sasl_avps *sasl, struct diameter_error *error)
{
	*error = (struct diameter_error){ 0 };
	if (!check_each(message->avps, sasl, error) || !check_values(message->avps, sasl, error))
		return false;
	if ((message->header.flags & FLAG_REQUEST) == 0)
		return true;
	return check_request(message, error);
}
