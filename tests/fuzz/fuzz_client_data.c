/* Client data, and the credentials that carry it. What suits one ceremony suits no other. */
#include "support/fuzz.h"

#include "webauthn/assertion.h"
#include "webauthn/client_data.h"
#include "webauthn/registration.h"

static const struct relying_party party = {
	.id = "r",
	.origins = "https://r",
	.top_origins = "https://top",
	.verifies_user = true,
};

FUZZ_TARGET(input)
{
	struct authenticator_data registered;
	struct assertion assertion;
	struct fault why;
	SCOPED_ARENA(a);
	SCOPED_JSON credential = json_parse(input, &why);

	if (client_data_check(input, "webauthn.get", SLICE("abc"), &party, &why))
		fuzz_require(
			!client_data_check(input, "webauthn.create", SLICE("abc"), &party, &why) &&
			!client_data_check(input, "webauthn.get", SLICE("abd"), &party, &why));

	bool registers =
		registration_verify(credential, &party, SLICE("abc"), &a, &registered, &why);
	bool asserts = assertion_read(credential, &a, &assertion, &why) &&
		       assertion_check(&assertion, &party, SLICE("abc"), false, &why);
	fuzz_require(!(registers && asserts));
}
