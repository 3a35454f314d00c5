/*
 * ES256 PASSKEY logins.
 *
 *   bench_passkeys keys               prints each user's private number, in hex
 *   bench_passkeys bare COUNT         fido_assert_verify() per CPU second
 *   bench_passkeys load COUNTER ...   see support/load.h; counters rise from COUNTER, or stay at 0
 */
#define OPENSSL_SUPPRESS_DEPRECATED /* EC_KEY makes a key from a number in the fewest steps */

#include <err.h>
#include <fido.h>
#include <fido/es256.h>
#include <openssl/ec.h>
#include <openssl/obj_mac.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/codec.h"
#include "support/load.h"
#include "webauthn/authenticator_data.h"
#include "webauthn/members.h"

enum {
	KEY_COUNT = 1000,
	MAX_SIGNATURE = 72
};

static const char rp_id[] = "example.org";
static uint64_t first_counter;

static struct user {
	uint8_t secret[crypto_hash_sha256_BYTES]; /* serves as the credential id too */
	EC_KEY *key;
} users[KEY_COUNT];

struct signed_parts {
	struct buffer data;
	struct buffer client_data;
	uint8_t signature[MAX_SIGNATURE];
	unsigned signature_len;
};

static void require(bool success, const char *what)
{
	if (!success)
		errx(EXIT_FAILURE, "cannot %s", what);
}

static void make_user(struct user *user, unsigned number)
{
	crypto_hash_sha256(user->secret, (const uint8_t *)&number, sizeof(number));
	user->key = EC_KEY_new_by_curve_name(NID_X9_62_prime256v1);
	require(user->key != NULL, "make a key");

	const EC_GROUP *group = EC_KEY_get0_group(user->key);
	BIGNUM *secret = BN_bin2bn(user->secret, sizeof(user->secret), NULL);
	EC_POINT *point = EC_POINT_new(group);
	require(secret != NULL && point != NULL &&
			EC_POINT_mul(group, point, secret, NULL, NULL, NULL) &&
			EC_KEY_set_private_key(user->key, secret) &&
			EC_KEY_set_public_key(user->key, point),
		"make a key");
	BN_free(secret);
	EC_POINT_free(point);
}

static void add_hash(struct buffer *out, struct slice bytes)
{
	uint8_t digest[crypto_hash_sha256_BYTES];

	crypto_hash_sha256(digest, bytes.ptr, bytes.len);
	buffer_add(out, slice_from(digest, sizeof(digest)));
}

static void parts_free(struct signed_parts *parts)
{
	buffer_free(&parts->data);
	buffer_free(&parts->client_data);
}

static void sign(const struct user *user, struct slice challenge, uint32_t counter,
		 struct signed_parts *out)
{
	SCOPED_BUFFER(message);
	SCOPED_BUFFER(digest);

	add_hash(&out->data, slice_of(rp_id));
	buffer_add_u8(&out->data, USER_PRESENT | USER_VERIFIED);
	buffer_add_u32(&out->data, counter);
	buffer_printf(&out->client_data,
		      "{\"type\":\"webauthn.get\",\"challenge\":\"%.*s\",\"origin\":\"https://%s\","
		      "\"crossOrigin\":false}",
		      SLICE_ARG(challenge), rp_id);
	buffer_add(&message, buffer_slice(&out->data));
	add_hash(&message, buffer_slice(&out->client_data));
	add_hash(&digest, buffer_slice(&message));
	require(ECDSA_sign(0, digest.ptr, (int)digest.len, out->signature, &out->signature_len,
			   user->key),
		"sign");
}

static void begin(size_t login, struct buffer *out)
{
	buffer_printf(out, "user%zu@%s", login % KEY_COUNT, rp_id);
}

