/* All that runs as root once the daemon has dropped its privileges. See helper.h. */
#pragma once

#include "passwords/helper.h"

/* Obeys the orders on `control` until it closes. For a freshly forked process. */
_Noreturn void helper_main(int control, const struct helper_plan *plan);
