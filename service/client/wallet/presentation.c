#include "client/wallet/presentation.h"

#include "base/clock.h"
#include "client/keys/key_dids.h"
#include "client/keys/sign_json.h"
#include "vc/sd_jwt.h"

#define DATA_INTEGRITY_URL "https://w3id.org/security/data-integrity/v2"

/* Takes the reference to `contexts`. */
static json_t *make_body(const char *holder, const struct wallet_credential *credential,
			 json_t *contexts)
{
	struct slice token = buffer_slice(&credential->token);
	json_t *embedded;

	if (token.len == 0)
		embedded = json_incref(credential->claims);
	else if (wallet_credential_is_old_model(credential))
		embedded = json_from_slice(token);
	else
		embedded = sign_json_envelope(token);
	return json_pack("{so s[s] ss s[o]}", "@context", contexts, "type",
			 "VerifiablePresentation", "holder", holder, "verifiableCredential",
			 embedded);
}

static bool write_with_proof(struct buffer *out, struct signer *signer,
			     const struct wallet_credential *credential,
			     const struct client_challenge *challenge, struct fault *why)
{
	SCOPED_JSON body =
		make_body(signer->did, credential,
			  wallet_credential_is_old_model(credential)
				  ? json_pack("[ss]", CREDENTIALS_V1_URL, DATA_INTEGRITY_URL)
				  : json_pack("[s]", CREDENTIALS_V2_URL));
	SCOPED_BUFFER(key_id);

	key_did_key_id(&key_id, signer->did, &signer->public);
	SCOPED_JSON proof = json_pack("{ss ss so so}", "verificationMethod", buffer_text(&key_id),
				      "proofPurpose", "authentication", "challenge",
				      json_from_slice(challenge->text), "domain",
				      json_from_slice(challenge->realm));
	if (!buffer_check(&key_id, why) ||
	    !sign_json_proof(signer, sign_json_jcs_suite(signer->public.type), NULL, body, proof,
			     why))
		return false;
	json_write(out, body);
	return buffer_check(out, why);
}

static json_t *make_binding(const struct client_challenge *challenge)
{
	return json_pack("{so so}", "aud", json_from_slice(challenge->realm), "nonce",
			 json_from_slice(challenge->text));
}

static bool write_jwt(struct buffer *out, struct signer *signer,
		      const struct wallet_credential *credential,
		      const struct client_challenge *challenge, struct fault *why)
{
	bool is_old = wallet_credential_is_old_model(credential);
	SCOPED_JSON claims = make_binding(challenge);
	json_t *body =
		make_body(signer->did, credential,
			  json_pack("[s]", is_old ? CREDENTIALS_V1_URL : CREDENTIALS_V2_URL));
	SCOPED_BUFFER(key_id);

	if (json_object_update_new(claims, is_old ? json_pack("{so}", "vp", body) : body) != 0 ||
	    json_object_set_new(claims, "iss", json_string(signer->did)) != 0)
		return out_of_memory(why);
	if (key_did_encodes(slice_of(signer->did), &signer->public))
		key_did_key_id(&key_id, signer->did, &signer->public);
	return buffer_check(&key_id, why) &&
	       sign_json_jws(signer, is_old ? "JWT" : "vp+jwt",
			     key_id.len > 0 ? buffer_text(&key_id) : NULL, claims, out, why);
}

/*
 * A key binding JWT needs a date. It takes the challenge's, so that our clock cannot be at odds
 * with the server's.
 */
static bool write_key_binding(struct buffer *out, struct signer *signer,
			      const struct wallet_credential *credential,
			      const struct client_challenge *challenge, struct fault *why)
{
	SCOPED_JSON claims = make_binding(challenge);
	SCOPED_BUFFER(digest);

	if (!sd_jwt_digest(&digest, credential->claims, buffer_slice(&credential->token), why))
		return false;
	if (json_object_update_new(claims,
				   json_pack("{sI ss}", "iat",
					     (json_int_t)(challenge->issued_ms / MS_PER_SECOND),
					     "sd_hash", buffer_text(&digest))) != 0)
		return out_of_memory(why);
	buffer_add(out, buffer_slice(&credential->token));
	return sign_json_jws(signer, "kb+jwt", NULL, claims, out, why);
}

/*
 * A Data Integrity proof must give the id of its key, which we know only for did:key and did:jwk. A
 * JWT needs no key id, and works with every type of key.
 */
bool wallet_write_presentation(struct buffer *out, struct signer *signer,
			       const struct wallet_credential *credential,
			       const struct client_challenge *challenge, struct fault *why)
{
	if (wallet_credential_is_bound(credential))
		return write_key_binding(out, signer, credential, challenge, why);
	if (credential->token.len == 0 && sign_json_jcs_suite(signer->public.type) != NULL &&
	    key_did_encodes(slice_of(signer->did), &signer->public))
		return write_with_proof(out, signer, credential, challenge, why);
	return write_jwt(out, signer, credential, challenge, why);
}