static void respond(size_t login, struct slice challenge, struct buffer *out)
{
	const struct user *user = &users[login % KEY_COUNT];
	SCOPED(parts_free) struct signed_parts parts = { 0 };
	struct fault why;
	SCOPED_JSON options = json_parse_object(challenge, &why);
	SCOPED_JSON id = json_from_bytes(slice_from(user->secret, sizeof(user->secret)));

	sign(user, json_member(options, "challenge"),
	     first_counter == 0 ? 0 : (uint32_t)(first_counter + login), &parts);
	SCOPED_JSON credential =
		json_pack("{sO sO ss s{} s{so so so}}", "id", id, "rawId", id, "type", "public-key",
			  "clientExtensionResults", "response", "clientDataJSON",
			  json_from_bytes(buffer_slice(&parts.client_data)), "authenticatorData",
			  json_from_bytes(buffer_slice(&parts.data)), "signature",
			  json_from_bytes(slice_from(parts.signature, parts.signature_len)));
	json_write(out, credential);
}

static fido_assert_t *make_assertion(const struct user *user)
{
	SCOPED(parts_free) struct signed_parts parts = { 0 };
	fido_assert_t *assertion = fido_assert_new();

	sign(user, SLICE("challenge"), 0, &parts);
	require(assertion != NULL && fido_assert_set_count(assertion, 1) == FIDO_OK &&
			fido_assert_set_rp(assertion, rp_id) == FIDO_OK &&
			fido_assert_set_clientdata(assertion, parts.client_data.ptr,
						   parts.client_data.len) == FIDO_OK &&
			fido_assert_set_authdata_raw(assertion, 0, parts.data.ptr,
						     parts.data.len) == FIDO_OK &&
			fido_assert_set_sig(assertion, 0, parts.signature, parts.signature_len) ==
				FIDO_OK,
		"make an assertion");
	return assertion;
}

/* Keys and assertions are made beforehand, so that the one call is all that is timed. */
static void measure_bare(uint64_t count)
{
	static fido_assert_t *assertions[KEY_COUNT];
	static es256_pk_t *keys[KEY_COUNT];

	for (size_t i = 0; i < KEY_COUNT; i++) {
		assertions[i] = make_assertion(&users[i]);
		keys[i] = es256_pk_new();
		require(keys[i] != NULL && es256_pk_from_EC_KEY(keys[i], users[i].key) == FIDO_OK,
			"import a key");
	}

	double start = load_cpu_seconds();
	for (uint64_t i = 0; i < count; i++)
		require(fido_assert_verify(assertions[i % KEY_COUNT], 0, COSE_ES256,
					   keys[i % KEY_COUNT]) == FIDO_OK,
			"verify a good signature");
	printf("{\"per_cpu_second\": %.0f}\n", (double)count / (load_cpu_seconds() - start));
}

static void print_keys(void)
{
	SCOPED_BUFFER(text);

	for (size_t i = 0; i < KEY_COUNT; i++) {
		hex_encode(&text, slice_from(users[i].secret, sizeof(users[i].secret)));
		buffer_add_u8(&text, '\n');
	}
	fputs(buffer_text(&text), stdout);
}

int main(int argc, char **argv)
{
	static const struct load_client client = { .mechanism = "PASSKEY",
						   .begin = begin,
						   .respond = respond };
	struct slice mode = slice_of(argv[1]);
	uint64_t number = 0;
	bool has_number = argc > 2 && slice_to_number(slice_of(argv[2]), UINT32_MAX, &number);

	require(sodium_init() >= 0, "start libsodium");
	for (unsigned i = 0; i < KEY_COUNT; i++)
		make_user(&users[i], i);
	first_counter = number;
	if (slice_is(mode, "load") && has_number)
		return load_run(&client, argc - 3, argv + 3);
	if (slice_is(mode, "bare") && has_number)
		measure_bare(number);
	else if (slice_is(mode, "keys"))
		print_keys();
	else
		errx(EXIT_FAILURE, "expected keys, bare COUNT, or load COUNTER ARGUMENT...");
	return EXIT_SUCCESS;
}
