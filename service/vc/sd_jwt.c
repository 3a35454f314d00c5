#include "vc/sd_jwt.h"

#include <openssl/evp.h>
#include <string.h>

#include "base/codec.h"

struct disclosure_walk {
	/* By digest: a disclosure that awaits its place, or null once the digest has been met. */
	json_t *digests;
	size_t unplaced;
	size_t withheld;
	struct fault *why;
};

bool sd_jwt_split(struct slice text, struct sd_jwt *out)
{
	struct slice disclosure;

	*out = (struct sd_jwt){ .key_binding = text };
	if (!slice_take_until(&out->key_binding, '~', &out->jwt))
		return false;

	struct slice rest = out->key_binding;
	while (slice_take_until(&out->key_binding, '~', &disclosure))
		continue;
	out->disclosures = slice_head(rest, rest.len - out->key_binding.len);
	out->presented = slice_head(text, text.len - out->key_binding.len);
	return true;
}

static const EVP_MD *find_hash(const json_t *claims, struct fault *why)
{
	const json_t *name = json_object_get(claims, "_sd_alg");

	if (name == NULL || slice_is(json_slice(name), "sha-256"))
		return EVP_sha256();
	if (slice_is(json_slice(name), "sha-384"))
		return EVP_sha384();
	if (slice_is(json_slice(name), "sha-512"))
		return EVP_sha512();
	fault_set(why, FAULT_UNSUPPORTED, "_sd_alg must be sha-256, sha-384 or sha-512");
	return NULL;
}

bool sd_jwt_digest(struct buffer *out, const json_t *claims, struct slice text, struct fault *why)
{
	const EVP_MD *hash = find_hash(claims, why);
	uint8_t digest[EVP_MAX_MD_SIZE];
	unsigned size;

	if (hash == NULL)
		return false;
	if (EVP_Digest(text.ptr, text.len, digest, &size, hash, NULL) != 1)
		return out_of_memory(why);
	base64_encode(out, slice_from(digest, size), BASE64_URL);
	return buffer_check(out, why);
}

static bool add_disclosure(struct disclosure_walk *w, const json_t *claims, struct slice text)
{
	SCOPED_BUFFER(digest);

	if (++w->unplaced > SD_JWT_MAX_DISCLOSURES)
		return refuse(w->why, FAULT_TOO_LARGE, "over %d disclosures",
			      SD_JWT_MAX_DISCLOSURES);

	SCOPED_JSON disclosure = json_decode(text, w->why);
	if (disclosure == NULL)
		return refuse_within(w->why, "a disclosure");
	if (!json_is_string(json_array_get(disclosure, 0)))
		return refuse(w->why, FAULT_MALFORMED, "a disclosure does not begin with a salt");
	if (!sd_jwt_digest(&digest, claims, text, w->why))
		return false;
	if (json_object_get(w->digests, buffer_text(&digest)) != NULL)
		return refuse(w->why, FAULT_MALFORMED, "a disclosure is given twice");
	if (json_object_set(w->digests, buffer_text(&digest), disclosure) != 0)
		return out_of_memory(w->why);
	return true;
}

/* *out is the disclosure, with this many items, or NULL if the holder withholds it. */
static bool take_disclosure(struct disclosure_walk *w, const json_t *digest, size_t items,
			    json_t **out)
{
	const char *key = json_string_value(digest);

	if (key == NULL)
		return refuse(w->why, FAULT_MALFORMED, "a digest is not a string");
	*out = json_incref(json_object_get(w->digests, key));
	if (json_is_null(*out))
		return refuse(w->why, FAULT_MALFORMED, "a digest occurs twice");
	if (json_object_set_new(w->digests, key, json_null()) != 0)
		return out_of_memory(w->why);
	if (*out == NULL)
		return true;
	w->unplaced--;
	if (json_array_size(*out) != items)
		return refuse(w->why, FAULT_MALFORMED, "a disclosure does not suit its place");
	return true;
}

static json_t *disclose(struct disclosure_walk *w, json_t *value, unsigned depth);

