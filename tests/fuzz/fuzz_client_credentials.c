/* Challenges for a credential, and the files of a wallet. */
#include "support/fuzz.h"

#include "client/challenge.h"
#include "client/wallet/credential.h"

static const uint8_t zeros[32];

FUZZ_TARGET(input)
{
	const struct public_key key = { .type = KEY_ED25519, .bytes = { zeros, sizeof(zeros) } };
	struct client_challenge asked;
	struct fault why;
	SCOPED_WALLET_CREDENTIAL(some);
	SCOPED_WALLET_CREDENTIAL(again);

	if (client_challenge_check_typed(input, "example.org", &asked, &why))
		fuzz_require(slice_ends(input, "@example.org>") &&
			     client_challenge_allows(asked.type));
	if (!wallet_credential_parse(input, "email", &some, &why))
		return;
	wallet_credential_is_about(&some, "did:web:example.org", &key);
	fuzz_require(wallet_credential_has_type(&some, SLICE("Staff")) !=
		     WALLET_CREDENTIAL_LIKELY_TYPE);
	if (some.token.len == 0)
		return;

	/* What is presented is enough: choosing from it again changes nothing. */
	fuzz_require(wallet_credential_parse(buffer_slice(&some.token), "email", &again, &why) &&
		     slice_equal(buffer_slice(&some.token), buffer_slice(&again.token)));
}
