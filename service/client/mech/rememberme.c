/* REMEMBERME (draft-ietf-kitten-sasl-rememberme-00): one message, which is a device token. */
#include "client/device_token.h"
#include "client/mechanisms.h"

static bool read_token(struct client_session *session, struct fault *why)
{
	return client_device_token_read(&session->signer->profile, &session->token, why);
}

static bool step(struct client_session *session, struct slice challenge, struct buffer *response,
		 struct fault *why)
{
	if (session->has_proved)
		return client_device_token_take(session, challenge, why);
	buffer_add(response, buffer_slice(&session->token));
	session->has_proved = true;
	return true;
}

const struct client_mechanism rememberme_client = {
	.name = "REMEMBERME",
	.is_client_first = true,
	.omits_user = true,
	.may_get_token = true,
	.step = step,
	.open = read_token,
	.finish = client_device_token_finish,
};
