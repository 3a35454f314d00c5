/* Whatever arrives in the place of a password, by any mechanism. */
#pragma once

#include "sasl/exchange.h"

/* Ends the round. ex->login must be set. */
void password_login_verify(struct exchange *ex, struct slice password);
