/*
 * Runs the client's side of a SASL exchange, for libdidauth, the didauth command and the inner
 * login of SXOVER-PLUS. A mechanism only turns a challenge into a response. The rules that hold for
 * all mechanisms are here: a failure is final, success is not accepted before the proof was sent,
 * and the user is told if the server may have chosen another account.
 *
 * Mail servers limit the length of a SASL message, and a presentation can exceed it. A long
 * response is therefore sent in fragments, each of which the server acknowledges with the challenge
 * "+".
 */
#include "client/session.h"

#include "base/text.h"

void client_session_free(struct client_session *session)
{
	if (session->state != NULL)
		session->mechanism->release(session->state);
	buffer_free(&session->channel_binding);
	buffer_free(&session->token);
	buffer_free(&session->issued);
	buffer_free(&session->presented);
	buffer_free(&session->response);
	buffer_free(&session->fragment);
	*session = (struct client_session){ 0 };
}

bool client_session_begin_for(struct client_session *session,
			      const struct client_mechanism *mechanism, struct signer *signer,
			      const char *realm, struct fault *why)
{
	struct slice user = slice_of(signer->profile.values[PROFILE_USER]);

	*session =
		(struct client_session){ .mechanism = mechanism, .signer = signer, .realm = realm };
	if (mechanism->open != NULL && !mechanism->open(session, why))
		return false;
	if (mechanism->needs_user && user.len == 0)
		return refuse(why, FAULT_BAD_SETTING,
			      "a token goes with the account's name; give it with --user or "
			      "DIDAUTH_USER");
	if (!text_is_printable(user))
		return refuse(why, FAULT_BAD_SETTING, "the account's name must be printable text");
	return mechanism->prepare == NULL || mechanism->prepare(signer, why);
}

bool client_session_begin(struct client_session *session, const struct client_mechanism *mechanism,
			  struct signer *signer, struct fault *why)
{
	const char *realm = NULL;

	if (mechanism->open == NULL) {
		realm = profile_realm(&signer->profile, why);
		if (realm == NULL)
			return false;
	}
	return client_session_begin_for(session, mechanism, signer, realm, why);
}

bool client_session_ask(struct client_session *session, enum didauth_prompt kind,
			const char *question, struct buffer *out)
{
	session->is_prompt_unanswered = !signer_ask(session->signer, kind, question, out);
	return !session->is_prompt_unanswered;
}

bool client_session_unexpected(struct fault *why)
{
	return refuse(why, FAULT_UNSUPPORTED,
		      "the server sent a challenge that this client cannot answer");
}

/* The last fragment starts with ".", and the others with "+". */
static bool next_fragment(struct client_session *session, struct slice *response, struct fault *why)
{
	struct slice bytes = slice_head(session->unsent, SESSION_FRAGMENT_BYTES - 1);

	buffer_truncate(&session->fragment, 0);
	if (slice_take(&session->unsent, bytes.len, &bytes))
		buffer_add_u8(&session->fragment, session->unsent.len > 0 ? '+' : '.');
	buffer_add(&session->fragment, bytes);
	*response = buffer_slice(&session->fragment);
	return buffer_check(&session->fragment, why);
}

static bool respond(struct client_session *session, struct slice challenge, struct slice *response,
		    struct fault *why)
{
	const struct client_mechanism *mechanism = session->mechanism;

	if (session->has_failed)
		return refuse(why, FAULT_ABORTED, "the exchange has failed already");
	if (session->unsent.len > 0) {
		if (!slice_is(challenge, "+"))
			return refuse(why, FAULT_MALFORMED,
				      "the server does not take a long response in pieces");
		return next_fragment(session, response, why);
	}
	if (mechanism->is_client_first && session->round == 0 && challenge.len > 0)
		return client_session_unexpected(why);

	buffer_truncate(&session->response, 0);
	if (!mechanism->step(session, challenge, &session->response, why) ||
	    !buffer_check(&session->response, why))
		return false;
	session->round++;
	*response = buffer_slice(&session->response);
	if (!mechanism->allows_fragments || response->len <= SESSION_FRAGMENT_BYTES)
		return true;
	session->unsent = *response;
	return next_fragment(session, response, why);
}

bool client_session_step(struct client_session *session, struct slice challenge,
			 struct slice *response, struct fault *why)
{
	session->is_prompt_unanswered = false;
	if (respond(session, challenge, response, why))
		return true;
	session->has_failed = !session->is_prompt_unanswered;
	*response = SLICE("");
	return false;
}

bool client_session_may_finish(const struct client_session *session)
{
	return session->has_proved && !session->has_failed && session->unsent.len == 0;
}

/* The `user` setting if the mechanism cannot send it, and otherwise empty. */
static struct slice unsent_user(const struct client_session *session)
{
	if (!session->mechanism->omits_user)
		return SLICE("");
	return slice_of(session->signer->profile.values[PROFILE_USER]);
}

bool client_session_check_account(struct client_session *session, struct slice account,
				  struct fault *why)
{
	struct slice user = unsent_user(session);
	struct slice domain = account;
	struct slice local_part;

	if (user.len == 0 || account.len == 0)
		return true;
	session->is_user_confirmed =
		slice_equal_nocase(user, account) || (slice_take_until(&domain, '@', &local_part) &&
						      slice_equal_nocase(user, local_part));
	if (!session->is_user_confirmed)
		return refuse(why, FAULT_WRONG_ACCOUNT, "%s logs you in as %.*s, not as %.*s",
			      session->mechanism->name, SLICE_ARG(account), SLICE_ARG(user));
	return true;
}

bool client_session_finish(struct client_session *session, struct slice data, struct fault *why)
{
	if (!client_session_may_finish(session))
		return refuse(why, FAULT_MALFORMED,
			      "the server reported success before it had the proof");
	struct slice user = unsent_user(session);
	if (user.len > 0 && !session->is_user_confirmed)
		signer_notify(
			session->signer,
			"%s sends no user name: the server chose the account, which may not be "
			"%.*s.",
			session->mechanism->name, SLICE_ARG(user));
	if (session->mechanism->finish != NULL)
		return session->mechanism->finish(session, data, why);
	if (data.len != 0)
		return client_session_unexpected(why);
	return true;
}

bool client_session_derive_key(const struct client_session *session, struct slice pepper,
			       size_t size, struct buffer *out, struct fault *why)
{
	if (session->mechanism->derive_key == NULL || !client_session_may_finish(session))
		return refuse(why, FAULT_UNSUPPORTED, "only a finished SXOVER-PLUS login has keys");
	return session->mechanism->derive_key(session->state, pepper, size, out, why);
}
