/* PASSKEY (draft-bucksch-sasl-passkey-00), with a security key: a name, then an assertion. */
#include <stdlib.h>

#include "base/clock.h"
#include "base/json.h"
#include "client/device_token.h"
#include "client/fido/sign.h"
#include "client/mechanisms.h"
#include "client/transport/transport.h"
#include "webauthn/cbor.h"

struct ceremony {
	const char *host;
	bool has_request;
	struct passkey_request request;
	struct passkey_signing signing;
	struct arena arena;
};

static void release(void *state)
{
	struct ceremony *ceremony = state;

	passkey_signing_free(&ceremony->signing);
	arena_free(&ceremony->arena);
	free(ceremony);
}

/* No setting can stand in for the name on a certificate, which alone stops a relay. */
static bool open_ceremony(struct client_session *session, struct fault *why)
{
	const struct profile *profile = &session->signer->profile;
	struct ceremony *ceremony = calloc(1, sizeof(*ceremony));

	if (ceremony == NULL)
		return out_of_memory(why);
	session->state = ceremony;
	session->account = profile->values[PROFILE_USER];
	ceremony->host = profile->host != NULL && !profile->is_local ? profile->host
								     : profile_realm(profile, why);
	return ceremony->host != NULL && security_key_is_present(why);
}

static bool take_request(struct ceremony *ceremony, struct slice text, struct fault *why)
{
	if (ceremony->has_request)
		return true;
	if (slice_starts(text, "e="))
		return transport_refused(false, text, why);
	ceremony->has_request = passkey_request_read(text, ceremony->host, &ceremony->arena,
						     &ceremony->request, why);
	ceremony->signing.key.deadline_ms = clock_steady_ms() + ceremony->request.timeout_ms;
	return ceremony->has_request;
}

static bool ask_account(struct client_session *session, const fido_assert_t *made, size_t *out,
			struct fault *why)
{
	SCOPED_BUFFER(list);
	SCOPED_BUFFER(question);
	SCOPED_BUFFER(answer);
	uint64_t number;

	for (size_t i = 0; i < fido_assert_count(made); i++) {
		const char *name = fido_assert_user_name(made, i);

		buffer_printf(&list, "%s[%zu] %s", i > 0 ? ", " : "", i + 1,
			      name != NULL ? name : "unnamed");
	}
	buffer_printf(&question, "%s. Number of the account: ", buffer_text(&list));
	if (!client_session_ask(session, DIDAUTH_PROMPT_CHOICE, buffer_text(&question), &answer) ||
	    !slice_to_number(slice_trim(buffer_slice(&answer)), fido_assert_count(made), &number) ||
	    number == 0)
		return refuse(why, FAULT_BAD_SETTING,
			      "no account was chosen; name one with --user or DIDAUTH_USER: %s",
			      buffer_text(&list));
	*out = number - 1;
	return true;
}

/* The key gives the newest first. */
static bool choose_account(struct client_session *session, const fido_assert_t *made, size_t *out,
			   struct fault *why)
{
	struct slice user = slice_of(session->account);

	for (*out = 0; *out < fido_assert_count(made); ++*out)
		if (fido_assert_count(made) == 1 ||
		    (user.len > 0 &&
		     slice_equal_nocase(user, slice_of(fido_assert_user_name(made, *out)))))
			return true;
	return ask_account(session, made, out, why);
}

#define FIELD(name) \
	slice_from(fido_assert_##name##_ptr(made, index), fido_assert_##name##_len(made, index))

/* An AuthenticationResponseJSON. */
static bool write_assertion(const struct ceremony *ceremony, size_t index, struct buffer *out,
			    struct fault *why)
{
	const fido_assert_t *made = ceremony->signing.made;
	/* A key that was offered one credential need not name it. */
	struct slice id = FIELD(id).len > 0 ? FIELD(id) : ceremony->signing.held;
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
	struct ceremony *ceremony = session->state;
	struct slice user = slice_of(session->account);
	size_t index;

	if (session->has_proved)
		return client_device_token_take(session, challenge, why);
	/* Some hosts take an empty initial response for none, and ask for it again. */
	if (session->round == 0 || (session->round == 1 && user.len == 0 && challenge.len == 0)) {
		buffer_add(response, user);
		return true;
	}
	if (!take_request(ceremony, challenge, why) ||
	    !passkey_sign(&ceremony->signing, &ceremony->request, session, why) ||
	    !choose_account(session, ceremony->signing.made, &index, why))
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
	.open = open_ceremony,
	.release = release,
	.finish = client_device_token_finish,
};
