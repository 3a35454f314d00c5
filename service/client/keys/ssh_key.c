#include "client/keys/ssh_key.h"

#include <sodium.h>

#include "base/codec.h"
#include "crypto/ecdsa.h"

static const struct ssh_kind {
	enum key_type type;
	const char *name;
	const char *signature_name;
	const char *curve; /* for ECDSA */
} kinds[] = {
	{ .type = KEY_ED25519, .name = "ssh-ed25519", .signature_name = "ssh-ed25519" },
	{ .type = KEY_P256,
	  .name = "ecdsa-sha2-nistp256",
	  .signature_name = "ecdsa-sha2-nistp256",
	  .curve = "nistp256" },
	{ .type = KEY_P384,
	  .name = "ecdsa-sha2-nistp384",
	  .signature_name = "ecdsa-sha2-nistp384",
	  .curve = "nistp384" },
	{ .type = KEY_P521,
	  .name = "ecdsa-sha2-nistp521",
	  .signature_name = "ecdsa-sha2-nistp521",
	  .curve = "nistp521" },
	{ .type = KEY_RSA, .name = "ssh-rsa", .signature_name = "rsa-sha2-256" },
};

static bool malformed(const char *what, struct fault *why)
{
	return refuse(why, FAULT_MALFORMED, "not a whole SSH %s", what);
}

static bool decode_fields(struct arena *a, const struct ssh_kind *kind, struct slice rest,
			  struct public_key *out, struct fault *why)
{
	struct slice first = { 0 }; /* RSA's exponent, or ECDSA's curve */
	struct slice last;

	if (kind->type != KEY_ED25519 && !slice_take_field32(&rest, &first))
		return malformed("public key", why);
	if (!slice_take_field32(&rest, &last) || rest.len > 0)
		return malformed("public key", why);
	if (kind->curve != NULL && !slice_is(first, kind->curve))
		return malformed("public key", why);
	if (kind->type == KEY_RSA)
		return key_from_rsa(a, last, first, out, why);
	return key_import(a, kind->type, last, out, why);
}

bool ssh_key_decode(struct arena *a, struct slice blob, struct public_key *out, struct fault *why)
{
	struct slice name;

	if (!slice_take_field32(&blob, &name))
		return malformed("public key", why);
	for (size_t i = 0; i < COUNT_OF(kinds); i++)
		if (slice_is(name, kinds[i].name))
			return decode_fields(a, &kinds[i], blob, out, why);
	return refuse(why, FAULT_UNSUPPORTED,
		      "an SSH key of type %.*s cannot sign for a DID; use Ed25519, ECDSA or RSA",
		      SLICE_ARG(slice_head(name, 64)));
}

bool ssh_signature_decode(enum key_type type, struct slice blob, struct buffer *out,
			  struct fault *why)
{
	const struct ssh_kind *kind = NULL;
	struct slice name;
	struct slice bytes;
	struct slice r;
	struct slice s;

	if (!slice_take_field32(&blob, &name) || !slice_take_field32(&blob, &bytes) || blob.len > 0)
		return malformed("signature", why);
	for (size_t i = 0; i < COUNT_OF(kinds); i++)
		if (kinds[i].type == type && slice_is(name, kinds[i].signature_name))
			kind = &kinds[i];
	if (kind == NULL)
		return refuse(why, FAULT_UNSUPPORTED, "a signature of type %.*s is no %s signature",
			      SLICE_ARG(slice_head(name, 64)), key_algorithm(type));
	if (kind->curve == NULL) {
		buffer_add(out, bytes);
		return buffer_check(out, why);
	}
	if (!slice_take_field32(&bytes, &r) || !slice_take_field32(&bytes, &s) || bytes.len > 0)
		return malformed("signature", why);
	return ecdsa_join(out, type, r, s, why);
}

void ssh_key_fingerprint(struct buffer *out, struct slice blob)
{
	uint8_t digest[crypto_hash_sha256_BYTES];
	char text[2 * sizeof(digest)];

	crypto_hash_sha256(digest, blob.ptr, blob.len);
	buffer_printf(out, "SHA256:%s",
		      sodium_bin2base64(text, sizeof(text), digest, sizeof(digest),
					sodium_base64_VARIANT_ORIGINAL_NO_PADDING));
}

static bool remove_armour(struct arena *a, struct slice text, struct slice *out, struct fault *why)
{
	SCOPED_BUFFER(base64);
	SCOPED_BUFFER(bytes);
	struct slice word;

	text = slice_trim(text);
	if (!slice_skip(&text, SSH_PRIVATE_BEGIN))
		return malformed("private key", why);
	while (slice_take_word(&text, &word) && !slice_is(word, "-----END"))
		buffer_add(&base64, word);
	if (!buffer_check(&base64, why))
		return false;
	if (!base64_decode(&bytes, buffer_slice(&base64), BASE64_STANDARD, why))
		return refuse_within(why, "not a whole SSH private key");
	return arena_keep(a, &bytes, out, why);
}

bool ssh_private_file_parse(struct arena *a, struct slice text, struct ssh_private_file *out,
			    struct fault *why)
{
	struct slice rest;
	struct slice field;
	struct slice options;
	struct slice blob;
	uint32_t count;

	*out = (struct ssh_private_file){ 0 };
	if (!remove_armour(a, text, &rest, why))
		return false;
	if (!slice_take_until(&rest, '\0', &field) || !slice_is(field, "openssh-key-v1") ||
	    !slice_take_field32(&rest, &out->cipher) || !slice_take_field32(&rest, &field) ||
	    !slice_take_field32(&rest, &options) || !slice_take_u32(&rest, &count) || count != 1 ||
	    !slice_take_field32(&rest, &blob) || !slice_take_field32(&rest, &out->private_part))
		return malformed("private key", why);
	if (options.len > 0 &&
	    !(slice_take_field32(&options, &field) && slice_take_u32(&options, &out->rounds)))
		return malformed("private key", why);
	return ssh_key_decode(a, blob, &out->public, why);
}

/*
 * The line may start with options. The blob is the word that starts with "AAAA", which is base64
 * for the leading zeros of its first length field.
 */
static bool read_public_line(struct arena *a, struct slice line, struct public_key *out,
			     struct fault *why)
{
	SCOPED_BUFFER(blob);
	struct slice word;

	while (slice_take_word(&line, &word)) {
		if (!slice_starts(word, "AAAA"))
			continue;
		if (!base64_decode(&blob, word, BASE64_STANDARD, why))
			return refuse_within(why, "not a whole SSH public key");
		return ssh_key_decode(a, buffer_slice(&blob), out, why);
	}
	return refuse(why, FAULT_MALFORMED, "neither a key file of didauth nor an OpenSSH key");
}

bool ssh_key_read_public(struct arena *a, struct slice text, struct public_key *out,
			 struct fault *why)
{
	struct ssh_private_file file;
	struct slice only = { 0 };
	struct slice line;

	if (slice_starts(slice_trim(text), SSH_PRIVATE_BEGIN)) {
		bool is_read = ssh_private_file_parse(a, text, &file, why);

		*out = file.public;
		return is_read;
	}
	while (slice_take_next(&text, '\n', &line)) {
		line = slice_trim(line);
		if (line.len == 0 || slice_starts(line, "#"))
			continue;
		if (only.len > 0)
			return refuse(
				why, FAULT_MALFORMED,
				"neither a key file of didauth nor one OpenSSH key on one line");
		only = line;
	}
	return read_public_line(a, only, out, why);
}
