/*
 * didauth's key file: the public key in the clear, and the private key encrypted by a passphrase.
 */
#pragma once

#include "client/keys/private_key.h"

enum {
	KEY_FILE_MAX = 65536 /* also for files in other formats */
};

/* What a file holds. The slices point into the arena that it was read into. */
struct key_file {
	struct public_key public;
	struct slice multikey;
	unsigned passes;
	unsigned memory_kib;
	struct slice salt;
	struct slice nonce;
	struct slice sealed;
};

/* Appends the text of a file. */
MUST_USE bool key_file_seal(const struct private_key *key, struct slice passphrase,
			    struct buffer *text, struct fault *why);
MUST_USE bool key_file_parse(struct arena *a, struct slice text, struct key_file *out,
			     struct fault *why);
/* A changed file, like a wrong passphrase, is FAULT_BAD_PASSPHRASE. */
MUST_USE bool key_file_open(const struct key_file *file, struct slice passphrase,
			    struct private_key *key, struct fault *why);
