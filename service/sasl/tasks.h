/*
 * Tasks (XEP-0388, section 2.6.3): further steps between a mechanism's success and the login's.
 * A task runs as a mechanism does, but cannot change who is logging in.
 */
#pragma once

#include "sasl/exchange.h"

/* Its name is the task's. */
extern const struct mechanism did_upgrade_task;

/* Whether this account must do the passkey task, unless its mechanism is exempt. */
bool tasks_passkey_is_required(const struct sasl_setup *setup, struct slice service,
			       struct slice account);
/* Takes the names of a user whose password was right, each a 16-bit field. */
void tasks_note_names(struct exchange *ex, struct slice names);

/* After that: refuses a password that is to earn a passkey, if it is not enough for one. */
MUST_USE bool tasks_check_may_enrol(struct exchange *ex);

/* The task that the exchange must do next; NULL if there is none. */
const struct mechanism *tasks_next(const struct exchange *ex);
/* The one that ex->record names, if it is still due. */
const struct mechanism *tasks_current(const struct exchange *ex);
/* Whether the account that the task has proved is the one that is logging in. */
MUST_USE bool tasks_check_account(struct exchange *ex);
/* Records that the current task is done. */
void tasks_complete(struct exchange *ex);

/* Checks the settings of [tasks]. */
MUST_USE bool tasks_check(const struct sasl_setup *setup, struct fault *why);
