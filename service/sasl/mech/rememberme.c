/* REMEMBERME (draft-ietf-kitten-sasl-rememberme-00): one message, which is a device token. */
#include "sasl/mechanisms.h"
#include "sasl/verify/device_token.h"
#include "sasl/verify/enrolled.h"

struct work {
	struct slice secret;
};

static bool parse(struct exchange *ex, struct slice response)
{
	struct work *work = ex->work;

	work->secret = response;
	return true;
}

static void step(struct exchange *ex)
{
	const struct work *work = ex->work;

	enrolled_verify_device_token(ex, work->secret);
}

static const char *word_failure(enum fault_code code)
{
	const char *shared = enrolled_word_failure(code);

	if (shared != NULL)
		return shared;
	return "e=other-error,m=This device's token is revoked, or not for this service. "
	       "Log in with your passkey again, or create a new token.";
}

const struct mechanism rememberme_mechanism = {
	.name = "REMEMBERME",
	.plaintext = true,
	.work_size = sizeof(struct work),
	.can_work = enrolled_can_work,
	.parse = parse,
	.step = step,
	.word_failure = word_failure,
};
