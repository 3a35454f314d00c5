/*
 * The client side of DID-CHALLENGE (draft-sabadello-did-challenge-sasl-01, sections 3.4, 3.5 and
 * 5). The first challenge is answered with the DID and a signature. Each later one asks for a type
 * of credential, and is answered with a presentation from the wallet. Nothing is signed unless the
 * challenge names our realm, so a server cannot use us to log in to another.
 */
#include "base/codec.h"
#include "client/challenge.h"
#include "client/mechanisms.h"
#include "client/wallet/presentation.h"
#include "client/wallet/wallet.h"

enum {
	MAX_PRESENTATIONS = 16
};

static bool prove_did(struct client_session *session, struct slice challenge,
		      struct buffer *response, struct fault *why)
{
	SCOPED_BUFFER(signature);

	if (!client_challenge_check(challenge, session->realm, why) ||
	    !signer_sign(session->signer, challenge, &signature, why))
		return false;
	percent_encode(response, slice_of(session->signer->did));
	buffer_add_u8(response, ' ');
	base64_encode(response, buffer_slice(&signature), BASE64_URL);
	session->has_proved = true;
	return true;
}

static bool present(struct client_session *session, struct slice text, struct buffer *response,
		    struct fault *why)
{
	struct client_challenge challenge;
	SCOPED_WALLET_CREDENTIAL(credential);

	if (session->round > MAX_PRESENTATIONS)
		return refuse(why, FAULT_TOO_LARGE, "the server asks for more than %d credentials",
			      MAX_PRESENTATIONS);
	buffer_truncate(&session->presented, 0);
	return client_challenge_check_typed(text, session->realm, &challenge, why) &&
	       wallet_choose(session->signer, challenge.type, &credential, &session->presented,
			     why) &&
	       wallet_write_presentation(response, session->signer, &credential, &challenge, why);
}

static bool step(struct client_session *session, struct slice challenge, struct buffer *response,
		 struct fault *why)
{
	if (session->has_proved)
		return present(session, challenge, response, why);
	return prove_did(session, challenge, response, why);
}

const struct client_mechanism did_challenge_client = {
	.name = "DID-CHALLENGE",
	.allows_fragments = true,
	.omits_user = true,
	.prepare = signer_unlock,
	.step = step,
};
