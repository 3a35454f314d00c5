/* Checks, starts and stops the three servers. */
#pragma once

#include "cli/setup/journal.h"

/* didauthd's. Fails unless Dovecot is running. */
MUST_USE bool services_read_states(struct service_states *out, struct fault *why);
/* Only for a run that changes Postfix's files. */
MUST_USE bool services_read_postfix_state(struct service_states *out, struct fault *why);
/* Runs the checker of each server whose files the journal lists. */
MUST_USE bool services_check(const struct journal *journal, struct fault *why);
/* Starts didauthd for good, and makes the others take up the journal's changes. */
MUST_USE bool services_start(const struct journal *journal, struct fault *why);
MUST_USE bool services_reload_daemon(struct fault *why);
/* For after journal_restore(): brings each server to the state that the journal recorded. */
MUST_USE bool services_restore(const struct journal *journal, struct fault *why);
