/*
 * Turns a draft into a signed credential, for `didauth issue` and for the register's status lists.
 * The format is either a Data Integrity suite, which adds a proof to the JSON, or one of three
 * kinds of JWT: "vc+jwt", "jwt_vc" for data model 1.1, and "vc+sd-jwt" for selective disclosure.
 */
#include "issuer/issue.h"

#include <string.h>
#include <time.h>

#include "base/clock.h"
#include "base/datetime.h"
#include "client/keys/key_dids.h"
#include "client/wallet/sd_jwt.h"
#include "crypto/jwk.h"

#define STATUS_URL "https://www.w3.org/ns/credentials/status/v1"
#define ED25519_2020_URL "https://w3id.org/security/suites/ed25519-2020/v1"

void issuer_free(struct issuer *issuer)
{
	buffer_free(&issuer->made_key_id);
}

bool issuer_complete(struct issuer *issuer, struct fault *why)
{
	struct slice fragment = slice_of(issuer->key_id);

	if (issuer->did == NULL)
		issuer->did = issuer->signer->did;
	if (!key_did_check(slice_of(issuer->did), &issuer->signer->public, why))
		return refuse(why, why->code, "this is not the key of %s", issuer->did);
	slice_skip(&fragment, issuer->did);
	if (issuer->key_id == NULL)
		key_did_key_id(&issuer->made_key_id, issuer->did, &issuer->signer->public);
	else if (slice_skip(&fragment, "#") && fragment.len > 0 &&
		 slice_all(fragment, byte_is_graphic))
		buffer_printf(&issuer->made_key_id, "%s#%.*s", issuer->did, SLICE_ARG(fragment));
	else
		return refuse(why, FAULT_BAD_SETTING,
			      "the key's id is one in the issuer's document, such as '#key-1'");
	issuer->key_id = buffer_text(&issuer->made_key_id);
	return buffer_check(&issuer->made_key_id, why);
}

void credential_draft_free(struct credential_draft *draft)
{
	json_decref(draft->subject);
	json_decref(draft->contexts);
	json_decref(draft->status);
}

json_t *issuer_time(int64_t seconds)
{
	return json_string(datetime_format(seconds * MS_PER_SECOND).text);
}

static bool add_date(json_t *body, const char *name, int64_t seconds)
{
	return seconds == 0 || json_object_set_new(body, name, issuer_time(seconds)) == 0;
}

/* `extra` is a context that the format needs, or NULL. */
static json_t *make_body(const struct issuer *issuer, const struct credential_draft *draft,
			 bool is_old, const char *extra)
{
	SCOPED_JSON body = json_pack("{s[s s*] ss s[ss] ss so sO*}", "@context",
				     is_old ? CREDENTIALS_V1_URL : CREDENTIALS_V2_URL, extra, "id",
				     draft->id, "type", "VerifiableCredential", draft->type,
				     "issuer", issuer->did, "credentialSubject",
				     json_copy(draft->subject), "credentialStatus", draft->status);
	bool is_whole =
		(draft->contexts == NULL ||
		 json_array_extend(json_object_get(body, "@context"), draft->contexts) == 0) &&
		add_date(body, is_old ? "issuanceDate" : "validFrom", draft->starts) &&
		add_date(body, is_old ? "expirationDate" : "validUntil", draft->ends);

	return is_whole ? json_incref(body) : NULL;
}

static json_t *sign_with_proof(const struct issuer *issuer, const struct credential_draft *draft,
			       const struct cryptosuite *suite, struct fault *why)
{
	SCOPED(jsonld_contexts_free) struct jsonld_contexts *contexts = NULL;
	SCOPED_JSON body =
		make_body(issuer, draft, false, suite->is_own_type ? ED25519_2020_URL : NULL);
	SCOPED_JSON proof =
		json_pack("{so ss ss}", "created", issuer_time(time(NULL)), "verificationMethod",
			  issuer->key_id, "proofPurpose", "assertionMethod");

	if (suite->signs_rdf) {
		contexts = jsonld_contexts_load(draft->context_folders, why);
		if (contexts == NULL)
			return NULL;
	}
	if (!sign_json_proof(issuer->signer, suite, contexts, body, proof, why))
		return NULL;
	return json_incref(body);
}

