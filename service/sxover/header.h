/* The cleartext header of the first message of SXOVER-PLUS: "p=TYPE,,DOMAIN,". */
#pragma once

#include "base/buffer.h"

#define SXOVER_NAME "SXOVER-PLUS"

enum {
	SXOVER_MAX_DOMAIN = 253
};

struct sxover_header {
	struct slice binding_type;
	struct slice domain; /* a domain name or an international number */
};

/* Leaves the C2S-Init in *message. */
MUST_USE bool sxover_take_header(struct slice *message, struct sxover_header *out);
void sxover_add_header(struct buffer *out, const struct sxover_header *header);
/* The domain alone: all that a foreign server reads. */
MUST_USE bool sxover_home_realm(struct slice first_message, struct slice *domain);

bool sxover_is_domain(struct slice text);
/* Whatever the letter case, and with or without the "+" of a number. */
bool sxover_same_domain(struct slice a, struct slice b);

/* A channel binding is its type, ":" and at least one byte (RFC 5056, 2.1). */
MUST_USE bool sxover_binding_type(struct slice binding, struct slice *type);
