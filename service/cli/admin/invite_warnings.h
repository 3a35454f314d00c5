/* What an operator should know before sending an invitation. */
#pragma once

#include "base/json.h"
#include "config/config.h"

/* `account` is as manage_describe() gives it. The warnings go to standard error. */
void invite_warnings_print(const struct config *config, const json_t *account);
