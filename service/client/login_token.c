#include "client/login_token.h"

#include <sodium.h>

#include "base/clock.h"
#include "client/keys/sign_json.h"
#include "crypto/jws.h"

enum {
	JTI_BYTES = 16
};

static json_t *make_claims(const char *did, const char *realm, unsigned seconds)
{
	json_int_t now = clock_wall_ms() / MS_PER_SECOND;
	uint8_t random[JTI_BYTES];
	char jti[2 * JTI_BYTES];

	randombytes_buf(random, sizeof(random));
	sodium_bin2base64(jti, sizeof(jti), random, sizeof(random),
			  sodium_base64_VARIANT_URLSAFE_NO_PADDING);
	return json_pack("{ss ss sI sI ss}", "iss", did, "aud", realm, "iat", now, "exp",
			 now + seconds, "jti", jti);
}

bool client_login_token_for(struct signer *signer, const char *realm, unsigned seconds,
			    struct buffer *out, struct fault *why)
{
	if (!signer_unlock(signer, why))
		return false;
	SCOPED_JSON claims = make_claims(signer->did, realm, seconds);
	return sign_json_jws(signer, LOGIN_TOKEN_TYPE, NULL, claims, out, why);
}

bool client_login_token(struct signer *signer, unsigned seconds, struct buffer *out,
			struct fault *why)
{
	const char *realm = profile_realm(&signer->profile, why);

	return realm != NULL && client_login_token_for(signer, realm, seconds, out, why);
}
