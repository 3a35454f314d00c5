/* Redis. The embedded store is not opened, since that could create or repair its files. */
#include <inttypes.h>
#include <stdlib.h>

#include "cli/checkup.h"
#include "cli/site.h"

struct inspection {
	struct checkup *checkup;
	bool finished;
};

static void report_unreachable(struct checkup *c, const struct fault *why)
{
	checkup_report(c, "store-unavailable",
		       "Start Redis, or correct [store] url, the login or the ACL.", "%s",
		       why->detail);
}

static void judge(struct checkup *c, const struct store_facts *facts)
{
	const struct config *config = c->config;
	int64_t apart_ms = llabs(facts->clock_ahead_ms);

	if (apart_ms > config->sasl.clock_skew_ms)
		checkup_report(c, "store-clock", "Run NTP on both machines.",
			       "the clock of %s is %" PRId64 " ms %s ours, and clock_skew is %u ms",
			       facts->name, apart_ms,
			       facts->clock_ahead_ms > 0 ? "ahead of" : "behind",
			       config->sasl.clock_skew_ms);
	if (facts->eviction_risk != NULL)
		checkup_report(c, "store-eviction", "Set that in redis.conf, on every node.",
			       "%s %s", facts->name, facts->eviction_risk);
	if (facts->persistence_risk != NULL)
		checkup_report(c, "store-persistence",
			       "Turn it on with CONFIG SET, and then in redis.conf, on every node.",
			       "%s %s", facts->name, facts->persistence_risk);
	if (facts->replicas < config->store.wait_replicas)
		checkup_report(c, "store-replicas", "Attach more, or lower [store] wait_replicas.",
			       "%s has %u replicas and wait_replicas is %u, so changes of lasting "
			       "data fail",
			       facts->name, facts->replicas, config->store.wait_replicas);
}

static void on_facts(void *caller, const struct store_facts *facts, const struct fault *why)
{
	struct inspection *inspection = caller;

	inspection->finished = true;
	if (facts != NULL)
		judge(inspection->checkup, facts);
	else
		report_unreachable(inspection->checkup, why);
}

void checkup_report_clock_set_back(struct checkup *c)
{
	checkup_report(c, "clock-set-back",
		       "Check that the store's clock is right, and run didauth resume-tokens.",
		       "the store's clock has been set back, so logins by token are deferred");
}

void checkup_store(struct checkup *c)
{
	struct inspection inspection = { c };
	struct fault why;

	if (c->config->store.url[0] == '\0')
		return;

	SCOPED(site_close) struct site site = { 0 };
	if (!site_open(&site, c->args, &why)) {
		report_unreachable(c, &why);
		return;
	}
	store_inspect(site.link, on_facts, &inspection);
	site_wait(&site, &inspection.finished);
	if (store_tokens_deferred_ms(site.link) > 0)
		checkup_report_clock_set_back(c);
}
