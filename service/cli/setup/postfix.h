/* Postfix's part of setup. */
#pragma once

#include "cli/setup/site.h"

enum {
	SUBMISSION_PORT = 587
};

extern const struct flag setup_postfix_flag;

/* Fills in site->postfix, and adds master.cf to the changes if it must change. */
MUST_USE bool setup_postfix_plan(struct site *site, struct fault *why);
/* Whether something accepts connections on the submission port. */
bool setup_postfix_port_is_taken(void);
