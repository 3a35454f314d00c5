/*
 * Reads private keys in other programs' formats, for `didauth keygen --import`. OpenSSL parses PEM
 * itself. A JWK or an OpenSSH key holds bare numbers, which the first part of this file builds into
 * an OpenSSL key. libssh is used only to remove the passphrase from an OpenSSH key.
 *
 * libdidauth never calls this file, and so does not link libssh.
 */
#include "client/keys/import.h"

#define LIBSSH_LEGACY_0_4 /* leaves out its old names, buffer_free() among them */
#include <libssh/libssh.h>
#include <openssl/core_names.h>
#include <openssl/err.h>
#include <openssl/param_build.h>
#include <openssl/pem.h>
#include <sodium.h>
#include <string.h>

#include "base/codec.h"
#include "client/keys/ssh_key.h"
#include "crypto/jwk.h"

#define SSH_WORKAROUND \
	"use it through ssh-agent, or import a copy that ssh-keygen -p has unprotected"

enum {
	MAX_NUMBER = 1025, /* bytes: RSA at 8192 bits, and SSH's sign byte */
	MAX_SSH_ROUNDS = 4096
};

/* A key's private numbers, big-endian. `d` is the seed for Ed25519; only RSA has `p` and `q`. */
struct key_numbers {
	struct slice d;
	struct slice p;
	struct slice q;
};

/* The OpenSSL objects that are needed to build one key. Zero is valid to free. */
struct key_builder {
	BN_CTX *numbers; /* secure, so it and the parameters from it are wiped when freed */
	OSSL_PARAM_BLD *params;
	OSSL_PARAM *private;
	OSSL_PARAM *public;
	OSSL_PARAM *both;
	EVP_PKEY_CTX *context;
};

static void key_builder_free(struct key_builder *b)
{
	EVP_PKEY_CTX_free(b->context);
	OSSL_PARAM_free(b->both);
	OSSL_PARAM_free(b->public);
	OSSL_PARAM_free(b->private);
	OSSL_PARAM_BLD_free(b->params);
	BN_CTX_free(b->numbers);
}

static BIGNUM *push(struct key_builder *b, const char *name, struct slice bytes)
{
	BIGNUM *number = BN_CTX_get(b->numbers);

	if (number == NULL || bytes.len > MAX_NUMBER ||
	    BN_bin2bn(bytes.ptr, (int)bytes.len, number) == NULL)
		return NULL;
	return OSSL_PARAM_BLD_push_BN(b->params, name, number) ? number : NULL;
}

/* d mod (prime - 1), as RFC 8017 section 3.2 has it. */
static bool push_exponent(struct key_builder *b, const char *name, const BIGNUM *d,
			  const BIGNUM *prime)
{
	BIGNUM *less_one = BN_CTX_get(b->numbers);
	BIGNUM *exponent = BN_CTX_get(b->numbers);

	return exponent != NULL && BN_sub(less_one, prime, BN_value_one()) &&
	       BN_mod(exponent, d, less_one, b->numbers) &&
	       OSSL_PARAM_BLD_push_BN(b->params, name, exponent);
}

static bool push_rsa(struct key_builder *b, const struct key_numbers *numbers)
{
	const BIGNUM *d = push(b, OSSL_PKEY_PARAM_RSA_D, numbers->d);
	const BIGNUM *p = push(b, OSSL_PKEY_PARAM_RSA_FACTOR1, numbers->p);
	const BIGNUM *q = push(b, OSSL_PKEY_PARAM_RSA_FACTOR2, numbers->q);
	BIGNUM *coefficient = BN_CTX_get(b->numbers);

	return d != NULL && p != NULL && q != NULL && coefficient != NULL &&
	       push_exponent(b, OSSL_PKEY_PARAM_RSA_EXPONENT1, d, p) &&
	       push_exponent(b, OSSL_PKEY_PARAM_RSA_EXPONENT2, d, q) &&
	       BN_mod_inverse(coefficient, q, p, b->numbers) != NULL &&
	       OSSL_PARAM_BLD_push_BN(b->params, OSSL_PKEY_PARAM_RSA_COEFFICIENT1, coefficient);
}

static bool build_private(struct key_builder *b, enum key_type type,
			  const struct key_numbers *numbers)
{
	bool ok;

	b->numbers = BN_CTX_secure_new();
	b->params = OSSL_PARAM_BLD_new();
	if (b->numbers == NULL || b->params == NULL)
		return false;
	BN_CTX_start(b->numbers);
	if (type == KEY_RSA)
		ok = push_rsa(b, numbers);
	else
		ok = push(b, OSSL_PKEY_PARAM_PRIV_KEY, numbers->d) != NULL;
	if (ok)
		b->private = OSSL_PARAM_BLD_to_param(b->params);
	BN_CTX_end(b->numbers);
	return b->private != NULL;
}

