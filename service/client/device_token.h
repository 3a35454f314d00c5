/* The device token that a person has, and the one that a server may issue at a login. */
#pragma once

#include "client/session.h"

enum {
	DEVICE_TOKEN_MAX = 4096
};

/* Appends the token of the file or the variable. */
MUST_USE bool client_device_token_read(const struct profile *profile, struct buffer *out,
				       struct fault *why);

/* For a message that follows the proof: a refusal in the drafts' words, or one new token. */
MUST_USE bool client_device_token_take(struct client_session *session, struct slice message,
				       struct fault *why);
/* A mechanism's `finish`. Saves a new token where the settings say, and tells the person. */
MUST_USE bool client_device_token_finish(struct client_session *session, struct slice data,
					 struct fault *why);
