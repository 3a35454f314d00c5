#include "vc/envelope.h"

static bool open_envelope(struct slice url, struct slice *out, struct fault *why)
{
	static const char media_types[] = "vc+jwt vp+jwt vc+sd-jwt vp+sd-jwt dc+sd-jwt";
	struct slice media_type;

	*out = url;
	if (!slice_skip(out, "data:application/") || !slice_take_until(out, ',', &media_type))
		return refuse(why, FAULT_MALFORMED, "an envelope's id is not a data: URL");
	if (!slice_lists(slice_of(media_types), media_type))
		return refuse(why, FAULT_UNSUPPORTED,
			      "envelopes of application/%.*s are not supported",
			      SLICE_ARG(slice_head(media_type, 40)));
	return true;
}

/* The JSON around a JWT is not signed, so nothing else is read from it. */
bool vc_envelope_unwrap(json_t *value, struct vc_envelope *out, struct fault *why)
{
	json_t *type = json_object_get(value, "type");
	json_t *proof = json_object_get(value, "proof");

	*out = (struct vc_envelope){ 0 };
	if (json_includes(type, "EnvelopedVerifiableCredential") ||
	    json_includes(type, "EnvelopedVerifiablePresentation"))
		return open_envelope(json_member(value, "id"), &out->text, why);
	if (slice_is(json_member(proof, "type"), "JwtProof2020"))
		out->text = json_member(proof, "jwt");
	else if (!json_is_object(value))
		out->text = json_slice(value);
	else if (json_count(proof) == 0)
		return refuse(why, FAULT_BAD_SIGNATURE, "it has no proof");
	else if (json_count(proof) > VC_MAX_PROOFS)
		return refuse(why, FAULT_TOO_LARGE, "over %d proofs", VC_MAX_PROOFS);
	else
		out->json = value;
	return true;
}
