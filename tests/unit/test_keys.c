/* What the tests in Python cannot see: conversions, OpenSSL's error queue, and the cached form. */
#include <errno.h>
#include <openssl/err.h>

#include "crypto/ecdsa.h"
#include "crypto/evp.h"
#include "did/cache_format.h"
#include "support/unit.h"
#include "vc/suite.h"

static struct fault why;

TEST(signatures_survive_der)
{
	for (int i = 0; i < 500; i++) {
		SCOPED_BUFFER(r);
		SCOPED_BUFFER(s);
		SCOPED_BUFFER(raw);
		SCOPED_BUFFER(der);
		SCOPED_BUFFER(again);

		buffer_add_u8(&r, 0);
		seeded_bytes(&r, 66);
		seeded_bytes(&s, 66);
		assert_ok(ecdsa_join(&raw, KEY_P521, buffer_slice(&r), buffer_slice(&s), &why));
		assert_int_equal(raw.len, 132);
		assert_ok(ecdsa_raw_to_der(&der, KEY_P521, buffer_slice(&raw), &why));
		assert_ok(ecdsa_der_to_raw(&again, KEY_P521, buffer_slice(&der), &why));
		assert_true(slice_equal(buffer_slice(&raw), buffer_slice(&again)));
	}
}

TEST(odd_signatures_are_refused)
{
	const struct slice odd[] = {
		SLICE(""),
		SLICE("\x30\x06\2\1\1\2\1\1\0"),
		SLICE("\x30\x81\x06\2\1\1\2\1\1"),
		SLICE("\x30\x06\2\1\x81\2\1\1"),
		SLICE("\x30\x26\2\1\1\2\x21three and thirty bytes, too wide."),
	};
	SCOPED_BUFFER(out);

	for (size_t i = 0; i < COUNT_OF(odd); i++)
		assert_refused(ecdsa_der_to_raw(&out, KEY_P256, odd[i], &why), FAULT_MALFORMED);
	assert_refused(ecdsa_raw_to_der(&out, KEY_P256, odd[4], &why), FAULT_MALFORMED);
	assert_refused(ecdsa_join(&out, KEY_P256, odd[4], odd[1], &why), FAULT_MALFORMED);
	assert_int_equal(ERR_peek_error(), 0);
}

static void check_exchange(EVP_PKEY *made, enum key_type type)
{
	static const uint8_t zeros[64];
	SCOPED_EVP original = made;
	struct public_key key;
	SCOPED_ARENA(a);

	assert_ok(key_from_evp(&a, original, &key, &why));
	assert_int_equal(key.type, type);

	SCOPED_EVP again = evp_from_key(&key, &why);
	assert_int_equal(EVP_PKEY_eq(original, again), 1);
	errno = ENOMEM; /* left by some earlier call, it must not make the refusal temporary */
	assert_refused(key_verify(&key, SLICE("m"), slice_from(zeros, sizeof(zeros)), &why),
		       FAULT_BAD_SIGNATURE);
	assert_int_equal(ERR_peek_error(), 0);
}

TEST(keys_pass_to_and_from_openssl)
{
	SCOPED_EVP unknown = EVP_PKEY_Q_keygen(NULL, NULL, "EC", "P-224");
	struct public_key key;
	SCOPED_ARENA(a);

	check_exchange(EVP_PKEY_Q_keygen(NULL, NULL, "ED25519"), KEY_ED25519);
	check_exchange(EVP_PKEY_Q_keygen(NULL, NULL, "EC", "P-256"), KEY_P256);
	check_exchange(EVP_PKEY_Q_keygen(NULL, NULL, "EC", "P-384"), KEY_P384);
	check_exchange(EVP_PKEY_Q_keygen(NULL, NULL, "EC", "P-521"), KEY_P521);
	check_exchange(EVP_PKEY_Q_keygen(NULL, NULL, "EC", "secp256k1"), KEY_SECP256K1);
	check_exchange(EVP_PKEY_Q_keygen(NULL, NULL, "RSA", (size_t)2048), KEY_RSA);
	assert_refused(key_from_evp(&a, unknown, &key, &why), FAULT_UNSUPPORTED);
	assert_refused(key_import(&a, KEY_RSA, SLICE("junk"), &key, &why), FAULT_MALFORMED);
	assert_int_equal(ERR_peek_error(), 0);
}

#define STORED "\1\0\1\3\1\0\0\0\0\0\0\3\xe8\0\2#k\0\x20thirty-two bytes that play a key"

TEST(a_stored_sample_opens_and_its_key_has_ended_since)
{
	struct did_document doc;
	SCOPED_BUFFER(again);
	SCOPED_ARENA(a);

	assert_ok(did_cache_decode(&a, SLICE("did:a:b"), SLICE(STORED), &doc, &why));
	assert_int_equal(doc.key_count, 1);
	assert_slice(doc.keys[0].id, "did:a:b#k");
	assert_int_equal(doc.keys[0].key.type, KEY_ED25519);
	assert_int_equal(doc.keys[0].ends_ms, 1000);
	assert_refused(did_verify(&doc, DID_AUTHENTICATION, SLICE("m"), SLICE("s"), &why),
		       FAULT_NO_KEY);
	did_cache_encode(&again, &doc);
	assert_true(slice_equal(buffer_slice(&again), SLICE(STORED)));

	for (size_t len = 0; len < again.len; len++)
		assert_refused(
			did_cache_decode(&a, doc.id, slice_head(SLICE(STORED), len), &doc, &why),
			FAULT_INTERNAL);
	assert_refused(did_cache_decode(&a, doc.id, SLICE(STORED "!"), &doc, &why), FAULT_INTERNAL);
	assert_refused(did_cache_decode(&a, doc.id, SLICE("\2\0\0"), &doc, &why), FAULT_INTERNAL);
}

TEST(a_key_must_be_of_a_known_type_and_suit_its_suite)
{
	struct cryptosuite_input input = { .suite = cryptosuite_find(SLICE("eddsa-jcs-2022"),
								     &why) };
	struct public_key key;
	SCOPED_BUFFER(digest);
	SCOPED_ARENA(a);

	assert_refused(key_import(&a, 0, SLICE("bytes"), &key, &why), FAULT_UNSUPPORTED);
	assert_refused(cryptosuite_digest(&digest, &input, KEY_P256, NULL, &why), FAULT_NO_KEY);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(signatures_survive_der),
		cmocka_unit_test(odd_signatures_are_refused),
		cmocka_unit_test(keys_pass_to_and_from_openssl),
		cmocka_unit_test(a_stored_sample_opens_and_its_key_has_ended_since),
		cmocka_unit_test(a_key_must_be_of_a_known_type_and_suit_its_suite),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
