#include "did/webvh/parameters.h"

#include "did/multihash.h"
#include "did/webvh/witness.h"

enum {
	MAX_LIST = 64
};

#define MAX_TTL (INT64_C(1) << 31)

static bool is_known_version(const json_t *value)
{
	return slice_is(json_slice(value), "did:webvh:1.0");
}

static bool is_hash(const json_t *value)
{
	return multihash_is_plausible(json_slice(value));
}

/* Early writers gave null for a default, and the specification asks resolvers to take it. */
static bool is_list(const json_t *value)
{
	for (size_t i = 0; i < json_array_size(value); i++)
		if (!json_is_string(json_array_get(value, i)))
			return false;
	return json_is_null(value) || json_is_array(value);
}

static bool is_object(const json_t *value)
{
	return json_is_null(value) || json_is_object(value);
}

static bool is_flag(const json_t *value)
{
	return json_is_null(value) || json_is_boolean(value);
}

static bool is_ttl(const json_t *value)
{
	return json_is_null(value) || (json_is_integer(value) && json_integer_value(value) >= 0 &&
				       json_integer_value(value) <= MAX_TTL);
}

static const struct parameter {
	const char *name;
	bool (*is_valid)(const json_t *value);
	const char *expected;
	bool is_needed_first;
} known[] = {
	{ .name = "method",
	  .is_valid = is_known_version,
	  .expected = "\"did:webvh:1.0\"",
	  .is_needed_first = true },
	{ .name = "scid", .is_valid = is_hash, .expected = "a hash", .is_needed_first = true },
	{ .name = "updateKeys",
	  .is_valid = is_list,
	  .expected = "a list of strings",
	  .is_needed_first = true },
	{ .name = "nextKeyHashes", .is_valid = is_list, .expected = "a list of strings" },
	{ .name = "watchers", .is_valid = is_list, .expected = "a list of strings" },
	{ .name = "witness", .is_valid = is_object, .expected = "an object" },
	{ .name = "portable", .is_valid = is_flag, .expected = "true or false" },
	{ .name = "deactivated", .is_valid = is_flag, .expected = "true or false" },
	{ .name = "ttl", .is_valid = is_ttl, .expected = "a whole number from 0 to 2^31" },
};

static bool check_one(const char *name, const json_t *value, struct fault *why)
{
	if (json_array_size(value) > MAX_LIST)
		return refuse(why, FAULT_TOO_LARGE, "%.40s has over %d items", name, MAX_LIST);
	for (const struct parameter *p = known; p < known + COUNT_OF(known); p++) {
		if (!slice_is(slice_of(name), p->name))
			continue;
		if (!p->is_valid(value))
			return refuse(why, FAULT_MALFORMED, "%s is not %s", name, p->expected);
		return true;
	}
	return refuse(why, FAULT_MALFORMED, "\"%.40s\" is not a parameter of did:webvh:1.0", name);
}

bool webvh_parameters_check(json_t *given, bool is_first, unsigned max_witnesses, struct fault *why)
{
	const char *name;
	json_t *value;

	json_object_foreach (given, name, value)
		if (!check_one(name, value, why))
			return false;
	for (const struct parameter *p = known; is_first && p < known + COUNT_OF(known); p++)
		if (p->is_needed_first && json_object_get(given, p->name) == NULL)
			return refuse(why, FAULT_MALFORMED, "the first entry must set %s", p->name);
	if (!is_first && json_object_get(given, "scid") != NULL)
		return refuse(why, FAULT_MALFORMED, "only the first entry may set scid");
	if (!is_first && json_is_true(json_object_get(given, "portable")))
		return refuse(why, FAULT_MALFORMED, "only the first entry may turn portable on");
	return webvh_witness_check(json_object_get(given, "witness"), max_witnesses, why);
}

static bool is_prerotating(const struct webvh_parameters *active)
{
	return json_array_size(active->next_key_hashes) > 0;
}

bool webvh_parameters_check_rotation(const struct webvh_parameters *active, const json_t *given,
				     struct fault *why)
{
	const json_t *keys = json_object_get(given, "updateKeys");

	if (!is_prerotating(active))
		return true;
	if (keys == NULL || json_object_get(given, "nextKeyHashes") == NULL)
		return refuse(why, FAULT_MALFORMED,
			      "under pre-rotation an entry must set updateKeys and nextKeyHashes");
	for (size_t i = 0; i < json_array_size(keys); i++) {
		struct slice key = json_slice(json_array_get(keys, i));
		SCOPED_BUFFER(hash);

		multihash_add(&hash, key);
		if (!buffer_check(&hash, why))
			return false;
		if (!json_includes(active->next_key_hashes, buffer_text(&hash)))
			return refuse(why, FAULT_MALFORMED,
				      "the update key %.*s is not in the previous nextKeyHashes",
				      SLICE_ARG(slice_head(key, 60)));
	}
	return true;
}

json_t *webvh_parameters_signers(const struct webvh_parameters *active, const json_t *given,
				 bool is_first)
{
	return is_first || is_prerotating(active) ? json_object_get(given, "updateKeys")
						  : active->update_keys;
}

/* A first list of witnesses counts at once. Any later one counts from the next entry. */
json_t *webvh_parameters_witness(const struct webvh_parameters *active, const json_t *given)
{
	json_t *witness = json_object_size(active->witness) > 0 ? active->witness
								: json_object_get(given, "witness");

	return json_object_size(witness) > 0 ? witness : NULL;
}

static void replace(json_t **active, json_t *given)
{
	if (given == NULL)
		return;
	json_decref(*active);
	*active = json_incref(given);
}

void webvh_parameters_apply(struct webvh_parameters *active, const json_t *given)
{
	const json_t *portable = json_object_get(given, "portable");

	replace(&active->update_keys, json_object_get(given, "updateKeys"));
	replace(&active->next_key_hashes, json_object_get(given, "nextKeyHashes"));
	replace(&active->witness, json_object_get(given, "witness"));
	if (portable != NULL)
		active->is_portable = json_is_true(portable);
	active->is_deactivated = json_is_true(json_object_get(given, "deactivated"));
}

void webvh_parameters_free(struct webvh_parameters *parameters)
{
	json_release(&parameters->update_keys);
	json_release(&parameters->next_key_hashes);
	json_release(&parameters->witness);
}
