/* Device tokens on the client: reading the user's token, and saving one that a server issues. */
#pragma once

#include "client/session.h"

enum {
	DEVICE_TOKEN_MAX = 4096
};

/* Appends the token from device_token_file, or else from DIDAUTH_DEVICE_TOKEN. */
MUST_USE bool client_device_token_read(const struct profile *profile, struct buffer *out,
				       struct fault *why);

/* Handles a challenge that follows the proof, which is either an error or one new token. */
MUST_USE bool client_device_token_take(struct client_session *session, struct slice message,
				       struct fault *why);
/* Serves as a mechanism's `finish`. Saves a new token to device_token_file, and tells the user. */
MUST_USE bool client_device_token_finish(struct client_session *session, struct slice data,
					 struct fault *why);
