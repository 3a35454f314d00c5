/* Reads a document with an embedded Data Integrity proof into a view. */
#include "vc/format.h"

#include "base/codec.h"
#include "did/syntax.h"

enum {
	MAX_PROOF_VALUE = 140 /* 96 bytes in base58 */
};

static const struct vc_name document_types = {
	.json = "credential or presentation",
	.iris = { CREDENTIALS_NS "VerifiableCredential", CREDENTIALS_NS "VerifiablePresentation" },
};
static const struct vc_name proof_types = {
	.json = "proof",
	.iris = { SECURITY_NS "DataIntegrityProof", SECURITY_NS "Ed25519Signature2020" },
};
static const struct vc_name authentication = { .json = "authentication",
					       .iris = { SECURITY_NS "authenticationMethod" } };
static const struct vc_name expires = { .json = "expires", .iris = { SECURITY_NS "expiration" } };
static const struct vc_name challenge = { .json = "challenge",
					  .iris = { SECURITY_NS "challenge" } };
static const struct vc_name domain = { .json = "domain", .iris = { SECURITY_NS "domain" } };

static bool is_named(const struct vc_view *view, const struct did_document *doc,
		     const struct did_key *key)
{
	struct slice wanted;
	struct slice own;

	return did_url_suffix(doc->id, view->key_id, &wanted) &&
	       did_url_suffix(doc->id, key->id, &own) && slice_equal(wanted, own);
}

static bool verify(struct vc_view *view, const struct did_document *doc, const struct did_key *key,
		   struct vc_view_work *work, struct fault *why)
{
	struct slice value = json_member(view->integrity.proof, "proofValue");
	SCOPED_BUFFER(signature);
	SCOPED_BUFFER(message);

	if (!is_named(view, doc, key))
		return refuse(why, FAULT_NO_KEY, "the proof names another key");
	if (!cryptosuite_takes(view->integrity.suite, key->key.type))
		return refuse(why, FAULT_BAD_SIGNATURE, "%s does not suit the %s key", view->format,
			      key_type_name(key->key.type));
	if (!slice_skip(&value, "z") || value.len > MAX_PROOF_VALUE)
		return refuse(why, FAULT_MALFORMED, "the proofValue is not a signature in base58");
	return base58_decode(&signature, value, why) &&
	       cryptosuite_digest(&message, &view->integrity, key->key.type, &work->budget, why) &&
	       key_verify(&key->key, buffer_slice(&message), buffer_slice(&signature), why);
}

/* The JSON chose the suite, so the signed proof must say the same. */
static bool check_signed_suite(const struct cryptosuite *suite, struct vc_node proof,
			       struct fault *why)
{
	bool agrees =
		suite->is_own_type
			? vc_node_has_type(proof, SECURITY_NAME("Ed25519Signature2020"))
			: slice_is(vc_node_text(vc_node_only(proof, SECURITY_NAME("cryptosuite"))),
				   suite->name);

	if (!agrees)
		return refuse(why, FAULT_MALFORMED, "the signed proof is not one of %s",
			      suite->name);
	return true;
}

static bool find_roots(const struct cryptosuite_input *in, struct vc_node *document,
		       struct vc_node *proof, struct fault *why)
{
	*document = (struct vc_node){ .json = in->document };
	*proof = (struct vc_node){ .json = in->proof };
	return !in->suite->signs_rdf ||
	       (vc_node_find_root(&in->document_set, &document_types, document, why) &&
		vc_node_find_root(&in->proof_set, &proof_types, proof, why) &&
		check_signed_suite(in->suite, *proof, why));
}

static bool read_proof(struct vc_view *view, struct vc_node proof, struct fault *why)
{
	struct vc_node purpose = vc_node_only(proof, SECURITY_NAME("proofPurpose"));

	view->key_id = vc_node_id(vc_node_only(proof, SECURITY_NAME("verificationMethod")));
	if (view->key_id.len == 0)
		return refuse(why, FAULT_MALFORMED, "the proof needs one verificationMethod");

	struct slice rest = view->key_id;
	slice_take_next(&rest, '#', &view->signer);
	if (view->signer.len == 0)
		view->signer = view->author;
	if (vc_node_is(purpose, SECURITY_NAME("assertionMethod")))
		view->purpose = DID_ASSERTION;
	else if (vc_node_is(purpose, &authentication))
		view->purpose = DID_AUTHENTICATION;
	view->binding = proof;
	view->challenge = &challenge;
	view->domain = &domain;
	view->verify = verify;
	return vc_view_read_end(view, proof, &expires, why);
}

/* Credentials are taken from the JSON, since each is verified as a document of its own. */
static bool read_enclosed(struct vc_view *view, struct fault *why)
{
	const struct vc_name *property = CREDENTIALS_NAME("verifiableCredential");
	struct vc_node sent = { .json = view->integrity.document };

	view->enclosed = json_object_get(sent.json, property->json);
	if (vc_node_count(sent, property) != vc_node_count(view->root, property))
		return refuse(why, FAULT_MALFORMED,
			      "the signed data does not enclose these credentials");
	return true;
}

bool vc_format_read_integrity(struct vc_view *view, json_t *document, json_t *proof,
			      struct vc_view_work *work, struct fault *why)
{
	struct vc_node document_root;
	struct vc_node proof_root;

	if (!cryptosuite_read(&view->integrity, document, proof, work->contexts, &work->budget,
			      why) ||
	    !find_roots(&view->integrity, &document_root, &proof_root, why))
		return false;
	view->format = view->integrity.suite->name;
	return vc_view_read_root(view, document_root, why) && read_proof(view, proof_root, why) &&
	       (view->kind != VC_VIEW_PRESENTATION || read_enclosed(view, why));
}
