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
	buffer_free(&session->whole);
	buffer_free(&session->piece);
	*session = (struct client_session){ 0 };
}

bool client_session_begin_for(struct client_session *session,
			      const struct client_mechanism *mechanism, struct signer *signer,
			      const char *realm, struct fault *why)
{
	struct slice user = slice_of(signer->profile.values[PROFILE_USER]);

	*session = (struct client_session){ mechanism, signer, realm };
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
	const char *realm = mechanism->open == NULL ? profile_realm(&signer->profile, why) : NULL;

	return (realm != NULL || mechanism->open != NULL) &&
	       client_session_begin_for(session, mechanism, signer, realm, why);
}

bool client_session_ask(struct client_session *session, enum didauth_prompt kind,
			const char *question, struct buffer *out)
{
	session->lacks_answer = !signer_ask(session->signer, kind, question, out);
	return !session->lacks_answer;
}

bool client_session_unexpected(struct fault *why)
{
	return refuse(why, FAULT_UNSUPPORTED,
		      "the server sent a challenge that this client cannot answer");
}

/* "+" leads each piece but the last, which "." leads. */
static bool next_piece(struct client_session *session, struct slice *response, struct fault *why)
{
	struct slice bytes = slice_head(session->unsent, SESSION_PIECE - 1);

	buffer_truncate(&session->piece, 0);
	if (slice_take(&session->unsent, bytes.len, &bytes))
		buffer_add_u8(&session->piece, session->unsent.len > 0 ? '+' : '.');
	buffer_add(&session->piece, bytes);
	*response = buffer_slice(&session->piece);
	return buffer_check(&session->piece, why);
}

static bool respond(struct client_session *session, struct slice challenge, struct slice *response,
		    struct fault *why)
{
	const struct client_mechanism *mechanism = session->mechanism;

	if (session->has_failed)
		return refuse(why, FAULT_ABORTED, "the exchange has failed already");
	if (session->unsent.len > 0)
		return slice_is(challenge, "+")
			       ? next_piece(session, response, why)
			       : refuse(why, FAULT_MALFORMED,
					"the server does not take a long response in pieces");
	if (mechanism->is_client_first && session->round == 0 && challenge.len > 0)
		return client_session_unexpected(why);

	buffer_truncate(&session->whole, 0);
	if (!mechanism->step(session, challenge, &session->whole, why) ||
	    !buffer_check(&session->whole, why))
		return false;
	session->round++;
	*response = buffer_slice(&session->whole);
	if (!mechanism->in_pieces || response->len <= SESSION_PIECE)
		return true;
	session->unsent = *response;
	return next_piece(session, response, why);
}

bool client_session_step(struct client_session *session, struct slice challenge,
			 struct slice *response, struct fault *why)
{
	session->lacks_answer = false;
	if (respond(session, challenge, response, why))
		return true;
	session->has_failed = !session->lacks_answer;
	*response = SLICE("");
	return false;
}

bool client_session_may_finish(const struct client_session *session)
{
	return session->has_proved && !session->has_failed && session->unsent.len == 0;
}

/* The `user` setting, if the server has not heard it. */
static struct slice unsent_user(const struct client_session *session)
{
	return session->mechanism->omits_user
		       ? slice_of(session->signer->profile.values[PROFILE_USER])
		       : SLICE("");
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
	return session->is_user_confirmed ||
	       refuse(why, FAULT_WRONG_ACCOUNT, "%s logs you in as %.*s, not as %.*s",
		      session->mechanism->name, SLICE_ARG(account), SLICE_ARG(user));
}

bool client_session_finish(struct client_session *session, struct slice data, struct fault *why)
{
	if (!client_session_may_finish(session))
		return refuse(why, FAULT_MALFORMED,
			      "the server reported success before it had the proof");
	struct slice user = unsent_user(session);
	if (user.len > 0 && !session->is_user_confirmed)
		signer_tell(session->signer,
			    "%s sends no user name: the server chose the account, which may not be "
			    "%.*s.",
			    session->mechanism->name, SLICE_ARG(user));
	if (session->mechanism->finish != NULL)
		return session->mechanism->finish(session, data, why);
	return data.len == 0 || client_session_unexpected(why);
}

bool client_session_derive_key(const struct client_session *session, struct slice pepper,
			       size_t size, struct buffer *out, struct fault *why)
{
	if (session->mechanism->derive_key == NULL || !client_session_may_finish(session))
		return refuse(why, FAULT_UNSUPPORTED, "only a finished SXOVER-PLUS login has keys");
	return session->mechanism->derive_key(session->state, pepper, size, out, why);
}