static EVP_PKEY *build_key_pair(const struct public_key *public, const struct key_numbers *numbers,
				struct fault *why)
{
	SCOPED(key_builder_free) struct key_builder b = { 0 };
	SCOPED_EVP public_half = evp_from_key(public, why);
	EVP_PKEY *pair = NULL;

	if (public_half == NULL || !build_private(&b, public->type, numbers) ||
	    EVP_PKEY_todata(public_half, EVP_PKEY_PUBLIC_KEY, &b.public) != 1)
		return NULL;
	b.both = OSSL_PARAM_merge(b.public, b.private);
	b.context = EVP_PKEY_CTX_new_from_pkey(NULL, public_half, NULL);
	if (b.both == NULL || b.context == NULL || EVP_PKEY_fromdata_init(b.context) != 1 ||
	    EVP_PKEY_fromdata(b.context, &pair, EVP_PKEY_KEYPAIR, b.both) != 1)
		evp_release(&pair);
	return pair;
}

/* Refuses numbers that do not belong to the public key. */
static bool key_from_numbers(struct private_key *key, const struct public_key *public,
			     const struct key_numbers *numbers, struct fault *why)
{
	EVP_PKEY *pair;

	if (public->type == KEY_ED25519)
		pair = EVP_PKEY_new_raw_private_key(EVP_PKEY_ED25519, NULL, numbers->d.ptr,
						    numbers->d.len);
	else
		pair = build_key_pair(public, numbers, why);
	if (!private_key_adopt(key, pair, why))
		return false;
	if (!key_equal(&key->public, public))
		return refuse(why, FAULT_MALFORMED,
			      "the private key does not match its public half");
	return true;
}

static bool bad_passphrase(const char *passphrase, struct fault *why)
{
	ERR_clear_error();
	return refuse(why, FAULT_BAD_PASSPHRASE, "%s",
		      passphrase == NULL ? "the key has a passphrase" : "wrong passphrase");
}

static bool read_member(const json_t *jwk, const char *name, struct buffer *out, struct fault *why)
{
	if (!base64_decode(out, json_member(jwk, name), BASE64_URL, why))
		return refuse_within(why, "the JWK's \"%s\"", name);
	if (out->len == 0)
		return refuse(why, FAULT_MALFORMED, "the JWK has no private member \"%s\"", name);
	return true;
}

/* A JWK Set will do, if it holds one key. */
static bool import_jwk(struct slice text, struct private_key *key, struct fault *why)
{
	SCOPED_JSON object = json_parse_object(text, why);
	json_t *set = json_object_get(object, "keys");
	const json_t *jwk = set != NULL ? json_item(set, 0) : object;
	struct public_key public;
	SCOPED_BUFFER(d);
	SCOPED_BUFFER(p);
	SCOPED_BUFFER(q);
	SCOPED_ARENA(a);

	/* The parser's message could quote a part of the key. */
	if (object == NULL)
		return refuse(why, why->code, "not a JWK: the JSON is broken, or repeats a member");
	if (set != NULL && json_count(set) != 1)
		return refuse(why, FAULT_MALFORMED, "the JWK Set must hold one key, not %zu",
			      json_count(set));
	if (!jwk_decode(&a, jwk, &public, why) || !read_member(jwk, "d", &d, why))
		return false;
	if (public.type == KEY_RSA &&
	    (!read_member(jwk, "p", &p, why) || !read_member(jwk, "q", &q, why)))
		return false;
	const struct key_numbers numbers = { .d = buffer_slice(&d),
					     .p = buffer_slice(&p),
					     .q = buffer_slice(&q) };
	return key_from_numbers(key, &public, &numbers, why);
}

struct pem_prompt {
	const char *passphrase;
	bool was_asked;
};

static int give_passphrase(char *answer, int size, int is_writing, void *context)
{
	struct pem_prompt *prompt = context;

	(void)is_writing;
	prompt->was_asked = true;
	if (prompt->passphrase == NULL ||
	    !slice_to_text(slice_of(prompt->passphrase), answer, (size_t)size))
		return -1;
	return (int)strlen(answer);
}

static bool import_pem(const char *text, const char *passphrase, struct private_key *key,
		       struct fault *why)
{
	struct pem_prompt prompt = { .passphrase = passphrase };
	BIO *source = BIO_new_mem_buf(text, -1);

	if (source == NULL)
		return out_of_memory(why);
	EVP_PKEY *evp = PEM_read_bio_PrivateKey(source, NULL, give_passphrase, &prompt);
	BIO_free(source);
	if (evp != NULL)
		return private_key_adopt(key, evp, why);
	if (prompt.was_asked)
		return bad_passphrase(passphrase, why);
	ERR_clear_error();
	return refuse(why, FAULT_MALFORMED, "holds no private key as JWK, PEM or OpenSSH");
}

