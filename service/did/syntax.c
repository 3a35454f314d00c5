#include "did/syntax.h"

static bool is_method_char(uint8_t c)
{
	return byte_is_alnum(c) && byte_lower(c) == c;
}

static bool is_id_char(uint8_t c)
{
	return byte_is_alnum(c) || c == '.' || c == '-' || c == '_' || c == ':';
}

static bool is_specific_id(struct slice rest)
{
	struct slice escape;

	if (rest.len == 0 || slice_ends(rest, ":"))
		return false;
	for (;;) {
		slice_take_while(&rest, is_id_char);
		if (!slice_skip(&rest, "%"))
			return rest.len == 0;
		if (!slice_take(&rest, 2, &escape) || !slice_all(escape, byte_is_hex))
			return false;
	}
}

bool did_is_method_name(struct slice text)
{
	return text.len > 0 && slice_all(text, is_method_char);
}

bool did_parse(struct slice text, struct did *out, struct fault *why)
{
	struct slice rest = text;
	struct slice method;

	*out = (struct did){ 0 };
	if (!slice_skip(&rest, "did:") || !slice_take_until(&rest, ':', &method) ||
	    !did_is_method_name(method))
		return refuse(why, FAULT_INVALID_DID,
			      "a DID starts with \"did:\", a method in lower case, and a colon");
	if (!is_specific_id(rest)) {
		if (slice_has_any(rest, "/?#"))
			return refuse(why, FAULT_INVALID_DID,
				      "a DID has no path, query or fragment");
		return refuse(why, FAULT_INVALID_DID,
			      "a DID's method is followed by letters, digits, \".-_\" and "
			      "%%XX escapes, with colons between parts");
	}
	*out = (struct did){ .text = text, .method = method, .specific = rest };
	return true;
}

bool did_url_suffix(struct slice did, struct slice url, struct slice *out)
{
	struct slice head;

	*out = url;
	if (slice_equal(slice_head(url, did.len), did) && slice_take(out, did.len, &head) &&
	    out->len == 0)
		return true;
	return slice_has_any(slice_head(*out, 1), "#?/");
}
