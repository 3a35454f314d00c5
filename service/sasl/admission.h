/* The checks between a mechanism's success and the login's, which no mechanism can skip. */
#pragma once

#include "sasl/exchange.h"

/* For a later round: restores what was proved, and puts a task in the mechanism's place. */
MUST_USE bool admission_recall(struct exchange *ex);
/* Takes the client's answer to success data that went out as a challenge, and ends the round. */
void admission_conclude(struct exchange *ex, struct slice response);
/* Whether no credential is still due. A mechanism may ask ahead of its success. */
MUST_USE bool admission_check_credentials(struct exchange *ex);
