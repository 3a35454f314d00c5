/* A user's long-term key K0, with the copy that only the home realm can decrypt, and their file. */
#pragma once

#include "base/arena.h"
#include "sxover/messages.h"
#include "sxover/realm_keys.h"

/* Zero is valid to free. */
struct keymap {
	const char *domain;
	const char *realm; /* what the home server's challenges name */
	uint32_t keyno;
	struct slice encrypted;
	struct cipher_key key;
	struct arena arena;
};

void keymap_free(struct keymap *keymap);
#define SCOPED_KEYMAP(name) SCOPED(keymap_free) struct keymap name = { 0 }

/* Appends the text of a file with a fresh key, encrypted under the newest realm key. */
MUST_USE bool keymap_issue(const struct realm_keys *keys, const char *realm, struct buffer *out,
			   struct fault *why);
MUST_USE bool keymap_load(const char *path, struct keymap *out, struct fault *why);

/* For the server: decrypts the keymap in a C2S-Init, which gives K0. */
MUST_USE bool keymap_open(const struct realm_key *realm_key, const struct c2s_init *init,
			  struct cipher_key *out, struct fault *why);
