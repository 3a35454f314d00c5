/*
 * Reads a document that is secured as a JWT of either data model, or as an SD-JWT with or without
 * key binding, into a view.
 */
#include "vc/format.h"

#include "crypto/jwk.h"
#include "crypto/multikey.h"
#include "vc/sd_jwt.h"

static const struct vc_name nonce = { .json = "nonce" };
static const struct vc_name audience = { .json = "aud" };

static bool verify(struct vc_view *view, const struct did_document *doc, const struct did_key *key,
		   struct vc_view_work *work, struct fault *why)
{
	struct did_key copy = *key;
	struct did_document alone = { .id = doc->id, .keys = &copy, .key_count = 1 };

	(void)work;
	return did_verify_jws(&alone, DID_ASSERTION, &view->jws, why);
}

/* A "typ" that says what the JWT is must say this; so a login token is never a credential. */
static bool check_type(const struct vc_view *view, bool is_selective, struct fault *why)
{
	bool is_credential = view->kind == VC_VIEW_CREDENTIAL;
	const char *plain = is_credential ? "JWT vc+jwt" : "JWT vp+jwt";
	const char *selective =
		is_credential ? "JWT sd-jwt sd+jwt vc+sd-jwt dc+sd-jwt" : "vp+sd-jwt";
	const struct jws *jws = &view->jws;

	if (json_object_get(jws->header, "typ") != NULL &&
	    !jws_names_type(jws->header, "typ", is_selective ? selective : plain))
		return refuse(why, FAULT_MALFORMED, "the typ \"%.*s\" does not suit this %s",
			      SLICE_ARG(slice_head(json_member(jws->header, "typ"), 40)),
			      is_credential ? "credential" : "presentation");
	if (json_object_get(jws->header, "cty") != NULL &&
	    !jws_names_type(jws->header, "cty",
			    is_credential ? "json vc vc+ld+json" : "json vp vp+ld+json"))
		return refuse(why, FAULT_MALFORMED, "the cty does not suit the payload");
	return true;
}

static bool read_date(const json_t *claims, const char *name, int64_t *out_ms, struct fault *why)
{
	const json_t *value = json_object_get(claims, name);

	if (value != NULL && !json_seconds_as_ms(value, out_ms))
		return refuse(why, FAULT_MALFORMED, "%s is not a date in seconds", name);
	return true;
}

static bool read_string(const json_t *claims, const char *name, struct slice *out,
			struct fault *why)
{
	*out = json_member(claims, name);
	if (out->len == 0 && json_object_get(claims, name) != NULL)
		return refuse(why, FAULT_MALFORMED, "%s is not a string, or is empty", name);
	return true;
}

/* Where the JWT and the document within it both give a date, the stricter one holds. */
static bool read_registered(struct vc_view *view, json_t *claims, struct fault *why)
{
	int64_t from_ms = INT64_MIN;
	int64_t until_ms = INT64_MAX;
	struct slice iss;

	if (!read_date(claims, "nbf", &from_ms, why) || !read_date(claims, "exp", &until_ms, why) ||
	    !read_string(claims, "iss", &iss, why) ||
	    !read_string(claims, "sub", &view->subject_id, why))
		return false;
	view->from_ms = from_ms > view->from_ms ? from_ms : view->from_ms;
	view->until_ms = until_ms < view->until_ms ? until_ms : view->until_ms;
	if (view->author.len == 0)
		view->author = iss;
	view->signer = iss.len > 0 ? iss : view->author;
	view->confirmation = json_object_get(claims, "cnf");
	view->has_foreign_status =
		json_is_object(json_object_get(claims, "status")) ||
		(claims != view->root.json && json_object_get(claims, "credentialStatus") != NULL);
	view->binding = (struct vc_node){ .json = claims };
	view->challenge = &nonce;
	view->domain = &audience;
	view->key_id = json_member(view->jws.header, "kid");
	view->purpose = DID_ASSERTION;
	view->verify = verify;
	return true;
}

/* Data model 1.1 moves a credential's id to "jti". A status list is known by that id. */
static bool restore_id(json_t *vc, const json_t *claims, struct fault *why)
{
	json_t *jti = json_object_get(claims, "jti");

	if (json_is_object(vc) && jti != NULL && json_object_get(vc, "id") == NULL &&
	    json_object_set(vc, "id", jti) != 0)
		return out_of_memory(why);
	return true;
}

/* Data model 1.1 puts the document in a claim, and 2.0 forbids those claims. */
static bool read_plain(struct vc_view *view, struct fault *why)
{
	json_t *claims = view->jws.claims;
	json_t *vc = json_object_get(claims, "vc");
	json_t *vp = json_object_get(claims, "vp");
	json_t *inner = vc != NULL ? vc : vp;

	if (inner != NULL && jws_names_type(view->jws.header, "typ", "vc+jwt vp+jwt"))
		return refuse(why, FAULT_MALFORMED, "vc+jwt and vp+jwt have no vc or vp claim");
	if (!vc_view_read_root(view, (struct vc_node){ .json = inner != NULL ? inner : claims },
			       why))
		return false;
	if ((view->kind == VC_VIEW_CREDENTIAL ? vp : vc) != NULL)
		return refuse(why, FAULT_MALFORMED, "the vc or vp claim does not suit the type");
	/* Cut down to its JWT, an SD-JWT would escape the rules on what may be withheld. */
	if (view->kind == VC_VIEW_CREDENTIAL ? sd_jwt_conceals(claims)
					     : json_object_get(claims, "_sd") != NULL)
		return refuse(why, FAULT_MALFORMED, "an SD-JWT must end in \"~\"");
	if (inner != NULL)
		view->format = "JWT of data model 1.1";
	else
		view->format = view->kind == VC_VIEW_CREDENTIAL ? "vc+jwt" : "vp+jwt";
	return check_type(view, false, why) && restore_id(vc, claims, why) &&
	       read_registered(view, claims, why);
}

