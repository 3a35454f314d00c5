/* LOGIN (draft-murchison-sasl-login): the name, then the password. The state is the name. */
#include "sasl/login_name.h"
#include "sasl/mechanisms.h"
#include "sasl/verify/password.h"

struct work {
	struct slice password;
};

static bool parse(struct exchange *ex, struct slice response)
{
	struct work *work = ex->work;

	if (ex->record.state.len == 0)
		return login_name_set(ex, response);
	ex->login = ex->record.state;
	work->password = response;
	return true;
}

static void step(struct exchange *ex)
{
	const struct work *work = ex->work;

	if (ex->record.state.len == 0)
		exchange_challenge(ex, SLICE("Password:"), ex->login,
				   ex->setup->options->challenge_ms);
	else
		password_login_verify(ex, work->password);
}

const struct mechanism login_mechanism = {
	.name = "LOGIN",
	.plaintext = true,
	.prompt = "Username:",
	.work_size = sizeof(struct work),
	.parse = parse,
	.step = step,
};
