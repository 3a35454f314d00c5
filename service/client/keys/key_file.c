/*
 * A key file is a JSON object. The private key, in PKCS #8, is encrypted with XChaCha20-Poly1305
 * under a secret that Argon2id derives from the passphrase. The public key is left readable, so
 * that the DID is known without a passphrase, and is authenticated as associated data. The file
 * states its own Argon2 costs, which are bounded when it is read.
 */
#include "client/keys/key_file.h"

#include <sodium.h>

#include "base/codec.h"
#include "base/json.h"
#include "crypto/multikey.h"

#define FORMAT "didauth-key"

enum {
	VERSION = 1,
	/* RFC 9106's second recommendation (section 4), with the one lane of libsodium. */
	PASSES = 3,
	MEMORY_KIB = 64 * 1024,
	MAX_PASSES = 16,
	MIN_MEMORY_KIB = 8,
	MAX_MEMORY_KIB = 1024 * 1024,
	SALT_BYTES = crypto_pwhash_argon2id_SALTBYTES,
	SECRET_BYTES = crypto_aead_xchacha20poly1305_ietf_KEYBYTES,
	NONCE_BYTES = crypto_aead_xchacha20poly1305_ietf_NPUBBYTES,
	TAG_BYTES = crypto_aead_xchacha20poly1305_ietf_ABYTES
};

static bool derive_secret(const struct key_file *file, struct slice passphrase,
			  struct buffer *secret, struct fault *why)
{
	uint8_t *room = buffer_extend(secret, SECRET_BYTES);

	if (passphrase.len == 0)
		return refuse(why, FAULT_BAD_PASSPHRASE, "the passphrase must not be empty");
	if (room == NULL ||
	    crypto_pwhash(room, SECRET_BYTES, (const char *)passphrase.ptr, passphrase.len,
			  file->salt.ptr, file->passes, (size_t)file->memory_kib * 1024,
			  crypto_pwhash_ALG_ARGON2ID13) != 0)
		return out_of_memory(why);
	return true;
}

static bool write_text(const struct key_file *file, struct buffer *text, struct fault *why)
{
	SCOPED_JSON object = json_pack(
		"{ss si so si si so so so}", "format", FORMAT, "version", VERSION, "public_key",
		json_from_slice(file->multikey), "passes", (int)file->passes, "memory_kib",
		(int)file->memory_kib, "salt", json_from_bytes(file->salt), "nonce",
		json_from_bytes(file->nonce), "sealed", json_from_bytes(file->sealed));

	json_write_indented(text, object);
	if (!slice_ends(buffer_slice(text), "\n"))
		buffer_add_u8(text, '\n');
	return buffer_check(text, why);
}

bool key_file_seal(const struct private_key *key, struct slice passphrase, struct buffer *text,
		   struct fault *why)
{
	uint8_t salt[SALT_BYTES];
	uint8_t nonce[NONCE_BYTES];
	struct key_file file = { .passes = PASSES,
				 .memory_kib = MEMORY_KIB,
				 .salt = slice_from(salt, sizeof(salt)),
				 .nonce = slice_from(nonce, sizeof(nonce)) };
	SCOPED_BUFFER(multikey);
	SCOPED_BUFFER(secret);
	SCOPED_BUFFER(plain);
	SCOPED_BUFFER(sealed);

	randombytes_buf(salt, sizeof(salt));
	randombytes_buf(nonce, sizeof(nonce));
	multikey_encode(&multikey, &key->public);
	if (!buffer_check(&multikey, why) || !private_key_encode(key, &plain, why) ||
	    !derive_secret(&file, passphrase, &secret, why))
		return false;
	if (buffer_extend(&sealed, plain.len + TAG_BYTES) == NULL)
		return out_of_memory(why);
	crypto_aead_xchacha20poly1305_ietf_encrypt(sealed.ptr, NULL, plain.ptr, plain.len,
						   multikey.ptr, multikey.len, NULL, nonce,
						   secret.ptr);
	file.multikey = buffer_slice(&multikey);
	file.sealed = buffer_slice(&sealed);
	return write_text(&file, text, why);
}

static bool read_number(const json_t *object, const char *name, unsigned min, unsigned max,
			unsigned *out, struct fault *why)
{
	json_int_t value = json_integer_value(json_object_get(object, name));

	if (value < min || value > max)
		return refuse(why, FAULT_MALFORMED, "\"%s\" must be from %u to %u", name, min, max);
	*out = (unsigned)value;
	return true;
}

static bool read_bytes(struct arena *a, const json_t *object, const char *name, size_t min,
		       size_t max, struct slice *out, struct fault *why)
{
	SCOPED_BUFFER(bytes);

	if (!base64_decode(&bytes, json_member(object, name), BASE64_URL, why))
		return refuse_within(why, "\"%s\"", name);
	if (bytes.len < min || bytes.len > max)
		return refuse(why, FAULT_MALFORMED, "\"%s\" has the wrong length", name);
	return arena_keep(a, &bytes, out, why);
}

bool key_file_parse(struct arena *a, struct slice text, struct key_file *out, struct fault *why)
{
	SCOPED_JSON object = json_parse_object(text, why);

	*out = (struct key_file){ 0 };
	/* The parser's message could quote a part of a private key. */
	if (object == NULL)
		return refuse(why, why->code, "not a whole key file of didauth");
	if (!slice_is(json_member(object, "format"), FORMAT))
		return refuse(why, FAULT_MALFORMED,
			      "not a key file of didauth; a JWK needs didauth keygen --import");
	if (json_integer_value(json_object_get(object, "version")) != VERSION)
		return refuse(why, FAULT_UNSUPPORTED,
			      "\"version\" is not %d; for a later one, upgrade didauth", VERSION);
	return arena_copy(a, json_member(object, "public_key"), &out->multikey, why) &&
	       multikey_decode(a, out->multikey, &out->public, why) &&
	       read_number(object, "passes", 1, MAX_PASSES, &out->passes, why) &&
	       read_number(object, "memory_kib", MIN_MEMORY_KIB, MAX_MEMORY_KIB, &out->memory_kib,
			   why) &&
	       read_bytes(a, object, "salt", SALT_BYTES, SALT_BYTES, &out->salt, why) &&
	       read_bytes(a, object, "nonce", NONCE_BYTES, NONCE_BYTES, &out->nonce, why) &&
	       read_bytes(a, object, "sealed", TAG_BYTES + 1, KEY_FILE_MAX, &out->sealed, why);
}

bool key_file_open(const struct key_file *file, struct slice passphrase, struct private_key *key,
		   struct fault *why)
{
	SCOPED_BUFFER(secret);
	SCOPED_BUFFER(plain);

	if (!derive_secret(file, passphrase, &secret, why))
		return false;
	if (buffer_extend(&plain, file->sealed.len - TAG_BYTES) == NULL)
		return out_of_memory(why);
	if (crypto_aead_xchacha20poly1305_ietf_decrypt(
		    plain.ptr, NULL, NULL, file->sealed.ptr, file->sealed.len, file->multikey.ptr,
		    file->multikey.len, file->nonce.ptr, secret.ptr) != 0)
		return refuse(why, FAULT_BAD_PASSPHRASE, "wrong passphrase, or a damaged file");
	return private_key_decode(key, buffer_slice(&plain), why);
}
