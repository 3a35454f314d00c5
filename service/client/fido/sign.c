#include "client/fido/sign.h"

enum {
	MIN_PIN = 4,
	MAX_PIN = 63
};

void passkey_signing_free(struct passkey_signing *signing)
{
	security_key_close(&signing->key);
	fido_assert_free(&signing->assertion);
}

/* NULL if memory has run out. */
static fido_assert_t *new_assertion(const char *rp_id, struct slice client_data,
				    const struct slice *allowed, size_t count)
{
	fido_assert_t *attempt = fido_assert_new();
	bool ok = attempt != NULL && fido_assert_set_rp(attempt, rp_id) == FIDO_OK &&
		  fido_assert_set_clientdata(attempt, client_data.ptr, client_data.len) == FIDO_OK;

	for (size_t i = 0; ok && i < count; i++)
		ok = fido_assert_allow_cred(attempt, allowed[i].ptr, allowed[i].len) == FIDO_OK;
	if (!ok)
		fido_assert_free(&attempt);
	return attempt;
}

/*
 * Asks whether the key holds a credential. This needs no touch, so it signs dummy data and nothing
 * from the server. A U2F key reports a match with an error code.
 */
static bool holds_credential(fido_dev_t *device, const char *rp_id, struct slice id)
{
	SCOPED(fido_assert_free) fido_assert_t *probe = new_assertion(rp_id, SLICE("{}"), &id, 1);

	if (probe == NULL || fido_assert_set_up(probe, FIDO_OPT_FALSE) != FIDO_OK)
		return false;
	int error = fido_dev_get_assert(device, probe, NULL);
	return error == FIDO_OK || error == FIDO_ERR_USER_PRESENCE_REQUIRED;
}

/*
 * Keys accept only short lists of credentials, so this finds the one that the key holds. If the key
 * hides its passkeys until it has the PIN, none is found and the whole list is sent.
 */
static bool find_credential(struct passkey_signing *signing, const struct passkey_request *request,
			    struct fault *why)
{
	if (request->allowed_count == 1)
		signing->credential_id = request->allowed[0];
	for (size_t i = 0; i < request->allowed_count && signing->credential_id.len == 0; i++) {
		if (!security_key_set_timeout(&signing->key, why))
			return false;
		if (holds_credential(signing->key.device, request->rp_id, request->allowed[i]))
			signing->credential_id = request->allowed[i];
	}
	return true;
}

static bool open_key(struct passkey_signing *signing, const struct passkey_request *request,
		     const struct signer *signer, struct fault *why)
{
	if (!security_key_open(&signing->key, signer, why))
		return false;
	const fido_dev_t *device = signing->key.device;
	if (request->needs_verification && !fido_dev_has_pin(device) && !fido_dev_has_uv(device))
		return refuse(why, FAULT_USER_NOT_VERIFIED,
			      "the server requires a PIN or fingerprint, and this security key has "
			      "none; set one up");
	signing->needs_pin = fido_dev_has_pin(device) && !fido_dev_has_uv(device);
	return find_credential(signing, request, why);
}

static bool count_tries(const struct security_key *key, int *out, struct fault *why)
{
	if (!security_key_set_timeout(key, why))
		return false;
	int error = fido_dev_get_retry_count(key->device, out);
	if (error == FIDO_OK && *out <= 0)
		error = FIDO_ERR_PIN_BLOCKED;
	if (error != FIDO_OK)
		return security_key_failed(key, error, why);
	return true;
}

static const char *try_or_tries(int count)
{
	return count == 1 ? "try" : "tries";
}

static bool ask_pin(const struct security_key *key, const char *rp_id,
		    struct client_session *session, struct buffer *pin, struct fault *why)
{
	SCOPED_BUFFER(question);
	int tries;