/* RFC 9901, section 9.7: the holder must have no say in what limits a credential. */
static bool check_limits_in_plain(json_t *signed_claims, const json_t *payload, struct fault *why)
{
	static const char *const limits[] = { "exp",
					      "nbf",
					      "cnf",
					      "status",
					      "validFrom",
					      "validUntil",
					      "issuanceDate",
					      "expirationDate",
					      "credentialStatus" };

	for (size_t i = 0; i < COUNT_OF(limits); i++) {
		json_t *value = json_object_get(signed_claims, limits[i]);

		if (value != NULL ? sd_jwt_conceals(value)
				  : json_object_get(payload, limits[i]) != NULL)
			return refuse(why, FAULT_MALFORMED,
				      "%s must not be selectively disclosable", limits[i]);
	}
	return true;
}

static bool read_flat(struct vc_view *view, struct fault *why)
{
	view->kind = VC_VIEW_CREDENTIAL;
	view->format = "SD-JWT VC";
	view->is_flat = true;
	view->root = (struct vc_node){ .json = view->kept };
	view->flat_type = json_member(view->kept, "vct");
	return vc_view_read_dates(view, why);
}

/* Its claims lie within the subject, so what is withheld further out may be a limit. */
static bool read_selective_model(struct vc_view *view, size_t withheld, struct fault *why)
{
	if (!vc_view_read_root(view, (struct vc_node){ .json = view->kept }, why))
		return false;
	view->format = view->kind == VC_VIEW_CREDENTIAL ? "vc+sd-jwt" : "vp+sd-jwt";
	if (withheld != 0)
		return refuse(
			why, FAULT_MALFORMED,
			"a whole subject is withheld, or an outer member that might be its status");
	return true;
}

static bool read_selective(struct vc_view *view, const struct sd_jwt *parts, struct fault *why)
{
	json_t *claims = view->jws.claims;
	size_t withheld = 0;

	view->kept = sd_jwt_disclose(claims, parts->disclosures, &withheld, why);
	if (view->kept == NULL)
		return false;
	if (json_object_get(view->kept, "vc") != NULL)
		return refuse(why, FAULT_MALFORMED, "an SD-JWT has no vc claim");
	if (!check_limits_in_plain(claims, view->kept, why))
		return false;

	bool is_read = json_object_get(claims, "vct") != NULL
			       ? read_flat(view, why)
			       : read_selective_model(view, withheld, why);

	return is_read && check_type(view, true, why) && read_registered(view, view->kept, why);
}

/* For a caller that names no holder: finds the DID in the credential's "cnf" or "sub". */
static bool guess_holder(struct vc_view *view, const json_t *claims, struct fault *why)
{
	const json_t *cnf = json_object_get(claims, "cnf");
	struct slice kid = json_member(cnf, "kid");
	struct slice did = json_member(claims, "sub");
	struct public_key key;
	SCOPED_ARENA(a);

	if (slice_starts(did, "did:") || slice_take_until(&kid, '#', &did)) {
		buffer_add(&view->holder, did);
	} else if (json_object_get(cnf, "jwk") != NULL) {
		if (!jwk_decode(&a, json_object_get(cnf, "jwk"), &key, why))
			return refuse_within(why, "cnf");
		buffer_add_text(&view->holder, "did:key:");
		multikey_encode(&view->holder, &key);
	}
	view->signer = buffer_slice(&view->holder);
	return buffer_check(&view->holder, why);
}

/* RFC 9901, section 7.3. The key binding is the presentation, and encloses what precedes it. */
static bool read_key_binding(struct vc_view *view, const struct sd_jwt *parts, struct fault *why)
{
	SCOPED(jws_free) struct jws issued = { 0 };
	SCOPED_BUFFER(digest);

	if (!jws_parse(parts->key_binding, &view->jws, why))
		return refuse_within(why, "the key binding");
	if (!jws_names_type(view->jws.header, "typ", "kb+jwt") ||
	    !json_is_number(json_object_get(view->jws.claims, "iat")))
		return refuse(why, FAULT_MALFORMED, "a key binding has the typ kb+jwt, and an iat");
	if (!jws_parse(parts->jwt, &issued, why) ||
	    !sd_jwt_digest(&digest, issued.claims, parts->presented, why))
		return false;
	if (!slice_equal(buffer_slice(&digest), json_member(view->jws.claims, "sd_hash")))
		return refuse(why, FAULT_BAD_SIGNATURE, "the key binding is for other disclosures");
	view->kind = VC_VIEW_PRESENTATION;
	view->format = "SD-JWT with key binding";
	view->enclosed = view->kept = json_from_slice(parts->presented);
	if (view->kept == NULL)
		return out_of_memory(why);
	return read_registered(view, view->jws.claims, why) &&
	       (view->signer.len > 0 || guess_holder(view, issued.claims, why));
}

bool vc_format_read_jwt(struct vc_view *view, struct slice text, struct fault *why)
{
	struct sd_jwt parts;
	bool is_selective = sd_jwt_split(text, &parts);

	if (is_selective && parts.key_binding.len > 0)
		return read_key_binding(view, &parts, why);
	if (!jws_parse(is_selective ? parts.jwt : text, &view->jws, why))
		return false;

	bool is_read = is_selective ? read_selective(view, &parts, why) : read_plain(view, why);

	if (!is_read)
		return false;
	view->enclosed = json_object_get(view->root.json, "verifiableCredential");
	return true;
}
