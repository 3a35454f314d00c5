#include "sasl/verify/challenge.h"

#include <inttypes.h>

#include "base/clock.h"
#include "base/codec.h"
#include "base/nonce.h"

enum {
	NONCE_BYTES = 16
};

void did_challenge_write(struct buffer *out, const char *type, const char *realm)
{
	uint8_t nonce[NONCE_BYTES];

	nonce_fill(nonce, sizeof(nonce));
	buffer_add_u8(out, '<');
	hex_encode(out, slice_from(nonce, sizeof(nonce)));
	buffer_printf(out, ".%" PRId64, clock_wall_ms());
	if (type != NULL)
		buffer_printf(out, ".%s", type);
	buffer_printf(out, "@%s>", realm);
}
