/* Sends mail in the background. A process has one queue, in memory, which outlasts reloads. */
#pragma once

#include "mail/message.h"
#include "mail/options.h"

/* Copies its arguments and returns at once. From any thread. A failure is only logged. */
void mail_queue_add(const struct mail_options *options, const struct mail_message *message);
/* Before the process ends: gives each waiting message a last try, for five seconds in all. */
void mail_queue_stop(void);
