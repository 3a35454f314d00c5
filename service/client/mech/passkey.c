/*
 * The client side of PASSKEY (draft-bucksch-sasl-passkey-00), with a FIDO security key. The client
 * sends a user name, which may be empty; the server answers with WebAuthn request options; and the
 * client returns an assertion. The server may then issue a device token.
 *
 * A step that fails because a prompt got no answer can be repeated, which is how libsasl2 asks
 * questions. The parsed request and the assertion are therefore kept in the state.
 */
#include <stdlib.h>

#include "base/clock.h"
#include "base/json.h"
#include "client/device_token.h"
#include "client/fido/sign.h"
#include "client/mechanisms.h"
#include "client/transport/transport.h"
#include "webauthn/cbor.h"

struct passkey_client_state {
	const char *host;
	bool has_request;
	struct passkey_request request;
	struct passkey_signing signing;
	struct arena arena;
};

static void release(void *state)
{
	struct passkey_client_state *ceremony = state;

	passkey_signing_free(&ceremony->signing);
	arena_free(&ceremony->arena);
	free(ceremony);
}

/*
 * The passkey must suit the host name that the certificate was verified for, since only that stops
 * a server from relaying another's request. The `realm` setting is used only where there is no such
 * name.
 */
static bool open_state(struct client_session *session, struct fault *why)
{
	const struct profile *profile = &session->signer->profile;
	struct passkey_client_state *ceremony = calloc(1, sizeof(*ceremony));

	if (ceremony == NULL)
		return out_of_memory(why);
	session->state = ceremony;
	session->account = profile->values[PROFILE_USER];
	if (profile->host != NULL && !profile->is_local)
		ceremony->host = profile->host;
	else
		ceremony->host = profile_realm(profile, why);
	return ceremony->host != NULL && security_key_is_present(why);
}

static bool take_request(struct passkey_client_state *ceremony, struct slice text,
			 struct fault *why)
{
	if (ceremony->has_request)
		return true;
	if (!transport_check_challenge(text, why))
		return false;
	ceremony->has_request = passkey_request_read(text, ceremony->host, &ceremony->arena,
						     &ceremony->request, why);
	ceremony->signing.key.deadline_ms = clock_steady_ms() + ceremony->request.timeout_ms;
	return ceremony->has_request;
}

static bool ask_account(struct client_session *session, const fido_assert_t *assertion, size_t *out,
			struct fault *why)
{
	SCOPED_BUFFER(list);
	SCOPED_BUFFER(question);
	SCOPED_BUFFER(answer);
	uint64_t number;

	for (size_t i = 0; i < fido_assert_count(assertion); i++) {
		const char *name = fido_assert_user_name(assertion, i);

		buffer_printf(&list, "%s[%zu] %s", i > 0 ? ", " : "", i + 1,
			      name != NULL ? name : "unnamed");
	}
	buffer_printf(&question, "%s. Number of the account: ", buffer_text(&list));
	if (!client_session_ask(session, DIDAUTH_PROMPT_CHOICE, buffer_text(&question), &answer) ||
	    !slice_to_number(slice_trim(buffer_slice(&answer)), fido_assert_count(assertion),
			     &number) ||
	    number == 0)
		return refuse(why, FAULT_BAD_SETTING,
			      "no account was chosen; name one with --user or DIDAUTH_USER: %s",
			      buffer_text(&list));
	*out = number - 1;
	return true;
}

/* The security key lists its newest passkey first, so that one wins if a name repeats. */
static bool choose_account(struct client_session *session, const fido_assert_t *assertion,
			   size_t *out, struct fault *why)
{
	struct slice user = slice_of(session->account);
	size_t count = fido_assert_count(assertion);

	*out = 0;
	if (count == 1)
		return true;
	for (; user.len > 0 && *out < count; ++*out)
		if (slice_equal_nocase(user, slice_of(fido_assert_user_name(assertion, *out))))
			return true;
	return ask_account(session, assertion, out, why);
}

#define FIELD(name)                                            \
	slice_from(fido_assert_##name##_ptr(assertion, index), \
		   fido_assert_##name##_len(assertion, index))

/* Appends WebAuthn's AuthenticationResponseJSON. */
static bool write_assertion(const struct passkey_client_state *ceremony, size_t index,
			    struct buffer *out, struct fault *why)
{
	const fido_assert_t *assertion = ceremony->signing.assertion;
	/* A key that was offered one credential need not name it. */
	struct slice id = FIELD(id).len > 0 ? FIELD(id) : ceremony->signing.credential_id;
	struct slice data;

	if (id.len == 0 || !cbor_as_bytes(FIELD(authdata), &data))
		return refuse(why, FAULT_MALFORMED, "the security key's answer is incomplete");
	SCOPED_JSON credential = json_pack(
		"{so so ss s{} s{so so so so*}}", "id", json_from_bytes(id), "rawId",
		json_from_bytes(id), "type", "public-key", "clientExtensionResults", "response",
		"clientDataJSON", json_from_bytes(ceremony->request.client_data),
		"authenticatorData", json_from_bytes(data), "signature",
		json_from_bytes(FIELD(sig)), "userHandle",
		FIELD(user_id).len > 0 ? json_from_bytes(FIELD(user_id)) : NULL);
	json_write(out, credential);
	return true;
}

static bool step(struct client_session *session, struct slice challenge, struct buffer *response,
		 struct fault *why)
{
	struct passkey_client_state *ceremony = session->state;
	struct slice user = slice_of(session->account);
	size_t index;

	if (session->has_proved)
		return client_device_token_take(session, challenge, why);
	/* Some servers take an empty initial response for none, and ask for it again. */
	if (session->round == 0 || (session->round == 1 && user.len == 0 && challenge.len == 0)) {
		buffer_add(response, user);
		return true;
	}
	if (!take_request(ceremony, challenge, why) ||
	    !passkey_sign(&ceremony->signing, &ceremony->request, session, why) ||
	    !choose_account(session, ceremony->signing.assertion, &index, why))
		return false;
	security_key_close(&ceremony->signing.key);
	session->has_proved = write_assertion(ceremony, index, response, why);
	return session->has_proved;
}

const struct client_mechanism passkey_client = {
	.name = "PASSKEY",
	.is_client_first = true,
	.may_get_token = true,
	.step = step,
	.open = open_state,
	.release = release,
	.finish = client_device_token_finish,
};
