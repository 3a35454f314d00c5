/* The root side of the helper. See helper.h. */
#pragma once

#include "passwords/helper.h"

/* Runs the commands from `control` until it closes. For a freshly forked process. */
_Noreturn void helper_main(int control, const struct helper_plan *plan);
