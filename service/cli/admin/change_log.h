/* A command records each change in syslog, in the form of the daemon's `account` lines. */
#pragma once

#include "base/fault.h"

#define CHANGE_LOG_VIA "command"

/* Sends log events to syslog from now on. Gives the name of whoever runs the command. */
const char *change_log_open(void);
/* For a change to the whole store. `why` is NULL if it succeeded. */
void change_log_write(const char *action, const struct fault *why);
