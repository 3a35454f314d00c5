/*
 * Questions to the program that loaded the client half. It answers through a callback, or by
 * interaction: the step returns SASL_INTERACT, and is repeated with the answer.
 */
#pragma once

#include <didauth/didauth.h>
#include <sasl.h>
#include <saslplug.h>

#include "base/buffer.h"

/* The caller sets `utils`; the rest starts at zero. */
struct asking {
	const sasl_utils_t *utils;
	bool can_interact;
	bool is_pending; /* the step must return SASL_INTERACT with `prompts` */
	bool gave_passphrase;
	sasl_interact_t prompts[2];
	struct buffer question;
};

void asking_free(struct asking *asking);

/* These two frame a step. The second is true if the step must return SASL_INTERACT. */
void asking_resume(struct asking *asking, sasl_interact_t **prompts);
bool asking_suspend(const struct asking *asking, sasl_interact_t **prompts);

/*
 * Whether the program wants to act as someone other than who logs in. With `interact`, a program
 * without a callback is asked too.
 */
bool asking_wants_proxy(struct asking *asking, bool interact);

/*
 * Gives the user whom the program names, which is empty for none. False if the question is pending,
 * or cannot be put: mbsync gives up the login when it is asked for a name that it lacks.
 */
MUST_USE bool asking_user(struct asking *asking, bool is_libldap, struct slice *name);

void asking_tell(const struct asking *asking, const char *notice);

/*
 * Its context is a struct asking. A passphrase is the program's "password", and is asked for once.
 * A PIN never is: a stored password would be tried at each run, until the key was blocked.
 */
didauth_prompt_fn asking_prompt;
