#include "crypto/jws.h"

#include "base/codec.h"

void jws_free(struct jws *jws)
{
	json_release(&jws->header);
	json_release(&jws->claims);
	buffer_free(&jws->signature);
	*jws = (struct jws){ 0 };
}

static json_t *take_object(struct slice *in, const char *what, struct fault *why)
{
	struct slice part;

	if (!slice_take_until(in, '.', &part)) {
		fault_set(why, FAULT_MALFORMED, "a JWS has three parts, joined by dots");
		return NULL;
	}

	json_t *object = json_decode_object(part, why);
	if (object == NULL)
		fault_prefix(why, "the JWS %s", what);
	return object;
}

bool jws_names_type(const json_t *header, const char *member, const char *types)
{
	struct slice type = json_member(header, member);

	slice_skip_nocase(&type, "application/");
	return slice_lists_nocase(slice_of(types), type);
}

json_t *jws_header(struct slice text, struct fault *why)
{
	return take_object(&text, "header", why);
}

static bool check_header(const json_t *header, struct fault *why)
{
	const json_t *kid = json_object_get(header, "kid");

	if (json_member(header, "alg").len == 0)
		return refuse(why, FAULT_MALFORMED, "the JWS header has no \"alg\"");
	if (kid != NULL && !json_is_string(kid))
		return refuse(why, FAULT_MALFORMED, "the JWS header's \"kid\" is not a string");
	if (json_object_get(header, "crit") != NULL)
		return refuse(why, FAULT_UNSUPPORTED, "the JWS header has \"crit\" extensions");
	return true;
}

bool jws_parse(struct slice text, struct jws *out, struct fault *why)
{
	struct slice rest = text;

	*out = (struct jws){ .header = take_object(&rest, "header", why) };
	if (out->header == NULL || !check_header(out->header, why))
		return false;
	out->claims = take_object(&rest, "payload", why);
	if (out->claims == NULL)
		return false;
	out->signed_part = slice_head(text, text.len - rest.len - 1);
	if (!base64_decode(&out->signature, rest, BASE64_URL, why))
		return refuse_within(why, "the JWS signature");
	return true;
}

bool jws_verify(const struct jws *jws, const struct public_key *key, struct fault *why)
{
	struct slice algorithm = json_member(jws->header, "alg");

	if (!key_has_algorithm(key->type, algorithm))
		return refuse(why, FAULT_BAD_SIGNATURE, "alg \"%.*s\" does not suit the %s key",
			      SLICE_ARG(slice_head(algorithm, 40)), key_type_name(key->type));
	return key_verify(key, jws->signed_part, buffer_slice(&jws->signature), why);
}
