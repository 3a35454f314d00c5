/*
 * The helper: a process that stays root when the daemon does not. A process has at most one.
 *
 * The daemon hands it sockets, and for each it forks a checker, which answers questions on that
 * socket one at a time. The kernel kills a checker that runs past a question's deadline.
 * helper_main.c is the helper's side, helper.c the daemon's, and helper_wire.c has the messages.
 */
#pragma once

#include "passwords/backend.h"

struct helper_plan {
	password_check_fn *check;     /* NULL if it only removes files */
	const char *const *leftovers; /* files that only root can remove; ends in NULL */
};

/* Forks, so call it before there are threads. */
MUST_USE bool helper_start(const struct helper_plan *plan, struct fault *why);
/* Waits for it to end. With `clean_up`, it first removes the files. Harmless if there is none. */
void helper_stop(bool clean_up);
/* Whether it has ended without being told to. For the thread that started it. */
bool helper_has_died(void);

/* From any thread. Blocks until the question's deadline at most. */
MUST_USE bool helper_ask(const struct password_question *question, struct password_finding *out,
			 struct fault *why);
