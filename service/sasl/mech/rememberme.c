/* REMEMBERME (draft-ietf-kitten-sasl-rememberme-00): one message, which is a device token. */
#include "sasl/mechanisms.h"
#include "sasl/verify/enrolled.h"

static bool parse(struct exchange *ex, struct slice response)
{
	ex->secret = response;
	return true;
}

static void step(struct exchange *ex)
{
	enrolled_verify_device_token(ex, ex->secret);
}

static const char *failure_message(enum fault_code code)
{
	const char *shared = enrolled_failure_message(code);

	if (shared != NULL)
		return shared;
	return "e=other-error,m=This device's token is revoked, or not for this service. "
	       "Log in with your passkey again, or create a new token.";
}

const struct mechanism rememberme_mechanism = {
	.name = "REMEMBERME",
	.plaintext = true,
	.is_configured = enrolled_is_configured,
	.parse = parse,
	.step = step,
	.failure_message = failure_message,
};
