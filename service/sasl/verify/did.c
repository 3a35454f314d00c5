#include "sasl/verify/did.h"

#include "base/codec.h"
#include "sasl/audit.h"
#include "sasl/verify/challenge.h"

enum {
	MAX_SIGNATURE_TEXT = 1400 /* RSA at 8192 bits */
};

void did_proof_challenge(struct exchange *ex)
{
	const struct sasl_options *options = ex->setup->options;
	SCOPED_BUFFER(challenge);

	did_challenge_write(&challenge, NULL, options->realm);
	if (buffer_check(&challenge, &ex->why))
		exchange_challenge(ex, buffer_slice(&challenge), buffer_slice(&challenge),
				   options->challenge_ms);
	else
		exchange_fail(ex, &ex->why);
}

/* The draft percent-encodes the DID; its own Java client does not. Decoding twice would guess. */
static bool read_did(struct exchange *ex, struct slice field)
{
	SCOPED_BUFFER(decoded);

	if (slice_starts(field, "did:")) {
		ex->identity = field;
		return true;
	}
	return percent_decode(&decoded, field, &ex->why) &&
	       arena_keep(&ex->arena, &decoded, &ex->identity, &ex->why);
}

bool did_proof_parse(struct exchange *ex, struct slice response, struct slice *signature)
{
	struct slice did;
	SCOPED_BUFFER(decoded);

	if (!slice_take_until(&response, ' ', &did) || did.len == 0 || response.len == 0 ||
	    response.len > MAX_SIGNATURE_TEXT)
		return refuse(&ex->why, FAULT_MALFORMED, "expected a DID, a space and a signature");
	return read_did(ex, did) && base64_decode(&decoded, response, BASE64_URL, &ex->why) &&
	       arena_keep(&ex->arena, &decoded, signature, &ex->why);
}

bool did_proof_verify(struct exchange *ex, const struct did_document *doc, const struct fault *why,
		      struct slice signature)
{
	if (doc == NULL ||
	    !did_verify(doc, DID_AUTHENTICATION, ex->record.state, signature, &ex->why)) {
		exchange_fail(ex, doc == NULL ? why : &ex->why);
		return false;
	}
	audit_proof(ex, doc, ex->record.state, signature);
	return true;
}
