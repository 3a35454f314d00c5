/* None of these calls of libk5crypto uses its context, so no krb5.conf is ever read. */
#include "sxover/cipher.h"

#include <errno.h>
#include <krb5.h>
#include <sodium.h>

static bool check(krb5_error_code error, struct fault *why)
{
	if (error == ENOMEM)
		return out_of_memory(why);
	return error == 0 || refuse(why, FAULT_INTERNAL, "libk5crypto failed with %d", (int)error);
}

static krb5_data data_of(struct slice bytes)
{
	return (krb5_data){ .length = (unsigned)bytes.len, .data = (char *)bytes.ptr };
}

static krb5_keyblock block_of(const struct cipher_key *key)
{
	return (krb5_keyblock){ .enctype = key->encalg,
				.length = (unsigned)key->size,
				.contents = (krb5_octet *)key->bytes };
}

static bool make_room(struct buffer *out, size_t size, krb5_data *room, struct fault *why)
{
	*room = data_of(slice_from(buffer_extend(out, size), size));
	return buffer_check(out, why);
}

static bool find_sizes(int32_t encalg, size_t *seed, size_t *key, struct fault *why)
{
	if (encalg != ENCTYPE_AES256_CTS_HMAC_SHA1_96 &&
	    encalg != ENCTYPE_AES128_CTS_HMAC_SHA256_128 &&
	    encalg != ENCTYPE_AES256_CTS_HMAC_SHA384_192)
		return refuse(why, FAULT_UNSUPPORTED, "encalg %d is none of 18, 19 and 20", encalg);
	return check(krb5_c_keylengths(NULL, encalg, seed, key), why);
}

void cipher_key_wipe(struct cipher_key *key)
{
	sodium_memzero(key, sizeof(*key));
}

bool cipher_new_seed(int32_t encalg, struct buffer *out, struct fault *why)
{
	size_t seed_size;
	size_t key_size;
	krb5_data room;

	if (!find_sizes(encalg, &seed_size, &key_size, why) ||
	    !make_room(out, seed_size, &room, why))
		return false;
	randombytes_buf(room.data, room.length);
	return true;
}

bool cipher_key_from_seed(int32_t encalg, struct slice seed, struct cipher_key *out,
			  struct fault *why)
{
	size_t seed_size;

	if (!find_sizes(encalg, &seed_size, &out->size, why))
		return false;
	if (seed.len != seed_size)
		return refuse(why, FAULT_MALFORMED, "a key of encalg %d takes %zu bytes", encalg,
			      seed_size);
	out->encalg = encalg;

	krb5_keyblock block = block_of(out);
	krb5_data random = data_of(seed);
	return check(krb5_c_random_to_key(NULL, encalg, &random, &block), why);
}

bool cipher_expand(const struct cipher_key *key, struct slice pepper, size_t size,
		   struct buffer *out, struct fault *why)
{
	krb5_keyblock block = block_of(key);
	krb5_data input = data_of(pepper);
	krb5_data room;

	if (size == 0 || size > CIPHER_MAX_DERIVED)
		return refuse(why, FAULT_BAD_SETTING, "a derived key has 1 to %d bytes",
			      CIPHER_MAX_DERIVED);
	return make_room(out, size, &room, why) &&
	       check(krb5_c_prfplus(NULL, &block, &input, &room), why);
}

bool cipher_derive(const struct cipher_key *key, struct slice pepper, struct cipher_key *out,
		   struct fault *why)
{
	size_t seed_size;
	size_t key_size;
	SCOPED_BUFFER(seed);

	return find_sizes(key->encalg, &seed_size, &key_size, why) &&
	       cipher_expand(key, pepper, seed_size, &seed, why) &&
	       cipher_key_from_seed(key->encalg, buffer_slice(&seed), out, why);
}

bool cipher_encrypt(const struct cipher_key *key, enum cipher_usage usage, struct slice plain,
		    struct buffer *out, struct fault *why)
{
	krb5_keyblock block = block_of(key);
	krb5_data input = data_of(plain);
	krb5_enc_data encrypted = { 0 };
	size_t size;

	return check(krb5_c_encrypt_length(NULL, key->encalg, plain.len, &size), why) &&
	       make_room(out, size, &encrypted.ciphertext, why) &&
	       check(krb5_c_encrypt(NULL, &block, (krb5_keyusage)usage, NULL, &input, &encrypted),
		     why);
}

bool cipher_decrypt(const struct cipher_key *key, enum cipher_usage usage, struct slice encrypted,
		    struct buffer *out, struct fault *why)
{
	krb5_keyblock block = block_of(key);
	krb5_enc_data input = { .enctype = key->encalg, .ciphertext = data_of(encrypted) };
	size_t start = out->len;
	size_t overhead;
	krb5_data room;

	if (!check(krb5_c_encrypt_length(NULL, key->encalg, 0, &overhead), why))
		return false;
	if (encrypted.len <= overhead)
		return refuse(why, FAULT_BAD_SIGNATURE, "too short to decrypt");
	if (!make_room(out, encrypted.len, &room, why))
		return false;

	krb5_error_code error =
		krb5_c_decrypt(NULL, &block, (krb5_keyusage)usage, NULL, &input, &room);
	buffer_truncate(out, start + (error == 0 ? room.length : 0));
	if (error == KRB5KRB_AP_ERR_BAD_INTEGRITY)
		return refuse(why, FAULT_BAD_SIGNATURE, "it does not decrypt");
	return check(error, why);
}
