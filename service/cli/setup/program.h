/* Runs the servers' own tools: without a shell, and with bounded output and time. */
#pragma once

#include "base/buffer.h"

#define ARGV(...) ((const char *const[]){ __VA_ARGS__, NULL })

/* Whether the program is on PATH, or in one of the usual directories. */
bool program_exists(const char *name);

/*
 * Appends its standard output to `out`, which may be NULL. Any exit status but 0 is a failure,
 * whose detail quotes the end of the standard error.
 */
MUST_USE bool program_run(const char *const *argv, struct buffer *out, struct fault *why);
/* For a listing of any length. It ends the program once `enough` bytes have come. */
MUST_USE bool program_run_head(const char *const *argv, size_t enough, struct buffer *out,
			       struct fault *why);
/* For a program that answers by its exit status. Fails only if it gave none. */
MUST_USE bool program_test(const char *const *argv, bool *answer, struct fault *why);
