/* Hands one message to [mail] relay, with libcurl. */
#pragma once

#include <stdatomic.h>

#include "mail/message.h"
#include "mail/options.h"

/* For the setting: smtp://HOST[:PORT] or smtps://HOST[:PORT], or empty. */
MUST_USE bool mail_relay_check(struct slice url, struct fault *why);
/* Whether the settings fit together. */
MUST_USE bool mail_options_check(const struct mail_options *options, struct fault *why);

/*
 * Blocks for up to 30 seconds, or until the steady clock passes *deadline_ms, if that is given and
 * is not zero. Fails with FAULT_MALFORMED for a bad address, FAULT_FETCH_REFUSED if the relay
 * refuses the message for good, FAULT_FETCH_FAILED if it defers it, and FAULT_SERVER_UNAVAILABLE
 * if it cannot be used at all.
 */
MUST_USE bool mail_send(const struct mail_options *options, const struct mail_message *message,
			const _Atomic int64_t *deadline_ms, struct fault *why);
