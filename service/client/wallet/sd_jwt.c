#include "client/wallet/sd_jwt.h"

#include <sodium.h>
#include <string.h>

#include "base/codec.h"
#include "vc/sd_jwt.h"

enum {
	SALT_BYTES = 16
};

/* Where a value stands, which decides what is disclosed of it. */
enum place {
	PLACE_WITHHELD,
	PLACE_MODEL, /* the top of a W3C credential: all but the subject's claims may limit it */
	PLACE_SUBJECT,
	PLACE_FLAT, /* the top of an SD-JWT VC, where the claims stand among the limits */
	PLACE_DISCLOSED
};

struct choice {
	json_t *unopened; /* disclosures by their digests */
	struct slice names;
	struct buffer *out;
	struct fault *why;
};

static bool is_named(struct slice names, struct slice name)
{
	struct slice words;

	while (slice_take_next(&names, ',', &words))
		if (slice_lists(words, name))
			return true;
	return false;
}

static enum place place_of(const struct choice *c, enum place parent, struct slice name)
{
	struct slice needed =
		parent == PLACE_FLAT ? SLICE("vct iss sub cnf nbf exp status") : SLICE("id");

	if (parent == PLACE_MODEL && slice_is(name, "credentialSubject"))
		return PLACE_SUBJECT;
	if (parent == PLACE_MODEL && slice_is(name, "vc"))
		return PLACE_MODEL;
	if (parent == PLACE_MODEL || parent == PLACE_DISCLOSED)
		return PLACE_DISCLOSED;
	return slice_lists(needed, name) || is_named(c->names, name) ? PLACE_DISCLOSED
								     : PLACE_WITHHELD;
}

/*
 * Gives [salt, name, value] or [salt, value], by `size`, and discloses it. *out stays NULL for a
 * decoy and for what is withheld. Each opens once, so digests cannot multiply the work.
 */
static bool open_digest(struct choice *c, const json_t *digest, size_t size, enum place place,
			json_t **out)
{
	const char *key = json_string_value(digest);
	SCOPED_JSON text = json_incref(json_object_get(c->unopened, key));

	if (text == NULL)
		return true;
	json_object_del(c->unopened, key);
	SCOPED_JSON parts = json_decode(json_slice(text), c->why);
	if (parts == NULL)
		return refuse_within(c->why, "a disclosure");

	const json_t *name = json_array_get(parts, 1);
	if (json_array_size(parts) != size || (size == 3 && !json_is_string(name)))
		return refuse(c->why, FAULT_MALFORMED, "a disclosure is damaged");
	if (size == 3 && place_of(c, place, json_slice(name)) == PLACE_WITHHELD)
		return true;
	buffer_printf(c->out, "%s~", json_string_value(text));
	*out = json_incref(parts);
	return true;
}

static bool open_members(struct choice *c, json_t *object, enum place place)
{
	SCOPED_JSON digests = json_incref(json_object_get(object, "_sd"));

	json_object_del(object, "_sd");
	for (size_t i = 0; i < json_array_size(digests); i++) {
		SCOPED_JSON parts = NULL;

		if (!open_digest(c, json_array_get(digests, i), 3, place, &parts))
			return false;
		if (parts != NULL &&
		    json_object_set(object, json_string_value(json_array_get(parts, 1)),
				    json_array_get(parts, 2)) != 0)
			return out_of_memory(c->why);
	}
	return true;
}

static bool open_element(struct choice *c, json_t *array, size_t index, enum place place)
{
	SCOPED_JSON parts = NULL;

	return open_digest(c, json_object_get(json_array_get(array, index), "..."), 2, place,
			   &parts) &&
	       (parts == NULL || json_array_set(array, index, json_array_get(parts, 1)) == 0 ||
		out_of_memory(c->why));
}

static bool open_value(struct choice *c, json_t *value, enum place place, unsigned depth)
{
	const char *name;
	json_t *member;

	if (place == PLACE_WITHHELD)
		return true;
	if (depth > json_depth_limit())
		return refuse(c->why, FAULT_TOO_LARGE, "its disclosures are nested too deeply");
	for (size_t i = 0; i < json_array_size(value); i++)
		if (!open_element(c, value, i, place) ||
		    !open_value(c, json_array_get(value, i), place, depth + 1))
			return false;
	if (!open_members(c, value, place))
		return false;
	json_object_foreach (value, name, member)
		if (!open_value(c, member, place_of(c, place, slice_of(name)), depth + 1))
			return false;
	return true;
}

bool wallet_sd_jwt_choose(struct buffer *out, json_t *claims, struct slice disclosures,
			  const char *names, struct fault *why)
{
	SCOPED_JSON unopened = json_object();
	struct choice choice = { unopened, slice_of(names), out, why };
	enum place top = json_object_get(claims, "vct") != NULL ? PLACE_FLAT : PLACE_MODEL;
	struct slice text;

	while (slice_take_next(&disclosures, '~', &text)) {
		SCOPED_BUFFER(digest);

		if (!sd_jwt_digest(&digest, claims, text, why))
			return false;
		if (json_object_set_new(unopened, buffer_text(&digest), json_from_slice(text)) != 0)
			return out_of_memory(why);
	}
	return open_value(&choice, claims, names != NULL ? top : PLACE_DISCLOSED, 0) &&
	       buffer_check(out, why);
}

/* The digests are kept in order, so that their places say nothing of the claims. */
static bool conceal_member(struct buffer *out, json_t *digests, const char *name, json_t *value,
			   struct fault *why)
{
	uint8_t random[SALT_BYTES];
	SCOPED_BUFFER(salt);
	SCOPED_BUFFER(text);
	SCOPED_BUFFER(digest);
	size_t at = 0;

	randombytes_buf(random, sizeof(random));
	base64_encode(&salt, slice_from(random, sizeof(random)), BASE64_URL);
	SCOPED_JSON parts =
		salt.failed ? NULL : json_pack("[ssO]", buffer_text(&salt), name, value);
	json_encode(&text, parts);
	if (!buffer_check(&text, why) || !sd_jwt_digest(&digest, NULL, buffer_slice(&text), why))
		return false;
	buffer_printf(out, "%s~", buffer_text(&text));
	while (at < json_array_size(digests) &&
	       strcmp(json_string_value(json_array_get(digests, at)), buffer_text(&digest)) < 0)
		at++;
	return json_array_insert_new(digests, at, json_string(buffer_text(&digest))) == 0 ||
	       out_of_memory(why);
}

bool wallet_sd_jwt_conceal(struct buffer *out, json_t *subject, struct fault *why)
{
	SCOPED_JSON digests = json_array();
	const char *name;
	json_t *value;
	void *next;

	json_object_foreach_safe(subject, next, name, value)
	{
		if (strcmp(name, "id") == 0)
			continue;
		if (!conceal_member(out, digests, name, value, why))
			return false;
		json_object_del(subject, name);
	}
	return (json_object_set(subject, "_sd", digests) == 0 || out_of_memory(why)) &&
	       buffer_check(out, why);
}
