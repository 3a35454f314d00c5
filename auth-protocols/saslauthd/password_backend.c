#include "saslauthd/password_backend.h"

#include "saslauthd/client.h"

static bool check(const struct password_source *source, const struct password_question *q,
		  struct password_finding *out, struct fault *why)
{
	const struct saslauthd_question question = { .login = slice_of(q->name),
						     .password = slice_of(q->password),
						     .service = slice_of(q->service),
						     .realm = slice_of(q->realm) };
	SCOPED_DIAL(d);

	(void)out;
	if (!password_dial(&d, source, q, why) || !saslauthd_client_ask(&d, &question, why))
		return password_blame_server(why);
	return true;
}

const struct password_backend saslauthd_backend = {
	.name = "saslauthd",
	.forwards = true,
	.reads_realm = true,
	.check = check,
};
