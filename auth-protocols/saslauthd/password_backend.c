#include "saslauthd/password_backend.h"

#include "saslauthd/client.h"

static bool check(const struct password_source *source, const struct password_question *q,
		  struct password_finding *out, struct fault *why)
{
	const struct saslauthd_question question = { slice_of(q->name), slice_of(q->password),
						     slice_of(q->service), slice_of(q->realm) };
	SCOPED_DIAL(d);

	(void)out;
	return (password_dial(&d, source, q, why) && saslauthd_client_ask(&d, &question, why)) ||
	       password_blame_server(why);
}

const struct password_backend saslauthd_backend = {
	.name = "saslauthd",
	.forwards = true,
	.reads_realm = true,
	.check = check,
};
