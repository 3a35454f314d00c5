#include "store/loss.h"

#include <stdatomic.h>

#include "base/log.h"
#include "base/metrics.h"

void store_loss_report(const struct fault *why)
{
	static struct metric gauge = {
		.name = "didauthd_store_lost",
		.help = "1 while logins are deferred because persistent data is lost or replaced.",
	};
	static atomic_bool reported;
	bool lost = why != NULL;

	metric_set(&gauge, NULL, NULL, lost);
	if (atomic_exchange(&reported, lost) == lost)
		return;
	if (lost)
		log_say(LOG_LEVEL_ERROR, "logins are deferred: %s", why->detail);
	else
		log_say(LOG_LEVEL_INFO, "the store's persistent data is in use again");
}
