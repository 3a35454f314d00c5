/* Settings that are valid, but may not do what the operator expects. */
#pragma once

#include "config/config.h"

/* Logs a warning for each. It fails only if memory runs out. */
MUST_USE bool config_warn(const struct config *config, struct fault *why);
