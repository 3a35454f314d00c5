#include "dovecot/command.h"

static bool take_number(struct slice *line, uint32_t *out)
{
	struct slice field;
	uint64_t number;

	if (!slice_take_next(line, '\t', &field) || !slice_to_number(field, UINT32_MAX, &number))
		return false;
	*out = (uint32_t)number;
	return true;
}

/* Mail servers differ in how they spell "no data". */
static struct slice data_of(struct slice field)
{
	return slice_is(field, "=") ? SLICE("") : field;
}

static bool parse_version(struct slice line, struct dovecot_command *out)
{
	uint32_t major;

	return take_number(&line, &major) && major == 1 && take_number(&line, &out->minor_version);
}

static bool parse_id(struct slice line, struct dovecot_command *out)
{
	return take_number(&line, &out->id);
}

static void read_parameter(struct slice field, struct dovecot_command *out, bool *certified)
{
	struct sasl_origin *origin = &out->origin;
	struct slice address;

	if (slice_skip(&field, "service=") || slice_skip(&field, "protocol="))
		origin->service = field;
	else if (slice_is(field, "secured") || slice_starts(field, "secured="))
		origin->secured = true;
	else if (slice_skip(&field, "local_name="))
		origin->server_name = field;
	else if (slice_is(field, "valid-client-cert"))
		*certified = true;
	else if (slice_skip(&field, "cert_username="))
		origin->external_identity = field;
	else if (slice_skip(&field, "channel_binding="))
		out->channel_binding = field;
	else if (slice_skip(&field, "rip=") && slice_take_next(&field, '%', &address))
		origin->has_address = ip_parse(address, &origin->address);
}

/*
 * All that follows "resp=" is the response, tabs included. Some mail servers pass on the client's
 * text unchecked, and it must not be able to add a parameter such as "secured".
 */
static bool parse_auth(struct slice line, struct dovecot_command *out)
{
	bool certified = false;
	struct slice field;

	if (!take_number(&line, &out->id) || !slice_take_next(&line, '\t', &out->mechanism))
		return false;
	while (!slice_skip(&line, "resp=") && slice_take_next(&line, '\t', &field))
		read_parameter(field, out, &certified);
	if (!certified)
		out->origin.external_identity = SLICE("");
	/* "doveadm auth test" is its own client: there is no connection for it to protect. */
	if (slice_is(out->origin.service, "doveadm") && !out->origin.has_address)
		out->origin.secured = true;
	out->data = data_of(line);
	return true;
}

static bool parse_cont(struct slice line, struct dovecot_command *out)
{
	if (!take_number(&line, &out->id))
		return false;
	out->data = data_of(line);
	return true;
}

static bool parse_attempt(struct slice line, struct dovecot_command *out)
{
	bool certified = false;

	if (!take_number(&line, &out->id) || !slice_take_next(&line, '\t', &out->mechanism))
		return false;
	for (struct slice field; slice_take_next(&line, '\t', &field);) {
		if (slice_skip(&field, "attempt="))
			out->attempt = field;
		else if (slice_skip(&field, "fingerprint="))
			out->fingerprint = field;
		else if (slice_skip(&field, "user="))
			out->user = field;
		else if (slice_skip(&field, "account="))
			out->account = field;
		else if (slice_is(field, "master"))
			out->is_master = true;
		else if (slice_is(field, "outcome=right"))
			out->outcome = SASL_ATTEMPT_RIGHT;
		else if (slice_is(field, "outcome=unchecked"))
			out->outcome = SASL_ATTEMPT_UNCHECKED;
		else
			read_parameter(field, out, &certified);
	}
	return true;
}

static const struct {
	const char *name;
	bool (*parse)(struct slice line, struct dovecot_command *out);
} verbs[] = {
	[DOVECOT_VERSION] = { "VERSION", parse_version }, [DOVECOT_CPID] = { "CPID", parse_id },
	[DOVECOT_AUTH] = { "AUTH", parse_auth },	  [DOVECOT_CONT] = { "CONT", parse_cont },
	[DOVECOT_CANCEL] = { "CANCEL", parse_id },	  [DOVECOT_ASK] = { "ASK", parse_attempt },
	[DOVECOT_REPORT] = { "REPORT", parse_attempt },
};

bool dovecot_parse_command(struct slice line, struct dovecot_command *out, struct fault *why)
{
	struct slice name;

	*out = (struct dovecot_command){ 0 };
	slice_take_next(&line, '\t', &name);
	for (size_t i = 0; i < COUNT_OF(verbs); i++) {
		if (slice_is(name, verbs[i].name)) {
			out->verb = (enum dovecot_verb)i;
			if (!verbs[i].parse(line, out))
				return refuse(why, FAULT_MALFORMED, "a malformed %s line",
					      verbs[i].name);
			return true;
		}
	}
	return refuse(why, FAULT_MALFORMED, "not a command of the auth client protocol");
}
