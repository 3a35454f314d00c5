#include "webauthn/registration.h"

#include "webauthn/cbor.h"
#include "webauthn/client_data.h"
#include "webauthn/cose.h"
#include "webauthn/members.h"

enum {
	MAX_KEY_BYTES = 2048 /* RSA at 8192 bits takes half of it */
};

static json_t *algorithms_on_offer(void)
{
	json_t *list = json_array();

	for (size_t i = 0; cose_algorithm(i) != NULL; i++)
		if (json_array_append_new(list, json_pack("{ss si}", "type", "public-key", "alg",
							  cose_algorithm(i)->number)) != 0)
			json_release(&list);
	return list;
}

json_t *registration_options(const struct relying_party *party,
			     const struct registration_request *request)
{
	SCOPED_JSON name = json_from_slice(request->user_name);
	json_t *user = json_pack("{so sO sO}", "id", json_from_bytes(request->user_handle), "name",
				 name, "displayName", name);
	json_t *selection = json_pack(
		"{ss sb ss}", "residentKey", request->discoverable ? "required" : "preferred",
		"requireResidentKey", request->discoverable, "userVerification",
		party->verifies_user ? "required" : "preferred");

	return json_pack("{s{ss ss} so so so sI sO so ss}", "rp", "id", party->id, "name",
			 request->site_name, "user", user, "challenge",
			 json_from_bytes(request->challenge), "pubKeyCredParams",
			 algorithms_on_offer(), "timeout", (json_int_t)request->timeout_ms,
			 "excludeCredentials", request->excluded, "authenticatorSelection",
			 selection, "attestation", "none");
}

static bool read_attestation(struct slice object, struct authenticator_data *out, struct fault *why)
{
	struct cbor_pairs map;
	struct cbor_pairs statement;
	struct slice format;
	struct slice data;

	if (!cbor_take_map(&object, &map, why))
		return false;
	if (object.len > 0 || !cbor_as_text(cbor_at_name(&map, "fmt"), &format) ||
	    !cbor_as_bytes(cbor_at_name(&map, "authData"), &data))
		return refuse(why, FAULT_MALFORMED, "expected one map, with fmt and authData");

	struct slice item = cbor_at_name(&map, "attStmt");
	if (item.len == 0)
		return refuse(why, FAULT_MALFORMED, "there is no attStmt");
	if (slice_is(format, "none") &&
	    (!cbor_take_map(&item, &statement, why) || statement.count > 0))
		return refuse(why, FAULT_MALFORMED, "the format \"none\" has an empty statement");
	return authenticator_data_read(data, out, why);
}

/* Imported now, so that nobody enrols a key that could never log in. */
static bool check_key(struct slice bytes, struct fault *why)
{
	struct cose_key key;

	if (bytes.len > MAX_KEY_BYTES)
		return refuse(why, FAULT_MALFORMED, "the public key is over %d bytes",
			      MAX_KEY_BYTES);

	if (!cose_key_read(bytes, &key, why))
		return false;

	SCOPED_EVP imported = cose_key_import(&key, why);
	return imported != NULL;
}

bool registration_verify(const json_t *credential, const struct relying_party *party,
			 struct slice challenge, struct arena *a, struct authenticator_data *out,
			 struct fault *why)
{
	const json_t *response = json_object_get(credential, "response");
	struct slice id;
	struct slice client_data;
	struct slice attestation;

	*out = (struct authenticator_data){ 0 };
	if (!member_credential_id(credential, a, &id, why) ||
	    !member_bytes(response, "clientDataJSON", a, &client_data, why) ||
	    !member_bytes(response, "attestationObject", a, &attestation, why) ||
	    !client_data_check(client_data, "webauthn.create", challenge, party, why))
		return false;
	if (!read_attestation(attestation, out, why))
		return refuse_within(why, "attestationObject");
	if (!authenticator_data_check(out, party, why))
		return false;
	if (!slice_equal(out->credential_id, id))
		return refuse(why, FAULT_MALFORMED, "the authenticator data lacks this credential");
	return check_key(out->public_key, why);
}
