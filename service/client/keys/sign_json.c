#include "client/keys/sign_json.h"

#include "base/codec.h"

bool sign_json_jws(struct signer *signer, const char *type, const char *key_id,
		   const json_t *claims, struct buffer *out, struct fault *why)
{
	SCOPED_JSON header = json_pack("{ss ss ss*}", "alg", key_algorithm(signer->public.type),
				       "typ", type, "kid", key_id);
	SCOPED_BUFFER(signed_part);
	SCOPED_BUFFER(signature);

	json_encode(&signed_part, header);
	buffer_add_u8(&signed_part, '.');
	json_encode(&signed_part, claims);
	if (!buffer_check(&signed_part, why) ||
	    !signer_sign(signer, buffer_slice(&signed_part), &signature, why))
		return false;
	buffer_add(out, buffer_slice(&signed_part));
	buffer_add_u8(out, '.');
	base64_encode(out, buffer_slice(&signature), BASE64_URL);
	return buffer_check(out, why);
}

json_t *sign_json_envelope(struct slice token)
{
	return json_pack("{ss so ss}", "@context", CREDENTIALS_V2_URL, "id",
			 json_sprintf("data:application/vc+%s,%.*s",
				      slice_has(token, '~') ? "sd-jwt" : "jwt", SLICE_ARG(token)),
			 "type", "EnvelopedVerifiableCredential");
}

const struct cryptosuite *sign_json_jcs_suite(enum key_type type)
{
	struct fault ignored;
	const struct cryptosuite *suite = cryptosuite_find(
		type == KEY_ED25519 ? SLICE("eddsa-jcs-2022") : SLICE("ecdsa-jcs-2019"), &ignored);

	return cryptosuite_takes(suite, type) ? suite : NULL;
}

static bool name_suite(const struct cryptosuite *suite, json_t *document, json_t *proof)
{
	const char *type = suite->is_own_type ? suite->name : "DataIntegrityProof";
	const char *cryptosuite = suite->is_own_type ? NULL : suite->name;
	json_t *context = suite->signs_rdf ? NULL : json_object_get(document, "@context");
	json_t *members = json_pack("{ss ss* sO*}", "type", type, "cryptosuite", cryptosuite,
				    "@context", context);

	return json_object_update_new(proof, members) == 0;
}

bool sign_json_proof(struct signer *signer, const struct cryptosuite *suite,
		     const struct jsonld_contexts *contexts, json_t *document, json_t *proof,
		     struct fault *why)
{
	SCOPED_BUFFER(message);
	SCOPED_BUFFER(signature);
	SCOPED_BUFFER(value);

	if (document == NULL || !name_suite(suite, document, proof))
		return out_of_memory(why);
	if (!cryptosuite_bytes_to_sign(&message, document, proof, signer->public.type, contexts,
				       why) ||
	    !signer_sign(signer, buffer_slice(&message), &signature, why))
		return false;
	buffer_add_u8(&value, 'z');
	base58_encode(&value, buffer_slice(&signature));
	if (value.failed ||
	    json_object_set_new(proof, "proofValue", json_string(buffer_text(&value))) != 0 ||
	    json_object_set(document, "proof", proof) != 0)
		return out_of_memory(why);
	return true;
}
