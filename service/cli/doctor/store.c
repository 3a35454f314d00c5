/* The store. The embedded one is not opened, since that could create or repair its files. */
#include <inttypes.h>
#include <stdlib.h>

#include "cli/admin/context.h"
#include "cli/doctor/report.h"
#include "store/state_dir.h"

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

static void report_loss(struct checkup *c, const struct fault *why)
{
	checkup_report(c, "store-lost",
		       "Logins are deferred until then. Afterwards, disable again any account that "
		       "the store has forgotten.",
		       "%s", why->detail);
}

static void report_wrong_store(struct checkup *c, const struct fault *why)
{
	checkup_report(c, "store-not-in-use", "Until then, commands that use the store fail.", "%s",
		       why->detail);
}

static void advise_expecting_data(struct checkup *c)
{
	if (!c->config->store.expects_data)
		checkup_report(
			c, "store-unguarded",
			"Set [store] expect_data = yes on every replica, and restart.",
			"the store holds persistent data, and a daemon that starts after its "
			"loss might take it for a new store");
}

static void check_embedded(struct checkup *c)
{
	const char *folder = c->config->store.state_dir;
	struct fault why;

	if (site_check_state_dir(c->config, &why)) {
		if (state_dir_has(folder, STATE_HELD))
			advise_expecting_data(c);
	} else if (why.code == FAULT_STORE_UNAVAILABLE) {
		report_loss(c, &why);
	} else {
		report_wrong_store(c, &why);
	}
}

static void check_redis(struct checkup *c)
{
	SCOPED(site_close) struct site site = { 0 };
	struct inspection inspection = { c };
	struct fault why;

	if (!site_open_to_restore(&site, c->args, &why)) {
		report_unreachable(c, &why);
		return;
	}
	enum store_contents contents = store_contents(site.link, &why);
	if (contents == STORE_DATA_LOST)
		report_loss(c, &why);
	else if (contents == STORE_UNUSED)
		report_wrong_store(c, &why);
	else if (contents == STORE_HOLDS_DATA)
		advise_expecting_data(c);
	store_inspect(site.link, on_facts, &inspection);
	site_wait(&site, &inspection.finished);
	if (store_tokens_deferred_ms(site.link) > 0)
		checkup_report_clock_set_back(c);
}

void checkup_store(struct checkup *c)
{
	if (c->config->store.url[0] != '\0')
		check_redis(c);
	else if (c->config->store.state_dir[0] != '\0')
		check_embedded(c);
}
