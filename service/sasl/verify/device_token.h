/* Logging in with a device token, whichever mechanism carried it. */
#pragma once

#include "sasl/exchange.h"

/* Ends the round. Unless ex->login is empty, it must be the token's account. */
void enrolled_verify_device_token(struct exchange *ex, struct slice secret);
