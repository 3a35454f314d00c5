/* How both back ends report that persistent data is lost. */
#pragma once

#include "base/fault.h"

#define LOSS_REMEDY "restore a backup with didauth import, or run didauth accept-loss"

enum {
	/* How often a daemon checks that its persistent data is still there. */
	LOSS_CHECK_MS = 250,
	/* Long enough for every daemon to have checked. */
	LOSS_NOTICE_MS = 3 * LOSS_CHECK_MS
};

/* Sets the metric, and logs a change. `why` is NULL while nothing is lost. For daemons only. */
void store_loss_report(const struct fault *why);
