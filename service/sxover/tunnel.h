/*
 * One end of the tunnel: its key schedule, and the encryption of its messages.
 *
 *	K0 --first message--> K1 --S2C-Init and channel binding--> K2 --pepper--> derived keys
 */
#pragma once

#include "sxover/cipher.h"

enum {
	TUNNEL_MAX_MESSAGES = 256 /* that one end receives */
};

/* Zero is valid to free. */
struct tunnel {
	struct cipher_key key;	/* the caller sets K0 */
	struct buffer received; /* the end of the MAC of each message received */
};

void tunnel_free(struct tunnel *tunnel);
#define SCOPED_TUNNEL(name) SCOPED(tunnel_free) struct tunnel name = { 0 }

/* Replaces K0 with K1. */
MUST_USE bool tunnel_begin(struct tunnel *tunnel, struct slice first_message, struct fault *why);
/* Replaces K1 with K2. The S2C-Init is plain DER. */
MUST_USE bool tunnel_bind(struct tunnel *tunnel, struct slice s2c_init, struct slice binding,
			  struct fault *why);

/* Both append. Sending fails if the buffer `der` has failed. */
MUST_USE bool tunnel_send(const struct tunnel *tunnel, const struct buffer *der, struct buffer *out,
			  struct fault *why);
/* The protocol has no counter, so this refuses a message that it has had before. */
MUST_USE bool tunnel_receive(struct tunnel *tunnel, struct slice message, struct buffer *der,
			     struct fault *why);

/* Save and load a tunnel between rounds. The saved form is as secret as the key. */
void tunnel_write(struct buffer *out, const struct tunnel *tunnel);
MUST_USE bool tunnel_take(struct slice *in, struct tunnel *out, struct fault *why);
