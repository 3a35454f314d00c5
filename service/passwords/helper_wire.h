/* The messages between the daemon and its helper. Each is one packet; neither end trusts it. */
#pragma once

#include "base/arena.h"
#include "passwords/backend.h"

enum {
	HELPER_MAX_PACKET = 8192
};

/* One byte, on the helper's own socket. */
enum helper_command {
	HELPER_SERVE = 's', /* comes with a socket for a new checker */
	HELPER_CLEAN_UP = 't',
};

/* `fd` is negative where no socket goes along. These set errno on failure. */
MUST_USE bool helper_send_command(int control, enum helper_command command, int fd);
MUST_USE bool helper_receive_command(int control, uint8_t *command, int *fd);
MUST_USE bool helper_send(int fd, const struct buffer *packet);
/* False at the end of input too. */
MUST_USE bool helper_receive(int fd, struct buffer *packet);

void helper_write_question(struct buffer *out, const struct password_question *question);
MUST_USE bool helper_read_question(struct slice in, struct arena *a, struct password_question *out);

/* `why` is NULL if the password is right. */
void helper_write_answer(struct buffer *out, const struct password_finding *finding,
			 const struct fault *why);
/* Returns the verdict. */
MUST_USE bool helper_read_answer(struct slice in, struct password_finding *out, struct fault *why);
