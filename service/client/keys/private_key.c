#include "client/keys/private_key.h"

#include <openssl/err.h>
#include <openssl/x509.h>
#include <secp256k1.h>

#include "crypto/ecdsa.h"

enum {
	RSA_BITS = 3072,
	MAX_SIGNATURE = 1024 /* RSA at 8192 bits */
};

static bool failed(enum fault_code code, const char *text, struct fault *why)
{
	ERR_clear_error();
	return refuse(why, code, "%s", text);
}

void private_key_free(struct private_key *key)
{
	evp_release(&key->evp);
	arena_free(&key->arena);
	*key = (struct private_key){ 0 };
}

static EVP_PKEY *generate(enum key_type type)
{
	if (type == KEY_ED25519)
		return EVP_PKEY_Q_keygen(NULL, NULL, "ED25519");
	if (type == KEY_RSA)
		return EVP_PKEY_Q_keygen(NULL, NULL, "RSA", (size_t)RSA_BITS);
	return EVP_PKEY_Q_keygen(NULL, NULL, "EC", key_type_name(type));
}

bool private_key_generate(struct private_key *key, enum key_type type, struct fault *why)
{
	EVP_PKEY *evp = generate(type);

	if (evp == NULL)
		return failed(FAULT_INTERNAL, "OpenSSL cannot make such a key", why);
	return private_key_adopt(key, evp, why);
}

bool private_key_adopt(struct private_key *key, EVP_PKEY *evp, struct fault *why)
{
	const struct slice probe = SLICE("a test of the key");
	SCOPED_BUFFER(signature);

	private_key_free(key);
	key->evp = evp;
	if (evp == NULL)
		return failed(FAULT_MALFORMED, "not a valid private key", why);
	if (!key_from_evp(&key->arena, evp, &key->public, why))
		return false;
	if (!private_key_sign(key, probe, &signature, why) ||
	    !key_verify(&key->public, probe, buffer_slice(&signature), why))
		return failed(FAULT_MALFORMED, "the private key does not match its public half",
			      why);
	return true;
}

bool private_key_decode(struct private_key *key, struct slice der, struct fault *why)
{
	PKCS8_PRIV_KEY_INFO *info = d2i_PKCS8_PRIV_KEY_INFO(NULL, &der.ptr, (long)der.len);
	EVP_PKEY *evp = info != NULL ? EVP_PKCS82PKEY(info) : NULL;

	PKCS8_PRIV_KEY_INFO_free(info);
	return private_key_adopt(key, evp, why);
}

bool private_key_encode(const struct private_key *key, struct buffer *der, struct fault *why)
{
	PKCS8_PRIV_KEY_INFO *info = EVP_PKEY2PKCS8(key->evp);
	uint8_t *bytes = NULL;
	int len = info != NULL ? i2d_PKCS8_PRIV_KEY_INFO(info, &bytes) : 0;

	PKCS8_PRIV_KEY_INFO_free(info);
	if (len <= 0)
		return failed(FAULT_INTERNAL, "OpenSSL cannot encode the key", why);
	buffer_add(der, slice_from(bytes, (size_t)len));
	OPENSSL_clear_free(bytes, (size_t)len);
	return buffer_check(der, why);
}

/* Most verifiers of secp256k1 take only the lower of the two values that s can have. */
static bool add_low_s(struct buffer *out, struct slice der, struct fault *why)
{
	const secp256k1_context *context = secp256k1_context_static;
	secp256k1_ecdsa_signature signature;
	uint8_t raw[64];

	if (!secp256k1_ecdsa_signature_parse_der(context, &signature, der.ptr, der.len))
		return refuse(why, FAULT_INTERNAL, "OpenSSL made a malformed signature");
	secp256k1_ecdsa_signature_normalize(context, &signature, &signature);
	secp256k1_ecdsa_signature_serialize_compact(context, raw, &signature);
	buffer_add(out, slice_from(raw, sizeof(raw)));
	return buffer_check(out, why);
}

bool private_key_sign(const struct private_key *key, struct slice message, struct buffer *signature,
		      struct fault *why)
{
	enum key_type type = key->public.type;
	EVP_MD_CTX *context = EVP_MD_CTX_new();
	uint8_t bytes[MAX_SIGNATURE];
	size_t len = sizeof(bytes);
	bool is_signed = context != NULL &&
			 EVP_DigestSignInit_ex(context, NULL, evp_digest_name(type), NULL, NULL,
					       key->evp, NULL) == 1 &&
			 EVP_DigestSign(context, bytes, &len, message.ptr, message.len) == 1;

	EVP_MD_CTX_free(context);
	if (!is_signed)
		return failed(FAULT_INTERNAL, "OpenSSL cannot sign with the key", why);
	if (type == KEY_SECP256K1)
		return add_low_s(signature, slice_from(bytes, len), why);
	if (type != KEY_ED25519 && type != KEY_RSA)
		return ecdsa_der_to_raw(signature, type, slice_from(bytes, len), why);
	buffer_add(signature, slice_from(bytes, len));
	return buffer_check(signature, why);
}