	if (!count_tries(key, &tries, why))
		return false;
	buffer_printf(&question, "Security key's PIN, for %s (%d %s left): ", rp_id, tries,
		      try_or_tries(tries));
	if (!client_session_ask(session, DIDAUTH_PROMPT_PIN, buffer_text(&question), pin))
		return refuse(why, FAULT_BAD_SETTING,
			      "the security key needs its PIN, and none could be asked for; log in "
			      "from a terminal, or with a device token");
	if (!buffer_check(pin, why))
		return false;
	if (pin->len < MIN_PIN || pin->len > MAX_PIN)
		return refuse(why, FAULT_BAD_PASSPHRASE,
			      "a PIN has %d to %d bytes, so this was not tried", MIN_PIN, MAX_PIN);
	return true;
}

static bool signing_failed(const struct security_key *key, const char *rp_id, int error,
			   struct fault *why)
{
	int tries;

	switch (error) {
	case FIDO_ERR_PIN_INVALID:
		if (!count_tries(key, &tries, why))
			return false;
		return refuse(why, FAULT_BAD_PASSPHRASE, "wrong PIN; %d %s left", tries,
			      try_or_tries(tries));
	case FIDO_ERR_NO_CREDENTIALS:
	case FIDO_ERR_INVALID_CREDENTIAL:
	case FIDO_ERR_LIMIT_EXCEEDED: /* a list in which find_credential() found nothing */
	case FIDO_ERR_REQUEST_TOO_LARGE:
	case FIDO_ERR_UNSUPPORTED_OPTION: /* a U2F key without a list */
		return refuse(why, FAULT_UNKNOWN_PASSKEY,
			      "this security key has no passkey for the account at %s; use another "
			      "key, or enrol this one",
			      rp_id);
	default:
		return security_key_failed(key, error, why);
	}
}

/* Returns libfido2's error. Without a PIN, a key that can read a fingerprint is told to. */
static int try_to_sign(struct passkey_signing *signing, const struct passkey_request *request,
		       const struct signer *signer, const char *pin)
{
	fido_dev_t *device = signing->key.device;
	bool is_narrowed = signing->credential_id.len > 0;
	fido_assert_t *attempt =
		new_assertion(request->rp_id, request->client_data,
			      is_narrowed ? &signing->credential_id : request->allowed,
			      is_narrowed ? 1 : request->allowed_count);

	if (attempt == NULL)
		return FIDO_ERR_INTERNAL;
	if (pin == NULL && fido_dev_has_uv(device))
		fido_assert_set_uv(attempt, FIDO_OPT_TRUE);
	signer_notify(signer, "Touch the security key to log in to %s.", request->rp_id);
	int error = fido_dev_get_assert(device, attempt, pin);
	if (error == FIDO_OK)
		signing->assertion = attempt;
	else
		fido_assert_free(&attempt);
	return error;
}

static bool is_fingerprint_failure(int error)
{
	return error == FIDO_ERR_UV_INVALID || error == FIDO_ERR_UV_BLOCKED ||
	       error == FIDO_ERR_PIN_REQUIRED;
}

/*
 * A key that can verify the user is always asked to, since it may otherwise hide passkeys and their
 * user names.
 */
bool passkey_sign(struct passkey_signing *signing, const struct passkey_request *request,
		  struct client_session *session, struct fault *why)
{
	const struct security_key *key = &signing->key;
	SCOPED_BUFFER(pin);
	int error = FIDO_OK;

	if (signing->assertion != NULL)
		return true;
	if (key->device == NULL && !open_key(signing, request, session->signer, why))
		return false;
	if (!signing->needs_pin) {
		if (!security_key_set_timeout(key, why))
			return false;
		error = try_to_sign(signing, request, session->signer, NULL);
		signing->needs_pin = is_fingerprint_failure(error) && fido_dev_has_pin(key->device);
	}
	if (signing->needs_pin) {
		if (!ask_pin(key, request->rp_id, session, &pin, why) ||
		    !security_key_set_timeout(key, why))
			return false;
		error = try_to_sign(signing, request, session->signer, buffer_text(&pin));
	}
	if (error != FIDO_OK)
		return signing_failed(key, request->rp_id, error, why);
	return true;
}
