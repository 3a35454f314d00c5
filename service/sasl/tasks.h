/*
 * Tasks (XEP-0388, section 2.6.3): further steps between a mechanism's success and the login's.
 * A task runs as a mechanism does, but cannot change who is logging in.
 */
#pragma once

#include "sasl/exchange.h"

/* Its name is the task's. */
extern const struct mechanism did_upgrade_task;

/* Whether policy asks the passkey task of this account, unless its mechanism is exempt. */
bool task_is_required(const struct sasl_setup *setup, struct slice service, struct slice account);
/* Takes the names of a user whose password was right, each a 16-bit field. */
void tasks_note_names(struct exchange *ex, struct slice names);

/* The task that the exchange must do next; NULL if there is none. */
const struct mechanism *task_due(const struct exchange *ex);
/* The one that ex->record names, if it is still due. */
const struct mechanism *task_current(const struct exchange *ex);
/* Whether the account that the task has proved is the one that is logging in. */
MUST_USE bool task_check_account(struct exchange *ex);
/* Notes that it is done. */
void task_complete(struct exchange *ex);

MUST_USE bool tasks_check(const struct sasl_setup *setup, struct fault *why);
