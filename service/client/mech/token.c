/* The mechanisms that carry a login token: PLAIN (RFC 4616), LOGIN and OAUTHBEARER (RFC 7628). */
#include "client/login_token.h"
#include "client/mechanisms.h"

static struct slice user_of(const struct client_session *session)
{
	return slice_of(session->signer->profile.values[PROFILE_USER]);
}

/* An exchange gets one token, however often the server asks. */
static bool add_token(struct client_session *session, struct buffer *response, struct fault *why)
{
	if (session->token.len > 0)
		return client_session_unexpected(why);
	session->has_proved = client_login_token_for(session->signer, session->realm,
						     TOKEN_DEFAULT_SECONDS, &session->token, why);
	buffer_add(response, buffer_slice(&session->token));
	return session->has_proved;
}

static bool plain_step(struct client_session *session, struct slice challenge,
		       struct buffer *response, struct fault *why)
{
	(void)challenge;
	buffer_add_u8(response, '\0');
	buffer_add(response, user_of(session));
	buffer_add_u8(response, '\0');
	return add_token(session, response, why);
}

/* Servers word the two prompts differently, so only their order counts. */
static bool login_step(struct client_session *session, struct slice challenge,
		       struct buffer *response, struct fault *why)
{
	(void)challenge;
	if (session->round > 0)
		return add_token(session, response, why);
	buffer_add(response, user_of(session));
	return true;
}

static void add_gs2_header(struct buffer *out, struct slice user)
{
	uint8_t c;

	buffer_add_text(out, user.len > 0 ? "n,a=" : "n,");
	while (slice_take_u8(&user, &c)) {
		if (c == ',' || c == '=')
			buffer_printf(out, "=%02X", c);
		else
			buffer_add_u8(out, c);
	}
	buffer_add_u8(out, ',');
}

static bool oauthbearer_step(struct client_session *session, struct slice challenge,
			     struct buffer *response, struct fault *why)
{
	(void)challenge;
	/* A challenge is an error report. The server fails the login once it is acknowledged. */
	if (session->round == 1) {
		session->has_proved = false;
		buffer_add_text(response, "\1");
		return true;
	}
	add_gs2_header(response, user_of(session));
	buffer_add_text(response, "\1auth=Bearer ");
	bool is_added = add_token(session, response, why);
	buffer_add_text(response, "\1\1");
	return is_added;
}

const struct client_mechanism plain_client = {
	.name = "PLAIN",
	.is_client_first = true,
	.needs_user = true,
	.prepare = signer_unlock,
	.step = plain_step,
};

const struct client_mechanism login_client = {
	.name = "LOGIN",
	.needs_user = true,
	.prepare = signer_unlock,
	.step = login_step,
};

const struct client_mechanism oauthbearer_client = {
	.name = "OAUTHBEARER",
	.is_client_first = true,
	.prepare = signer_unlock,
	.step = oauthbearer_step,
};
