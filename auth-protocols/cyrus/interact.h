/*
 * Asks questions of the program that loaded the client plugin. The program answers through a
 * callback, or by what libsasl2 calls interaction: the step returns SASL_INTERACT with a list of
 * prompts, and the program calls it again with the answers filled in.
 */
#pragma once

#include <didauth/didauth.h>
#include <sasl/sasl.h>
#include <sasl/saslplug.h>

#include "base/buffer.h"

/* The caller sets `utils`; the rest starts at zero. */
struct cyrus_interact {
	const sasl_utils_t *utils;
	bool can_interact;
	bool is_pending; /* the step must return SASL_INTERACT with `prompts` */
	bool gave_passphrase;
	sasl_interact_t prompts[2];
	struct buffer question;
};

void cyrus_interact_free(struct cyrus_interact *interact);

/*
 * Call the first at the start of a step. The second returns true, and sets *prompts, if the step
 * must return SASL_INTERACT.
 */
void cyrus_interact_resume(struct cyrus_interact *interact, sasl_interact_t **prompts);
bool cyrus_interact_suspend(const struct cyrus_interact *interact, sasl_interact_t **prompts);

/*
 * Whether the program asks for an authorization identity other than the user who logs in. With
 * `may_ask`, a program without a callback is asked by interaction.
 */
bool cyrus_interact_wants_proxy(struct cyrus_interact *interact, bool may_ask);

/*
 * Gives the user whom the program names, which is empty for none. False if the question is pending,
 * or cannot be put: mbsync gives up the login when it is asked for a name that it lacks.
 */
MUST_USE bool cyrus_interact_get_user(struct cyrus_interact *interact, bool is_libldap,
				      struct slice *name);

void cyrus_interact_notify(const struct cyrus_interact *interact, const char *notice);

/*
 * libdidauth's prompt function, whose context is a struct cyrus_interact. A passphrase is requested
 * as the program's "password", and only once. A PIN is never requested that way: a stored password
 * would be tried at each run, until the security key was blocked.
 */
didauth_prompt_fn cyrus_interact_prompt;
