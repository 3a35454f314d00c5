#include "base/nonce.h"

#include <sodium.h>

/* Asking the kernel twice for each login would cost a twentieth of its time. */
static _Thread_local uint8_t random_bytes[256];
static _Thread_local size_t left;

void nonce_fill(uint8_t *out, size_t size)
{
	for (size_t i = 0; i < size; i++) {
		if (left == 0) {
			randombytes_buf(random_bytes, sizeof(random_bytes));
			left = sizeof(random_bytes);
		}
		out[i] = random_bytes[--left];
		random_bytes[left] = 0;
	}
}
