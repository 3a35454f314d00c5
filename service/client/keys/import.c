#include "client/keys/import.h"

#define LIBSSH_LEGACY_0_4 /* leaves out its old names, buffer_free() among them */
#include <libssh/libssh.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <sodium.h>
#include <string.h>

#include "base/codec.h"
#include "client/keys/key_numbers.h"
#include "client/keys/ssh_key.h"
#include "crypto/jwk.h"

#define SSH_WAY_ROUND \
	"use it through ssh-agent, or import a copy that ssh-keygen -p has unprotected"

enum {
	MAX_SSH_ROUNDS = 4096
};

static bool locked(const char *passphrase, struct fault *why)
{
	ERR_clear_error();
	return refuse(why, FAULT_BAD_PASSPHRASE, "%s",
		      passphrase == NULL ? "the key has a passphrase" : "wrong passphrase");
}

static bool read_member(const json_t *jwk, const char *name, struct buffer *out, struct fault *why)
{
	if (!base64_decode(out, json_member(jwk, name), BASE64_URL, why))
		return refuse_within(why, "the JWK's \"%s\"", name);
	return out->len > 0 ||
	       refuse(why, FAULT_MALFORMED, "the JWK has no private member \"%s\"", name);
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
	if (!jwk_decode(&a, jwk, &public, why) || !read_member(jwk, "d", &d, why) ||
	    (public.type == KEY_RSA &&
	     !(read_member(jwk, "p", &p, why) && read_member(jwk, "q", &q, why))))
		return false;
	const struct key_numbers numbers = { buffer_slice(&d), buffer_slice(&p), buffer_slice(&q) };
	return key_from_numbers(key, &public, &numbers, why);
}

struct pem_question {
	const char *passphrase;
	bool was_asked;
};

static int give_passphrase(char *answer, int size, int is_writing, void *context)
{
	struct pem_question *question = context;

	(void)is_writing;
	question->was_asked = true;
	if (question->passphrase == NULL ||
	    !slice_to_text(slice_of(question->passphrase), answer, (size_t)size))
		return -1;
	return (int)strlen(answer);
}

static bool import_pem(const char *text, const char *passphrase, struct private_key *key,
		       struct fault *why)
{
	struct pem_question question = { passphrase };
	BIO *source = BIO_new_mem_buf(text, -1);

	if (source == NULL)
		return out_of_memory(why);
	EVP_PKEY *evp = PEM_read_bio_PrivateKey(source, NULL, give_passphrase, &question);
	BIO_free(source);
	if (evp != NULL)
		return private_key_adopt(key, evp, why);
	if (question.was_asked)
		return locked(passphrase, why);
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
	return type != KEY_RSA || (skip_fields(&rest, 1) && slice_take_field32(&rest, &out->p) &&
				   slice_take_field32(&rest, &out->q));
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
		return locked(passphrase, why);
	int result = ssh_pki_export_privkey_base64(parsed, NULL, NULL, NULL, &plain);
	ssh_key_free(parsed);
	if (result != SSH_OK)
		return refuse(why, FAULT_UNSUPPORTED,
			      "libssh cannot convert this key; " SSH_WAY_ROUND);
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
		return refuse(why, FAULT_UNSUPPORTED, "cannot decrypt %.*s; " SSH_WAY_ROUND,
			      SLICE_ARG(slice_head(file.cipher, 64)));
	if (file.rounds > MAX_SSH_ROUNDS)
		return refuse(why, FAULT_TOO_LARGE, "more than %d rounds; " SSH_WAY_ROUND,
			      MAX_SSH_ROUNDS);
	return unprotect_ssh(text, passphrase, &plain, why) &&
	       import_key(buffer_slice(&plain), NULL, key, why);
}

/* Pasting leaves blanks around lines, which the libraries do not all forgive. */
static void tidy_lines(struct buffer *out, struct slice text)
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
	SCOPED_BUFFER(tidy);

	if (slice_starts(slice_trim(text), "{"))
		return import_jwk(text, key, why);
	tidy_lines(&tidy, text);
	if (!buffer_check(&tidy, why))
		return false;
	if (slice_starts(buffer_slice(&tidy), "PuTTY-User-Key-File"))
		return refuse(why, FAULT_UNSUPPORTED,
			      "a PuTTY key; export it as an OpenSSH key with puttygen first");
	return slice_starts(buffer_slice(&tidy), SSH_PRIVATE_BEGIN)
		       ? import_openssh(buffer_text(&tidy), passphrase, key, why)
		       : import_pem(buffer_text(&tidy), passphrase, key, why);
}
