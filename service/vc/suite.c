#include "vc/suite.h"

#include "crypto/jcs_digest.h"
#include "jsonld/json_work.h"
#include "jsonld/rdfc.h"

static const struct cryptosuite suites[] = {
	{ .name = "eddsa-rdfc-2022", .signs_rdf = true },
	{ .name = "eddsa-jcs-2022" },
	{ .name = "ecdsa-rdfc-2019", .signs_rdf = true, .is_ecdsa = true },
	{ .name = "ecdsa-jcs-2019", .is_ecdsa = true },
	{ .name = "Ed25519Signature2020", .is_own_type = true, .signs_rdf = true },
};

const struct cryptosuite *cryptosuite_find(struct slice name, struct fault *why)
{
	for (size_t i = 0; i < COUNT_OF(suites); i++)
		if (slice_is(name, suites[i].name))
			return &suites[i];
	fault_set(why, FAULT_UNSUPPORTED, "proofs of the kind \"%.*s\" are not supported",
		  SLICE_ARG(slice_head(name, 80)));
	return NULL;
}

bool cryptosuite_takes(const struct cryptosuite *suite, enum key_type type)
{
	return suite->is_ecdsa ? type == KEY_P256 || type == KEY_P384 : type == KEY_ED25519;
}

void cryptosuite_input_free(struct cryptosuite_input *input)
{
	json_decref(input->document);
	json_decref(input->proof);
	rdf_dataset_free(&input->document_set);
	rdf_dataset_free(&input->proof_set);
	*input = (struct cryptosuite_input){ 0 };
}

const struct cryptosuite *cryptosuite_of_proof(const json_t *proof, struct fault *why)
{
	struct slice type = json_member(proof, "type");
	bool is_generic = slice_is(type, "DataIntegrityProof");
	const struct cryptosuite *suite =
		cryptosuite_find(is_generic ? json_member(proof, "cryptosuite") : type, why);

	if (suite == NULL || suite->is_own_type != is_generic)
		return suite;
	fault_set(why, FAULT_MALFORMED, "the proof's type does not suit %s", suite->name);
	return NULL;
}

/* In a shallow copy, since the document is the caller's. */
static bool replace_member(struct cryptosuite_input *in, const char *key, json_t *value,
			   struct fault *why)
{
	json_t *copy = json_copy(in->document);

	json_decref(in->document);
	in->document = copy;
	return json_object_set(copy, key, value) == 0 || out_of_memory(why);
}

static bool include_previous_proofs(struct cryptosuite_input *in, struct fault *why)
{
	enum {
		MAX_LINKS = 8
	};
	json_t *ids = json_object_get(in->proof, "previousProof");
	json_t *all = json_object_get(in->document, "proof");

	if (ids == NULL)
		return true;
	if (json_count(ids) > MAX_LINKS)
		return refuse(why, FAULT_TOO_LARGE, "over %d previous proofs", MAX_LINKS);

	SCOPED_JSON previous = json_array();
	for (size_t i = 0; i < json_count(all); i++) {
		const char *id = json_string_value(json_object_get(json_item(all, i), "id"));

		if (id != NULL && json_includes(ids, id) &&
		    json_array_append(previous, json_item(all, i)) != 0)
			return out_of_memory(why);
	}
	if (json_array_size(previous) != json_count(ids))
		return refuse(why, FAULT_MALFORMED, "a previousProof is not in the document");
	in->is_chained = true;
	return replace_member(in, "proof", previous, why);
}

/* A JCS proof signs the contexts that it lists. A later signer may have appended more. */
static bool restore_context(struct cryptosuite_input *in, struct fault *why)
{
	json_t *then = json_object_get(in->proof, "@context");
	json_t *now = json_object_get(in->document, "@context");

	if (then == NULL || json_equal(then, now))
		return true;
	for (size_t i = 0; i < json_count(then); i++)
		if (i >= json_count(now) || !json_equal(json_item(then, i), json_item(now, i)))
			return refuse(why, FAULT_BAD_SIGNATURE,
				      "the @context is not the one that the proof signs");
	return replace_member(in, "@context", then, why);
}

static const char *unsigned_member(const struct cryptosuite_input *in)
{
	return in->is_chained ? NULL : "proof";
}

static bool read_rdf(struct cryptosuite_input *in, const struct jsonld_contexts *contexts,
		     struct jsonld_budget *budget, struct fault *why)
{
	struct jsonld_options document = { .contexts = contexts,
					   .budget = budget,
					   .omit = unsigned_member(in) };
	struct jsonld_options proof = {
		.contexts = contexts,
		.budget = budget,
		.omit = "proofValue",
		.context = json_object_get(in->document, "@context"),
	};

	if (!jsonld_to_rdf(&in->document_set, in->document, &document, why))
		return false;
	if (!jsonld_to_rdf(&in->proof_set, in->proof, &proof, why))
		return refuse_within(why, "the proof");
	return true;
}

bool cryptosuite_read(struct cryptosuite_input *out, json_t *document, json_t *proof,
		      const struct jsonld_contexts *contexts, struct jsonld_budget *budget,
		      struct fault *why)
{
	*out = (struct cryptosuite_input){ .document = json_incref(document),
					   .proof = json_incref(proof) };
	out->suite = cryptosuite_of_proof(proof, why);
	if (out->suite == NULL || !include_previous_proofs(out, why))
		return false;
	return out->suite->signs_rdf ? read_rdf(out, contexts, budget, why)
				     : restore_context(out, why);
}

static bool add_jcs_digest(struct buffer *out, const json_t *value, const char *omit,
			   enum key_type type, struct jsonld_budget *budget, struct fault *why)
{
	enum {
		WORK_PER_BYTE = 16
	};
	size_t length;

	return jsonld_budget_charge_json(budget, value, why) &&
	       jcs_digest(out, value, omit, type, &length, why) &&
	       jsonld_budget_charge(budget, WORK_PER_BYTE * length, why);
}

bool cryptosuite_digest(struct buffer *out, const struct cryptosuite_input *input,
			enum key_type type, struct jsonld_budget *budget, struct fault *why)
{
	if (!cryptosuite_takes(input->suite, type))
		return refuse(why, FAULT_NO_KEY, "%s takes no %s key", input->suite->name,
			      key_type_name(type));
	if (input->suite->signs_rdf) {
		enum rdfc_hash hash = type == KEY_P384 ? RDFC_SHA384 : RDFC_SHA256;

		return rdfc_digest(out, &input->proof_set, hash, budget, why) &&
		       rdfc_digest(out, &input->document_set, hash, budget, why);
	}
	return add_jcs_digest(out, input->proof, "proofValue", type, budget, why) &&
	       add_jcs_digest(out, input->document, unsigned_member(input), type, budget, why);
}

bool cryptosuite_bytes_to_sign(struct buffer *out, json_t *document, json_t *proof,
			       enum key_type type, const struct jsonld_contexts *contexts,
			       struct fault *why)
{
	SCOPED(cryptosuite_input_free) struct cryptosuite_input input = { 0 };
	struct jsonld_budget budget = { 0 };

	return cryptosuite_read(&input, document, proof, contexts, &budget, why) &&
	       cryptosuite_digest(out, &input, type, &budget, why);
}