static bool add_seconds(json_t *claims, const char *name, int64_t seconds)
{
	return seconds == 0 || json_object_set_new(claims, name, json_integer(seconds)) == 0;
}

/* These repeat what the body says, for verifiers that know JWTs alone. */
static bool add_registered_claims(json_t *claims, const struct issuer *issuer,
				  const struct credential_draft *draft)
{
	json_t *names = json_pack("{ss sO ss}", "iss", issuer->did, "sub",
				  json_object_get(draft->subject, "id"), "jti", draft->id);

	return json_object_update_new(claims, names) == 0 &&
	       add_seconds(claims, "nbf", draft->starts) && add_seconds(claims, "exp", draft->ends);
}

/*
 * Binds an SD-JWT to its holder. A DID other than did:key or did:jwk may change its keys, so the
 * binding then names the DID and not a key.
 */
static json_t *make_confirmation(struct slice did)
{
	struct public_key key;
	SCOPED_ARENA(a);

	if (key_did_key_of(&a, did, &key))
		return json_pack("{so}", "jwk", jwk_encode(&key));
	return json_pack("{so}", "kid", json_from_slice(did));
}

static bool make_selective(json_t *claims, struct buffer *disclosures, struct fault *why)
{
	if (json_object_update_new(claims,
				   json_pack("{ss so}", "_sd_alg", "sha-256", "cnf",
					     make_confirmation(json_member(claims, "sub")))) != 0)
		return out_of_memory(why);
	buffer_add_u8(disclosures, '~');
	return wallet_sd_jwt_conceal(disclosures, json_object_get(claims, "credentialSubject"),
				     why);
}

static bool write_token(struct buffer *out, const struct issuer *issuer,
			const struct credential_draft *draft, const char *format, struct fault *why)
{
	bool is_old = strcmp(format, "jwt_vc") == 0;
	json_t *body = make_body(issuer, draft, is_old,
				 is_old && draft->status != NULL ? STATUS_URL : NULL);
	SCOPED_JSON claims = is_old ? json_pack("{so}", "vc", body) : body;
	SCOPED_BUFFER(disclosures);

	if (!add_registered_claims(claims, issuer, draft))
		return out_of_memory(why);
	if (strcmp(format, "vc+sd-jwt") == 0 && !make_selective(claims, &disclosures, why))
		return false;
	if (!sign_json_jws(issuer->signer, is_old ? "JWT" : format, issuer->key_id, claims, out,
			   why))
		return false;
	buffer_add(out, buffer_slice(&disclosures));
	return buffer_check(out, why);
}

static json_t *sign_as_token(const struct issuer *issuer, const struct credential_draft *draft,
			     const char *format, struct fault *why)
{
	SCOPED_BUFFER(token);

	if (!write_token(&token, issuer, draft, format, why))
		return NULL;
	json_t *text = json_from_slice(buffer_slice(&token));
	if (text == NULL)
		out_of_memory(why);
	return text;
}

json_t *issuer_sign(const struct issuer *issuer, const struct credential_draft *draft,
		    const char *format, struct fault *why)
{
	enum key_type type = issuer->signer->public.type;

	if (format == NULL) {
		const struct cryptosuite *jcs = sign_json_jcs_suite(type);

		format = jcs != NULL ? jcs->name : "vc+jwt";
	}
	if (slice_lists(SLICE("vc+jwt jwt_vc vc+sd-jwt"), slice_of(format)))
		return sign_as_token(issuer, draft, format, why);

	const struct cryptosuite *suite = cryptosuite_find(slice_of(format), why);
	if (suite != NULL && cryptosuite_takes(suite, type))
		return sign_with_proof(issuer, draft, suite, why);
	if (suite == NULL)
		fault_set(why, FAULT_BAD_SETTING, "unknown format \"%s\"; see didauth issue --help",
			  format);
	else
		fault_set(why, FAULT_BAD_SETTING, "%s takes no %s key; vc+jwt takes any", format,
			  key_type_name(type));
	return NULL;
}