static bool add_member(struct disclosure_walk *w, json_t *object, const char *name, json_t *value,
		       unsigned depth)
{
	if (name == NULL || strcmp(name, "_sd") == 0 || strcmp(name, "...") == 0 ||
	    json_object_get(object, name) != NULL)
		return refuse(w->why, FAULT_MALFORMED, "a claim's name is reserved, or taken");

	json_t *disclosed = disclose(w, value, depth + 1);
	if (disclosed == NULL)
		return false;
	/* A subject that is left alone would be taken for the holder. */
	if (depth == 0 && strcmp(name, "credentialSubject") == 0)
		w->withheld += json_array_size(value) - json_array_size(disclosed);
	return json_object_set_new(object, name, disclosed) == 0 || out_of_memory(w->why);
}

static bool fill_object(struct disclosure_walk *w, json_t *out, json_t *object, unsigned depth)
{
	json_t *digests = json_object_get(object, "_sd");
	const char *name;
	json_t *value;

	if (digests != NULL && !json_is_array(digests))
		return refuse(w->why, FAULT_MALFORMED, "_sd is not an array");
	json_object_foreach (object, name, value) {
		if (strcmp(name, "_sd") != 0 && !add_member(w, out, name, value, depth))
			return false;
	}
	for (size_t i = 0; i < json_array_size(digests); i++) {
		SCOPED_JSON disclosure = NULL;

		if (!take_disclosure(w, json_array_get(digests, i), 3, &disclosure))
			return false;
		if (disclosure == NULL)
			w->withheld += depth == 0;
		else if (!add_member(w, out, json_string_value(json_array_get(disclosure, 1)),
				     json_array_get(disclosure, 2), depth))
			return false;
	}
	return true;
}

static bool fill_array(struct disclosure_walk *w, json_t *out, json_t *array, unsigned depth)
{
	for (size_t i = 0; i < json_array_size(array); i++) {
		json_t *item = json_array_get(array, i);
		json_t *digest = json_object_size(item) == 1 ? json_object_get(item, "...") : NULL;
		SCOPED_JSON disclosure = NULL;

		if (digest != NULL && !take_disclosure(w, digest, 2, &disclosure))
			return false;
		if (digest != NULL && disclosure == NULL)
			continue;

		json_t *disclosed = disclose(
			w, digest != NULL ? json_array_get(disclosure, 1) : item, depth + 1);
		if (disclosed == NULL)
			return false;
		if (json_array_append_new(out, disclosed) != 0)
			return out_of_memory(w->why);
	}
	return true;
}

/* Disclosures nest within each other, so the parser's limit on depth does not bound this. */
static json_t *disclose(struct disclosure_walk *w, json_t *value, unsigned depth)
{
	if (!json_is_object(value) && !json_is_array(value))
		return json_incref(value);
	if (depth >= json_depth_limit()) {
		fault_set(w->why, FAULT_TOO_LARGE, "the disclosures nest too deeply");
		return NULL;
	}

	SCOPED_JSON out = json_is_object(value) ? json_object() : json_array();

	if (out == NULL) {
		out_of_memory(w->why);
		return NULL;
	}

	bool filled = json_is_object(value) ? fill_object(w, out, value, depth)
					    : fill_array(w, out, value, depth);
	return filled ? json_incref(out) : NULL;
}

json_t *sd_jwt_disclose(json_t *claims, struct slice disclosures, size_t *withheld,
			struct fault *why)
{
	SCOPED_JSON digests = json_object();
	struct disclosure_walk w = { .digests = digests, .why = why };

	if (find_hash(claims, why) == NULL)
		return NULL;
	for (struct slice text; slice_take_until(&disclosures, '~', &text);)
		if (!add_disclosure(&w, claims, text))
			return NULL;

	SCOPED_JSON payload = disclose(&w, claims, 0);
	if (payload == NULL)
		return NULL;
	if (w.unplaced > 0) {
		fault_set(why, FAULT_BAD_SIGNATURE,
			  "a disclosure is not one that the issuer signed");
		return NULL;
	}
	json_object_del(payload, "_sd_alg");
	*withheld = w.withheld;
	return json_incref(payload);
}

bool sd_jwt_conceals(json_t *value)
{
	const char *name;
	json_t *member;

	for (size_t i = 0; i < json_array_size(value); i++)
		if (sd_jwt_conceals(json_array_get(value, i)))
			return true;
	json_object_foreach (value, name, member) {
		if (strcmp(name, "_sd") == 0 || strcmp(name, "...") == 0 || sd_jwt_conceals(member))
			return true;
	}
	return false;
}
