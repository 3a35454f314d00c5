#include "webauthn/assertion.h"

#include "base/codec.h"
#include "webauthn/client_data.h"
#include "webauthn/members.h"

/* An RP id is a domain, so nothing here needs escaping. */
void assertion_write_options(struct buffer *out, const struct relying_party *party,
			     struct slice challenge, unsigned timeout_ms, const json_t *allowed)
{
	buffer_add_text(out, "{\"challenge\":\"");
	base64_encode(out, challenge, BASE64_URL);
	buffer_printf(out, "\",\"rpId\":\"%s\",\"timeout\":%u,\"userVerification\":\"%s\"",
		      party->id, timeout_ms, party->verifies_user ? "required" : "preferred");
	if (allowed != NULL) {
		buffer_add_text(out, ",\"allowCredentials\":");
		json_write(out, allowed);
	}
	buffer_add_u8(out, '}');
}

bool assertion_read(const json_t *credential, struct arena *a, struct assertion *out,
		    struct fault *why)
{
	const json_t *response = json_object_get(credential, "response");
	struct signed_ceremony *ceremony = &out->ceremony;
	struct slice data;

	*out = (struct assertion){ 0 };
	if (!member_credential_id(credential, a, &out->credential_id, why) ||
	    !member_bytes(response, "clientDataJSON", a, &ceremony->client_data, why) ||
	    !member_bytes(response, "authenticatorData", a, &data, why) ||
	    !member_bytes(response, "signature", a, &ceremony->signature, why) ||
	    !member_bytes(response, "userHandle", a, &out->user_handle, why) ||
	    !authenticator_data_read(data, &ceremony->data, why))
		return false;
	if (ceremony->data.flags & HAS_CREDENTIAL)
		return refuse(why, FAULT_MALFORMED, "an assertion attests no credential");
	return ceremony->signature.len > 0 || refuse(why, FAULT_MALFORMED, "there is no signature");
}

bool assertion_check(const struct assertion *assertion, const struct relying_party *party,
		     struct slice challenge, bool named, struct fault *why)
{
	const struct signed_ceremony *ceremony = &assertion->ceremony;

	if (!named && assertion->user_handle.len == 0)
		return refuse(why, FAULT_UNKNOWN_PASSKEY,
			      "there is neither a login name nor a user handle");
	return client_data_check(ceremony->client_data, "webauthn.get", challenge, party, why) &&
	       authenticator_data_check(&ceremony->data, party, why);
}

/* An authenticator without a counter always sends zero. Zero after a higher count is a clone. */
static bool check_counter(uint32_t received, uint32_t stored, struct fault *why)
{
	if (received == 0 && stored == 0)
		return true;
	if (received <= stored)
		return refuse(why, FAULT_CLONED_PASSKEY, "the passkey's counter went from %u to %u",
			      stored, received);
	return true;
}

/* The backup flags are not compared with the record: real passkeys change both after enrolment. */
bool assertion_verify(const struct assertion *assertion, const struct relying_party *party,
		      const struct credential_record *record, struct fault *why)
{
	struct cose_key key;

	if (assertion->user_handle.len > 0 &&
	    !slice_equal(assertion->user_handle, record->user_handle))
		return refuse(why, FAULT_UNKNOWN_PASSKEY,
			      "the user handle is not that of the passkey's owner");
	return cose_key_read(record->public_key, &key, why) &&
	       signature_verify(&assertion->ceremony, party->id, &key, why) &&
	       check_counter(assertion->ceremony.data.counter, record->counter, why);
}
