/*
 * A witness's proof for one entry approves every earlier entry too. So it is enough to learn the
 * last entry that each witness approves, which usually takes one signature a witness.
 */
#include "did/webvh/witness.h"

#include "crypto/jcs_digest.h"

/* Empty unless the witness is a did:key. Ends in a NUL. */
static struct slice key_of(const json_t *list, size_t index)
{
	struct slice id = json_member(json_array_get(list, index), "id");

	return slice_skip(&id, "did:key:") ? id : SLICE("");
}

static bool check_member(const json_t *list, size_t index, struct fault *why)
{
	struct slice multikey = key_of(list, index);
	struct public_key key;
	SCOPED_ARENA(a);

	if (multikey.len == 0)
		return refuse(why, FAULT_MALFORMED, "its id is not a did:key");
	for (size_t i = 0; i < index; i++)
		if (slice_equal(key_of(list, i), multikey))
			return refuse(why, FAULT_MALFORMED, "it is listed twice");
	return webvh_decode_key(&a, multikey, &key, why);
}

bool webvh_witness_check(const json_t *witness, unsigned max_witnesses, struct fault *why)
{
	const json_t *list = json_object_get(witness, "witnesses");
	json_int_t threshold = json_integer_value(json_object_get(witness, "threshold"));

	if (json_object_size(witness) == 0)
		return true;
	if (json_array_size(list) > max_witnesses)
		return refuse(why, FAULT_TOO_LARGE, "over %u witnesses", max_witnesses);
	if (threshold < 1 || threshold > (json_int_t)json_array_size(list))
		return refuse(
			why, FAULT_MALFORMED,
			"the threshold is not a whole number from 1 to that of the witnesses");
	for (size_t i = 0; i < json_array_size(list); i++)
		if (!check_member(list, i, why))
			return refuse_within(why, "witness %zu", i + 1);
	return true;
}

bool webvh_approvals_needed(const struct webvh_approvals *approvals)
{
	return approvals->needs != NULL;
}

static bool add_need(struct webvh_approvals *approvals, unsigned number, json_t *witness)
{
	const json_t *list = json_object_get(witness, "witnesses");

	if (!webvh_approvals_needed(approvals))
		*approvals = (struct webvh_approvals){
			.numbers = json_object(),
			.needs = json_array(),
			.latest = json_object(),
		};
	for (size_t i = 0; i < json_array_size(list); i++)
		if (json_object_set_new(approvals->latest, (const char *)key_of(list, i).ptr,
					json_integer(0)) != 0)
			return false;
	return json_array_append_new(approvals->needs, json_pack("[iO]", (int)number, witness)) ==
	       0;
}

bool webvh_approvals_add(struct webvh_approvals *approvals, unsigned number, const char *version_id,
			 json_t *witness, struct fault *why)
{
	if (witness != NULL && !add_need(approvals, number, witness))
		return out_of_memory(why);
	if (webvh_approvals_needed(approvals) &&
	    json_object_set_new(approvals->numbers, version_id, json_integer(number)) != 0)
		return out_of_memory(why);
	return true;
}

static json_t *find(const json_t *map, struct slice key)
{
	return key.len == 0 ? NULL : json_object_getn(map, (const char *)key.ptr, key.len);
}

/*
 * A proof that is invalid, or not by a listed witness, is skipped. Only an exceeded limit or a
 * temporary failure ends the resolution.
 */
static bool read_proof(struct webvh_approvals *approvals, const json_t *proof, json_int_t number,
		       struct slice digest, struct webvh_budget *budget, struct fault *why)
{
	struct slice signer;

	if (!webvh_proof_signer(proof, &signer, why))
		return true;

	json_t *latest = find(approvals->latest, signer);
	if (latest == NULL || json_integer_value(latest) >= number)
		return true;
	if (!webvh_proof_verify(proof, signer, digest, budget, why))
		return why->code != FAULT_TOO_LARGE && !fault_is_temporary(why->code);
	json_integer_set(latest, number);
	return true;
}

static bool read_record(struct webvh_approvals *approvals, const json_t *record,
			struct webvh_budget *budget, struct fault *why)
{
	json_t *version_id = json_object_get(record, "versionId");
	json_t *proofs = json_object_get(record, "proof");
	json_int_t number = json_integer_value(find(approvals->numbers, json_slice(version_id)));
	SCOPED_BUFFER(digest);

	if (number == 0)
		return true;

	SCOPED_JSON approved = json_pack("{sO}", "versionId", version_id);
	if (approved == NULL)
		return out_of_memory(why);
	if (!jcs_digest(&digest, approved, NULL, KEY_ED25519, NULL, why))
		return false;
	for (size_t i = 0; i < json_count(proofs); i++)
		if (!read_proof(approvals, json_item(proofs, i), number, buffer_slice(&digest),
				budget, why))
			return false;
	return true;
}

static bool check_need(const struct webvh_approvals *approvals, const json_t *need,
		       struct fault *why)
{
	json_int_t number = json_integer_value(json_array_get(need, 0));
	const json_t *witness = json_array_get(need, 1);
	const json_t *list = json_object_get(witness, "witnesses");
	json_int_t threshold = json_integer_value(json_object_get(witness, "threshold"));
	json_int_t count = 0;

	for (size_t i = 0; i < json_array_size(list); i++)
		count += json_integer_value(find(approvals->latest, key_of(list, i))) >= number;
	if (count < threshold)
		return refuse(why, FAULT_MALFORMED,
			      "entry %lld has %lld of the %lld approvals that it needs", number,
			      count, threshold);
	return true;
}

bool webvh_approvals_verify(struct webvh_approvals *approvals, struct slice file,
			    struct webvh_budget *budget, struct fault *why)
{
	SCOPED_JSON records = json_parse(file, why);

	if (records == NULL)
		return false;
	if (!json_is_array(records))
		return refuse(why, FAULT_MALFORMED, "the JSON is not a list");
	/* The newest come last. Reading them first makes the older signatures unnecessary. */
	for (size_t i = json_array_size(records); i > 0; i--)
		if (!read_record(approvals, json_array_get(records, i - 1), budget, why))
			return false;
	for (size_t i = 0; i < json_array_size(approvals->needs); i++)
		if (!check_need(approvals, json_array_get(approvals->needs, i), why))
			return false;
	return true;
}

void webvh_approvals_free(struct webvh_approvals *approvals)
{
	json_release(&approvals->numbers);
	json_release(&approvals->needs);
	json_release(&approvals->latest);
}
