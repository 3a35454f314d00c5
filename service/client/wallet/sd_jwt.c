/*
 * Selective disclosure (RFC 9901). An SD-JWT holds digests in place of some claims, and is followed
 * by a disclosure for each digest. To present one, we walk the claims from the top and keep a
 * disclosure only if the user named its claim, or if the verifier needs it to judge the credential,
 * as it does the expiry and the status. To issue one, we replace each claim of the subject by a
 * digest.
 */
#include "client/wallet/sd_jwt.h"

#include <sodium.h>
#include <string.h>

#include "base/codec.h"
#include "vc/sd_jwt.h"

enum {
	SALT_BYTES = 16
};

/* Where a value is in the credential, which decides how much of it is disclosed. */
enum claim_position {
	POSITION_WITHHELD,
	POSITION_W3C_TOP, /* the top of a W3C credential: all but the subject is disclosed */
	POSITION_SUBJECT,
	POSITION_SD_JWT_VC_TOP, /* the top of an SD-JWT VC, which mixes claims with validity data */
	POSITION_DISCLOSED
};

struct disclosure_selection {
	json_t *unused; /* disclosures by their digests */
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

static enum claim_position position_of(const struct disclosure_selection *s,
				       enum claim_position parent, struct slice name)
{
	struct slice needed = parent == POSITION_SD_JWT_VC_TOP
				      ? SLICE("vct iss sub cnf nbf exp status")
				      : SLICE("id");

	if (parent == POSITION_W3C_TOP && slice_is(name, "credentialSubject"))
		return POSITION_SUBJECT;
	if (parent == POSITION_W3C_TOP && slice_is(name, "vc"))
		return POSITION_W3C_TOP;
	if (parent == POSITION_W3C_TOP || parent == POSITION_DISCLOSED)
		return POSITION_DISCLOSED;
	if (slice_lists(needed, name) || is_named(s->names, name))
		return POSITION_DISCLOSED;
	return POSITION_WITHHELD;
}

/*
 * Looks up a digest's disclosure, which must be [salt, name, value] or [salt, value] according to
 * `size`, and appends it to the output. *out stays NULL for a decoy and for a withheld claim. A
 * disclosure is used only once, so repeated digests cannot multiply the work.
 */
static bool disclose_digest(struct disclosure_selection *s, const json_t *digest, size_t size,
			    enum claim_position position, json_t **out)
{
	const char *key = json_string_value(digest);
	SCOPED_JSON text = json_incref(json_object_get(s->unused, key));

	if (text == NULL)
		return true;
	json_object_del(s->unused, key);
	SCOPED_JSON parts = json_decode(json_slice(text), s->why);
	if (parts == NULL)
		return refuse_within(s->why, "a disclosure");

	const json_t *name = json_array_get(parts, 1);
	if (json_array_size(parts) != size || (size == 3 && !json_is_string(name)))
		return refuse(s->why, FAULT_MALFORMED, "a disclosure is damaged");
	if (size == 3 && position_of(s, position, json_slice(name)) == POSITION_WITHHELD)
		return true;
	buffer_printf(s->out, "%s~", json_string_value(text));
	*out = json_incref(parts);
	return true;
}

static bool disclose_members(struct disclosure_selection *s, json_t *object,
			     enum claim_position position)
{
	SCOPED_JSON digests = json_incref(json_object_get(object, "_sd"));

	json_object_del(object, "_sd");
	for (size_t i = 0; i < json_array_size(digests); i++) {
		SCOPED_JSON parts = NULL;

		if (!disclose_digest(s, json_array_get(digests, i), 3, position, &parts))
			return false;
		if (parts != NULL &&
		    json_object_set(object, json_string_value(json_array_get(parts, 1)),
				    json_array_get(parts, 2)) != 0)
			return out_of_memory(s->why);
	}
	return true;
}

static bool disclose_element(struct disclosure_selection *s, json_t *array, size_t index,
			     enum claim_position position)
{
	SCOPED_JSON parts = NULL;

	if (!disclose_digest(s, json_object_get(json_array_get(array, index), "..."), 2, position,
			     &parts))
		return false;
	if (parts != NULL && json_array_set(array, index, json_array_get(parts, 1)) != 0)
		return out_of_memory(s->why);
	return true;
}

static bool disclose_value(struct disclosure_selection *s, json_t *value,
			   enum claim_position position, unsigned depth)
{
	const char *name;
	json_t *member;

	if (position == POSITION_WITHHELD)
		return true;
	if (depth > json_depth_limit())
		return refuse(s->why, FAULT_TOO_LARGE, "its disclosures are nested too deeply");
	for (size_t i = 0; i < json_array_size(value); i++)
		if (!disclose_element(s, value, i, position) ||
		    !disclose_value(s, json_array_get(value, i), position, depth + 1))
			return false;
	if (!disclose_members(s, value, position))
		return false;
	json_object_foreach (value, name, member)
		if (!disclose_value(s, member, position_of(s, position, slice_of(name)), depth + 1))
			return false;
	return true;
}

bool wallet_sd_jwt_choose(struct buffer *out, json_t *claims, struct slice disclosures,
			  const char *names, struct fault *why)
{
	SCOPED_JSON unused = json_object();
	struct disclosure_selection selection = {
		.unused = unused, .names = slice_of(names), .out = out, .why = why
	};
	enum claim_position top =
		json_object_get(claims, "vct") != NULL ? POSITION_SD_JWT_VC_TOP : POSITION_W3C_TOP;
	struct slice text;

	while (slice_take_next(&disclosures, '~', &text)) {
		SCOPED_BUFFER(digest);

		if (!sd_jwt_digest(&digest, claims, text, why))
			return false;
		if (json_object_set_new(unused, buffer_text(&digest), json_from_slice(text)) != 0)
			return out_of_memory(why);
	}
	return disclose_value(&selection, claims, names != NULL ? top : POSITION_DISCLOSED, 0) &&
	       buffer_check(out, why);
}

/* The digests are sorted, so that their order reveals nothing about the claims. */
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
	if (json_array_insert_new(digests, at, json_string(buffer_text(&digest))) != 0)
		return out_of_memory(why);
	return true;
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
	if (json_object_set(subject, "_sd", digests) != 0)
		return out_of_memory(why);
	return buffer_check(out, why);
}
