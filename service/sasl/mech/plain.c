/* PLAIN (RFC 4616). */
#include "sasl/login_name.h"
#include "sasl/mechanisms.h"
#include "sasl/verify/password.h"

static bool parse(struct exchange *ex, struct slice response)
{
	struct slice act_as;
	struct slice name;

	if (!slice_take_until(&response, '\0', &act_as) ||
	    !slice_take_until(&response, '\0', &name) || slice_has(response, '\0'))
		return refuse(&ex->why, FAULT_MALFORMED, "expected three fields between NULs");
	ex->secret = response;
	return login_name_set(ex, name) && (act_as.len == 0 || login_name_act_as(ex, act_as));
}

static void step(struct exchange *ex)
{
	password_login_verify(ex, ex->secret);
}

const struct mechanism plain_mechanism = {
	.name = "PLAIN",
	.plaintext = true,
	.parse = parse,
	.step = step,
};
