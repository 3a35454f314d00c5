#include "client/wallet/credential.h"

#include "base/datetime.h"
#include "client/wallet/sd_jwt.h"
#include "crypto/jwk.h"
#include "crypto/jws.h"
#include "did/syntax.h"
#include "vc/envelope.h"
#include "vc/suite.h"
#include "vc/vocabulary.h"

void wallet_credential_free(struct wallet_credential *credential)
{
	buffer_free(&credential->token);
	json_decref(credential->claims);
	*credential = (struct wallet_credential){ 0 };
}

/* White space is dropped, since mail programs fold long lines. */
static bool read_token(struct slice text, const char *disclose, struct wallet_credential *out,
		       struct fault *why)
{
	SCOPED(jws_free) struct jws jws = { 0 };
	SCOPED_BUFFER(joined);
	struct slice word;

	while (slice_take_word(&text, &word))
		buffer_add(&joined, word);
	if (!buffer_check(&joined, why))
		return false;
	struct slice rest = buffer_slice(&joined);
	bool is_selective = slice_has(rest, '~');
	if (!slice_all(rest, byte_is_graphic) || !slice_take_next(&rest, '~', &word) ||
	    !jws_parse(word, &jws, why))
		return refuse(why, FAULT_MALFORMED, "it is neither JSON nor a JWT");
	out->claims = json_incref(jws.claims);
	buffer_add(&out->token, word);
	if (!is_selective)
		return buffer_check(&out->token, why);
	buffer_add_u8(&out->token, '~');
	return wallet_sd_jwt_choose(&out->token, out->claims, rest, disclose, why);
}

static bool has_usable_proof(const json_t *credential, struct fault *why)
{
	json_t *proofs = json_object_get(credential, "proof");

	for (size_t i = 0; i < json_count(proofs); i++)
		if (cryptosuite_of_proof(json_item(proofs, i), why) != NULL)
			return true;
	return false;
}

static bool read_json(struct slice text, const char *disclose, struct wallet_credential *out,
		      struct fault *why)
{
	SCOPED_JSON json = json_parse_object(text, why);
	struct vc_envelope envelope;

	if (json == NULL || !vc_envelope_unwrap(json, &envelope, why))
		return false;
	if (envelope.json == NULL)
		return read_token(envelope.text, disclose, out, why);
	out->claims = json_incref(json);
	return has_usable_proof(json, why);
}

/* A time is a number of seconds in a JWT's own claims, and text in a credential's. */
static bool read_time(const json_t *value, int64_t *ms)
{
	return json_seconds_as_ms(value, ms) || datetime_parse(json_slice(value), ms);
}

static bool read_dates(struct wallet_credential *credential, struct fault *why)
{
	const struct {
		const json_t *object;
		const char *name;
		bool is_end;
	} dates[] = {
		{ .object = credential->claims, .name = "nbf" },
		{ .object = credential->claims, .name = "exp", .is_end = true },
		{ .object = credential->body, .name = "validFrom" },
		{ .object = credential->body, .name = "validUntil", .is_end = true },
		{ .object = credential->body, .name = "issuanceDate" },
		{ .object = credential->body, .name = "expirationDate", .is_end = true },
	};

	credential->starts_ms = INT64_MIN;
	credential->ends_ms = INT64_MAX;
	for (size_t i = 0; i < COUNT_OF(dates); i++) {
		const json_t *value = json_object_get(dates[i].object, dates[i].name);
		int64_t ms;

		if (value == NULL)
			continue;
		if (!read_time(value, &ms))
			return refuse(why, FAULT_MALFORMED, "its %s is not a time", dates[i].name);
		if (dates[i].is_end && ms < credential->ends_ms)
			credential->ends_ms = ms;
		if (!dates[i].is_end && ms > credential->starts_ms)
			credential->starts_ms = ms;
	}
	return true;
}

