#include "client/keys/key_numbers.h"

#include <openssl/core_names.h>
#include <openssl/param_build.h>

enum {
	MAX_NUMBER = 1025 /* bytes: RSA at 8192 bits, and SSH's sign byte */
};

/* What goes into one key. Zero is valid to free. */
struct parts {
	BN_CTX *numbers; /* "secure": wiped when freed, and so are parameters built from them */
	OSSL_PARAM_BLD *builder;
	OSSL_PARAM *private;
	OSSL_PARAM *public;
	OSSL_PARAM *both;
	EVP_PKEY_CTX *context;
};

static void parts_free(struct parts *parts)
{
	EVP_PKEY_CTX_free(parts->context);
	OSSL_PARAM_free(parts->both);
	OSSL_PARAM_free(parts->public);
	OSSL_PARAM_free(parts->private);
	OSSL_PARAM_BLD_free(parts->builder);
	BN_CTX_free(parts->numbers);
}

static BIGNUM *push(struct parts *parts, const char *name, struct slice bytes)
{
	BIGNUM *number = BN_CTX_get(parts->numbers);

	if (number == NULL || bytes.len > MAX_NUMBER ||
	    BN_bin2bn(bytes.ptr, (int)bytes.len, number) == NULL)
		return NULL;
	return OSSL_PARAM_BLD_push_BN(parts->builder, name, number) ? number : NULL;
}

/* d mod (prime - 1), as RFC 8017 section 3.2 has it. */
static bool push_exponent(struct parts *parts, const char *name, const BIGNUM *d,
			  const BIGNUM *prime)
{
	BIGNUM *less_one = BN_CTX_get(parts->numbers);
	BIGNUM *exponent = BN_CTX_get(parts->numbers);

	return exponent != NULL && BN_sub(less_one, prime, BN_value_one()) &&
	       BN_mod(exponent, d, less_one, parts->numbers) &&
	       OSSL_PARAM_BLD_push_BN(parts->builder, name, exponent);
}

static bool push_rsa(struct parts *parts, const struct key_numbers *numbers)
{
	const BIGNUM *d = push(parts, OSSL_PKEY_PARAM_RSA_D, numbers->d);
	const BIGNUM *p = push(parts, OSSL_PKEY_PARAM_RSA_FACTOR1, numbers->p);
	const BIGNUM *q = push(parts, OSSL_PKEY_PARAM_RSA_FACTOR2, numbers->q);
	BIGNUM *coefficient = BN_CTX_get(parts->numbers);

	return d != NULL && p != NULL && q != NULL && coefficient != NULL &&
	       push_exponent(parts, OSSL_PKEY_PARAM_RSA_EXPONENT1, d, p) &&
	       push_exponent(parts, OSSL_PKEY_PARAM_RSA_EXPONENT2, d, q) &&
	       BN_mod_inverse(coefficient, q, p, parts->numbers) != NULL &&
	       OSSL_PARAM_BLD_push_BN(parts->builder, OSSL_PKEY_PARAM_RSA_COEFFICIENT1,
				      coefficient);
}

static bool build_private(struct parts *parts, enum key_type type,
			  const struct key_numbers *numbers)
{
	parts->numbers = BN_CTX_secure_new();
	parts->builder = OSSL_PARAM_BLD_new();
	if (parts->numbers == NULL || parts->builder == NULL)
		return false;
	BN_CTX_start(parts->numbers);
	if (type == KEY_RSA ? push_rsa(parts, numbers)
			    : push(parts, OSSL_PKEY_PARAM_PRIV_KEY, numbers->d) != NULL)
		parts->private = OSSL_PARAM_BLD_to_param(parts->builder);
	BN_CTX_end(parts->numbers);
	return parts->private != NULL;
}

static EVP_PKEY *join_halves(const struct public_key *public, const struct key_numbers *numbers,
			     struct fault *why)
{
	SCOPED(parts_free) struct parts parts = { 0 };
	SCOPED_EVP public_half = evp_from_key(public, why);
	EVP_PKEY *whole = NULL;

	if (public_half == NULL || !build_private(&parts, public->type, numbers) ||
	    EVP_PKEY_todata(public_half, EVP_PKEY_PUBLIC_KEY, &parts.public) != 1)
		return NULL;
	parts.both = OSSL_PARAM_merge(parts.public, parts.private);
	parts.context = EVP_PKEY_CTX_new_from_pkey(NULL, public_half, NULL);
	if (parts.both == NULL || parts.context == NULL ||
	    EVP_PKEY_fromdata_init(parts.context) != 1 ||
	    EVP_PKEY_fromdata(parts.context, &whole, EVP_PKEY_KEYPAIR, parts.both) != 1)
		evp_release(&whole);
	return whole;
}

bool key_from_numbers(struct private_key *key, const struct public_key *public,
		      const struct key_numbers *numbers, struct fault *why)
{
	EVP_PKEY *whole = public->type == KEY_ED25519
				  ? EVP_PKEY_new_raw_private_key(EVP_PKEY_ED25519, NULL,
								 numbers->d.ptr, numbers->d.len)
				  : join_halves(public, numbers, why);

	return private_key_adopt(key, whole, why) &&
	       (key_equal(&key->public, public) ||
		refuse(why, FAULT_MALFORMED, "the private key does not match its public half"));
}
