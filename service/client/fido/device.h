/* Finds and opens the FIDO security key to use, through libfido2. */
#pragma once

#include <fido.h>

#include "client/keys/signer.h"

/* The caller sets the deadline. Zero is valid to close. */
struct security_key {
	int64_t deadline_ms; /* by clock_steady_ms() */
	fido_dev_t *device;
};

/* FAULT_NO_KEY unless one is plugged in. It sends nothing to any key. */
MUST_USE bool security_key_is_present(struct fault *why);

/* Opens the only key, or of several the one that is touched. */
MUST_USE bool security_key_open(struct security_key *key, const struct signer *signer,
				struct fault *why);
/* Also ends a wait for a touch. */
void security_key_close(struct security_key *key);

/* Sets the timeout of the next call on the device to the time left before the deadline. */
MUST_USE bool security_key_set_timeout(const struct security_key *key, struct fault *why);
/* Turns an error of libfido2 into a fault. Returns false. */
bool security_key_failed(const struct security_key *key, int error, struct fault *why);