static bool skip_fields(struct slice *in, int count)
{
	struct slice field;

	while (count > 0 && slice_take_field32(in, &field))
		count--;
	return count == 0;
}

/* Two check numbers, the type's name and the public fields come before what is private. */
static bool take_ssh_numbers(struct slice rest, enum key_type type, struct key_numbers *out)
{
	uint64_t checks;

	if (!slice_take_u64(&rest, &checks) || !skip_fields(&rest, type == KEY_ED25519 ? 2 : 3) ||
	    !slice_take_field32(&rest, &out->d))
		return false;
	if (type == KEY_ED25519)
		out->d = slice_head(out->d, crypto_sign_SEEDBYTES);
	if (type != KEY_RSA)
		return true;
	return skip_fields(&rest, 1) && slice_take_field32(&rest, &out->p) &&
	       slice_take_field32(&rest, &out->q);
}

static bool import_plain_ssh(const struct ssh_private_file *file, struct private_key *key,
			     struct fault *why)
{
	struct key_numbers numbers = { 0 };

	if (!take_ssh_numbers(file->private_part, file->public.type, &numbers))
		return refuse(why, FAULT_MALFORMED, "not a whole SSH private key");
	return key_from_numbers(key, &file->public, &numbers, why);
}

/*
 * libssh has OpenSSH's key derivation, and writes the key out again without the passphrase:
 * Ed25519 as OpenSSH does, the rest as PEM. Its release 0.10 cannot write such an RSA key.
 */
static bool unprotect_ssh(const char *text, const char *passphrase, struct buffer *out,
			  struct fault *why)
{
	ssh_key parsed = NULL;
	char *plain = NULL;

	if (passphrase == NULL ||
	    ssh_pki_import_privkey_base64(text, passphrase, NULL, NULL, &parsed) != SSH_OK)
		return bad_passphrase(passphrase, why);
	int result = ssh_pki_export_privkey_base64(parsed, NULL, NULL, NULL, &plain);
	ssh_key_free(parsed);
	if (result != SSH_OK)
		return refuse(why, FAULT_UNSUPPORTED,
			      "libssh cannot convert this key; " SSH_WORKAROUND);
	buffer_add_text(out, plain);
	sodium_memzero(plain, strlen(plain));
	ssh_string_free_char(plain);
	return buffer_check(out, why);
}

static bool import_openssh(const char *text, const char *passphrase, struct private_key *key,
			   struct fault *why)
{
	struct ssh_private_file file;
	SCOPED_BUFFER(plain);
	SCOPED_ARENA(a);

	if (!ssh_private_file_parse(&a, slice_of(text), &file, why))
		return false;
	if (slice_is(file.cipher, "none"))
		return import_plain_ssh(&file, key, why);
	if (!slice_ends(file.cipher, "-ctr") && !slice_ends(file.cipher, "-cbc"))
		return refuse(why, FAULT_UNSUPPORTED, "cannot decrypt %.*s; " SSH_WORKAROUND,
			      SLICE_ARG(slice_head(file.cipher, 64)));
	if (file.rounds > MAX_SSH_ROUNDS)
		return refuse(why, FAULT_TOO_LARGE, "more than %d rounds; " SSH_WORKAROUND,
			      MAX_SSH_ROUNDS);
	return unprotect_ssh(text, passphrase, &plain, why) &&
	       import_key(buffer_slice(&plain), NULL, key, why);
}

/* A pasted key often has spaces around its lines, which not all of the libraries accept. */
static void trim_lines(struct buffer *out, struct slice text)
{
	struct slice line;

	for (text = slice_trim(text); slice_take_next(&text, '\n', &line);) {
		line = slice_trim(line);
		if (line.len == 0)
			continue;
		buffer_add(out, line);
		buffer_add_text(out, slice_starts(line, "DEK-Info:") ? "\n\n" : "\n");
	}
}

bool import_key(struct slice text, const char *passphrase, struct private_key *key,
		struct fault *why)
{
	SCOPED_BUFFER(trimmed);

	if (slice_starts(slice_trim(text), "{"))
		return import_jwk(text, key, why);
	trim_lines(&trimmed, text);
	if (!buffer_check(&trimmed, why))
		return false;
	if (slice_starts(buffer_slice(&trimmed), "PuTTY-User-Key-File"))
		return refuse(why, FAULT_UNSUPPORTED,
			      "a PuTTY key; export it as an OpenSSH key with puttygen first");
	if (slice_starts(buffer_slice(&trimmed), SSH_PRIVATE_BEGIN))
		return import_openssh(buffer_text(&trimmed), passphrase, key, why);
	return import_pem(buffer_text(&trimmed), passphrase, key, why);
}
