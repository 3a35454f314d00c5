/* SSH's encodings of keys and signatures (RFC 4253, 5656, 8332, 8709; OpenSSH's PROTOCOL.key). */
#pragma once

#include "crypto/key.h"

#define SSH_PRIVATE_BEGIN "-----BEGIN OPENSSH PRIVATE KEY-----"

/* A key that cannot sign for a DID, such as a certificate or a FIDO key, is FAULT_UNSUPPORTED. */
MUST_USE bool ssh_key_decode(struct arena *a, struct slice blob, struct public_key *out,
			     struct fault *why);
/* Appends the signature in the form that key_verify() takes. */
MUST_USE bool ssh_signature_decode(enum key_type type, struct slice blob, struct buffer *out,
				   struct fault *why);
/* "SHA256:...", as ssh-add -l prints it. */
void ssh_key_fingerprint(struct buffer *out, struct slice blob);

/* The text of a .pub file, or of a private key file, whose public half is never encrypted. */
MUST_USE bool ssh_key_read_public(struct arena *a, struct slice text, struct public_key *out,
				  struct fault *why);

/* The outer layer of a private key file. */
struct ssh_private_file {
	struct public_key public;
	struct slice cipher; /* "none" without a passphrase */
	uint32_t rounds;     /* of the key derivation */
	struct slice private_part;
};

MUST_USE bool ssh_private_file_parse(struct arena *a, struct slice text,
				     struct ssh_private_file *out, struct fault *why);
