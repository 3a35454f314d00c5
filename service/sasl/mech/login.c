/* LOGIN (draft-murchison-sasl-login): the name, then the password. The state is the name. */
#include "sasl/login_name.h"
#include "sasl/mechanisms.h"
#include "sasl/verify/password.h"

static bool parse(struct exchange *ex, struct slice response)
{
	if (ex->record.state.len == 0)
		return login_name_set(ex, response);
	ex->login = ex->record.state;
	ex->secret = response;
	return true;
}

static void step(struct exchange *ex)
{
	if (ex->record.state.len == 0)
		exchange_challenge(ex, SLICE("Password:"), ex->login,
				   ex->setup->options->challenge_ms);
	else
		password_login_verify(ex, ex->secret);
}

const struct mechanism login_mechanism = {
	.name = "LOGIN",
	.plaintext = true,
	.prompt = "Username:",
	.parse = parse,
	.step = step,
};