bool wallet_credential_parse(struct slice text, const char *disclose, struct wallet_credential *out,
			     struct fault *why)
{
	bool ok;

	text = slice_trim(text);
	if (slice_starts(text, "{"))
		ok = read_json(text, disclose, out, why);
	else
		ok = read_token(text, disclose, out, why);
	if (!ok)
		return false;
	json_t *inner = json_object_get(out->claims, "vc");
	out->body = out->token.len > 0 && json_is_object(inner) ? inner : out->claims;
	if (json_object_get(out->body, "credentialSubject") == NULL &&
	    json_object_get(out->body, "vct") == NULL)
		return refuse(why, FAULT_MALFORMED, "it is not a credential");
	return read_dates(out, why);
}

static struct slice last_segment(struct slice iri)
{
	struct slice dropped;

	while (slice_take_until(&iri, '#', &dropped) || slice_take_until(&iri, '/', &dropped) ||
	       slice_take_until(&iri, ':', &dropped))
		continue;
	return iri;
}

/*
 * Only the credential's JSON-LD contexts say which IRI a type stands for, and the holder may not
 * have them. A match on the IRI's last part is therefore only likely.
 */
enum wallet_credential_match wallet_credential_has_type(const struct wallet_credential *credential,
							struct slice type)
{
	json_t *types = json_object_get(credential->body, "type");
	enum wallet_credential_match match = WALLET_CREDENTIAL_OTHER_TYPE;

	if (slice_equal(json_member(credential->claims, "vct"), type))
		return WALLET_CREDENTIAL_SAME_TYPE;
	for (size_t i = 0; i < json_count(types); i++) {
		struct slice name = json_slice(json_item(types, i));

		if (slice_equal(name, type))
			return WALLET_CREDENTIAL_SAME_TYPE;
		if (name.len > 0 && slice_equal(name, last_segment(type)))
			match = WALLET_CREDENTIAL_LIKELY_TYPE;
	}
	return match;
}

bool wallet_credential_is_bound(const struct wallet_credential *credential)
{
	return slice_has(buffer_slice(&credential->token), '~') &&
	       json_object_get(credential->claims, "cnf") != NULL;
}

/* Whether the "cnf" claim (RFC 7800) names our key or our DID. */
static bool confirmation_matches(const json_t *cnf, const char *did, const struct public_key *key)
{
	const json_t *jwk = json_object_get(cnf, "jwk");
	struct slice kid = json_member(cnf, "kid");
	struct public_key named;
	struct slice suffix;
	struct fault ignored;
	SCOPED_ARENA(a);

	if (jwk != NULL)
		return jwk_decode(&a, jwk, &named, &ignored) && key_equal(&named, key);
	return slice_is(kid, did) ||
	       (slice_starts(kid, "did:") && did_url_suffix(slice_of(did), kid, &suffix));
}

bool wallet_credential_is_about(const struct wallet_credential *credential, const char *did,
				const struct public_key *key)
{
	json_t *subjects = json_object_get(credential->body, "credentialSubject");
	struct slice sub =
		credential->token.len > 0 ? json_member(credential->claims, "sub") : SLICE("");
	bool names_ours = slice_is(sub, did);
	bool names_a_did = slice_starts(sub, "did:");

	for (size_t i = 0; i < json_count(subjects); i++) {
		struct slice id = json_member(json_item(subjects, i), "id");

		names_ours = names_ours || slice_is(id, did);
		names_a_did = names_a_did || slice_starts(id, "did:");
	}
	if (!wallet_credential_is_bound(credential))
		return names_ours;
	return confirmation_matches(json_object_get(credential->claims, "cnf"), did, key) &&
	       (names_ours || !names_a_did);
}

bool wallet_credential_is_old_model(const struct wallet_credential *credential)
{
	return credential->body != credential->claims ||
	       json_includes(json_object_get(credential->body, "@context"), CREDENTIALS_V1_URL);
}
