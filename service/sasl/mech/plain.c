/* PLAIN (RFC 4616). */
#include "sasl/login_name.h"
#include "sasl/mechanisms.h"
#include "sasl/verify/password.h"

struct work {
	struct slice password;
};

static bool parse(struct exchange *ex, struct slice response)
{
	struct work *work = ex->work;
	struct slice act_as;
	struct slice name;

	if (!slice_take_until(&response, '\0', &act_as) ||
	    !slice_take_until(&response, '\0', &name) || slice_has(response, '\0'))
		return refuse(&ex->why, FAULT_MALFORMED, "expected three fields between NULs");
	work->password = response;
	return login_name_set(ex, name) &&
	       (act_as.len == 0 || login_name_is(ex, act_as) ||
		refuse(&ex->why, FAULT_WRONG_ACCOUNT, "nobody may act as another account"));
}

static void step(struct exchange *ex)
{
	const struct work *work = ex->work;

	password_login_verify(ex, work->password);
}

const struct mechanism plain_mechanism = {
	.name = "PLAIN",
	.plaintext = true,
	.work_size = sizeof(struct work),
	.parse = parse,
	.step = step,
};
