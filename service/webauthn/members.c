#include "webauthn/members.h"

#include "base/codec.h"
#include "webauthn/party.h"

static bool decode_any_base64(struct buffer *out, struct slice text, struct fault *why)
{
	SCOPED_BUFFER(padded);

	for (int i = 0; i < 2 && slice_ends(text, "="); i++)
		text.len--;
	if (!slice_has(text, '+') && !slice_has(text, '/'))
		return base64_decode(out, text, BASE64_URL, why);
	buffer_add(&padded, text);
	buffer_add(&padded, slice_head(SLICE("==="), (4 - text.len % 4) % 4));
	return buffer_check(&padded, why) &&
	       base64_decode(out, buffer_slice(&padded), BASE64_STANDARD, why);
}

bool member_bytes(const json_t *object, const char *name, struct arena *a, struct slice *out,
		  struct fault *why)
{
	const json_t *value = json_object_get(object, name);
	SCOPED_BUFFER(bytes);

	*out = (struct slice){ 0 };
	if (value == NULL || json_is_null(value))
		return true;
	if (!json_is_string(value))
		return refuse(why, FAULT_MALFORMED, "%s is not a string", name);
	if (json_string_length(value) / 4 * 3 > MEMBER_MAX_BYTES)
		return refuse(why, FAULT_TOO_LARGE, "%s is over %d bytes", name, MEMBER_MAX_BYTES);
	if (!decode_any_base64(&bytes, json_slice(value), why) || !arena_keep(a, &bytes, out, why))
		return refuse_within(why, "%s", name);
	return true;
}

bool member_credential_id(const json_t *credential, struct arena *a, struct slice *out,
			  struct fault *why)
{
	struct slice raw;

	if (!slice_is(json_member(credential, "type"), "public-key"))
		return refuse(why, FAULT_MALFORMED, "the credential's type is not public-key");
	if (!member_bytes(credential, "id", a, out, why) ||
	    !member_bytes(credential, "rawId", a, &raw, why))
		return false;
	if (out->len == 0 || out->len > WEBAUTHN_MAX_CREDENTIAL_ID)
		return refuse(why, FAULT_MALFORMED, "a credential's id has 1 to %d bytes",
			      WEBAUTHN_MAX_CREDENTIAL_ID);
	return slice_equal(*out, raw) || refuse(why, FAULT_MALFORMED, "id and rawId differ");
}

json_t *member_descriptor(json_t *id)
{
	return json_pack("{ss so}", "type", "public-key", "id", id);
}
