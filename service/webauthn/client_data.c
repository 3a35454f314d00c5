#include "webauthn/client_data.h"

#include "base/codec.h"
#include "base/json.h"

enum {
	QUOTED_BYTES = 100
};

static bool check_challenge(const json_t *data, struct slice challenge, struct fault *why)
{
	SCOPED_BUFFER(expected);

	base64_encode(&expected, challenge, BASE64_URL);
	if (!buffer_check(&expected, why))
		return false;
	if (!slice_equal(json_member(data, "challenge"), buffer_slice(&expected)))
		return refuse(why, FAULT_WRONG_CHALLENGE, "the passkey answered another challenge");
	return true;
}

/* As strings: an app's origin is no URL. */
static bool check_listed(const json_t *origin, const char *list, const char *setting,
			 struct fault *why)
{
	if (!slice_lists(slice_of(list), json_slice(origin)))
		return refuse(why, FAULT_WRONG_ORIGIN, "\"%.*s\" is not among the %s",
			      SLICE_ARG(slice_head(json_slice(origin), QUOTED_BYTES)), setting);
	return true;
}

static bool check_framing(const json_t *data, const struct relying_party *party, struct fault *why)
{
	const json_t *cross = json_object_get(data, "crossOrigin");
	const json_t *top = json_object_get(data, "topOrigin");

	if (cross != NULL && !json_is_boolean(cross))
		return refuse(why, FAULT_MALFORMED, "crossOrigin is not true or false");
	if (json_is_true(cross) && *party->top_origins == '\0')
		return refuse(why, FAULT_WRONG_ORIGIN, "the page was in another site's frame");
	return top == NULL || check_listed(top, party->top_origins, "top_origins", why);
}

bool client_data_check(struct slice json, const char *type, struct slice challenge,
		       const struct relying_party *party, struct fault *why)
{
	slice_skip(&json, "\xef\xbb\xbf"); /* as the procedures' "UTF-8 decode" does */
	SCOPED_JSON data = json_parse_object(json, why);

	if (data == NULL)
		return refuse_within(why, "clientDataJSON");
	if (!slice_is(json_member(data, "type"), type))
		return refuse(why, FAULT_WRONG_TYPE, "the client data's type is not %s", type);
	return check_challenge(data, challenge, why) &&
	       check_listed(json_object_get(data, "origin"), party->origins, "origins", why) &&
	       check_framing(data, party, why);
}
