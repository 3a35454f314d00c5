/*
 * Checks the store: whether it is the daemon's and has its data, and for Redis also its clock,
 * eviction, persistence and replicas. The embedded store is not opened, since that could create or
 * repair its files.
 */
#include <inttypes.h>
#include <stdlib.h>

#include "cli/admin/context.h"
#include "cli/doctor/report.h"
#include "store/state_dir.h"

struct facts_request {
	struct doctor *doctor;
	bool finished;
};

static void report_unreachable(struct doctor *doctor, const struct fault *why)
{
	doctor_report(doctor, "store-unavailable",
		      "Start Redis, or correct [store] url, the login or the ACL.", "%s",
		      why->detail);
}

static void check_facts(struct doctor *doctor, const struct store_facts *facts)
{
	const struct config *config = doctor->config;
	int64_t skew_ms = llabs(facts->clock_ahead_ms);

	if (skew_ms > config->sasl.clock_skew_ms)
		doctor_report(doctor, "store-clock", "Run NTP on both machines.",
			      "the clock of %s is %" PRId64 " ms %s ours, and clock_skew is %u ms",
			      facts->name, skew_ms,
			      facts->clock_ahead_ms > 0 ? "ahead of" : "behind",
			      config->sasl.clock_skew_ms);
	if (facts->eviction_risk != NULL)
		doctor_report(doctor, "store-eviction", "Set that in redis.conf, on every node.",
			      "%s %s", facts->name, facts->eviction_risk);
	if (facts->persistence_risk != NULL)
		doctor_report(doctor, "store-persistence",
			      "Turn it on with CONFIG SET, and then in redis.conf, on every node.",
			      "%s %s", facts->name, facts->persistence_risk);
	if (facts->replicas < config->store.wait_replicas)
		doctor_report(doctor, "store-replicas",
			      "Attach more, or lower [store] wait_replicas.",
			      "%s has %u replicas and wait_replicas is %u, so changes of lasting "
			      "data fail",
			      facts->name, facts->replicas, config->store.wait_replicas);
}

static void on_facts(void *caller, const struct store_facts *facts, const struct fault *why)
{
	struct facts_request *request = caller;

	request->finished = true;
	if (facts != NULL)
		check_facts(request->doctor, facts);
	else
		report_unreachable(request->doctor, why);
}

static void report_loss(struct doctor *doctor, const struct fault *why)
{
	doctor_report(doctor, "store-lost",
		      "Logins are deferred until then. Afterwards, disable again any account that "
		      "the store has forgotten.",
		      "%s", why->detail);
}

static void report_wrong_store(struct doctor *doctor, const struct fault *why)
{
	doctor_report(doctor, "store-not-in-use", "Until then, commands that use the store fail.",
		      "%s", why->detail);
}

static void note_data(struct doctor *doctor)
{
	doctor->store_holds_data = true;
	if (!doctor->config->store.expects_data)
		doctor_report(doctor, "store-unguarded",
			      "Set [store] expect_data = yes on every replica, and restart.",
			      "the store holds persistent data, and a daemon that starts after its "
			      "loss might take it for a new store");
}

static void check_embedded(struct doctor *doctor)
{
	const char *dir = doctor->config->store.state_dir;
	struct fault why;

	if (admin_context_check_state_dir(doctor->config, &why)) {
		if (state_dir_has(dir, STATE_HELD))
			note_data(doctor);
	} else if (why.code == FAULT_STORE_UNAVAILABLE) {
		report_loss(doctor, &why);
	} else {
		report_wrong_store(doctor, &why);
	}
}

static void check_redis(struct doctor *doctor)
{
	SCOPED(admin_context_close) struct admin_context admin = { 0 };
	struct facts_request request = { .doctor = doctor };
	struct fault why;

	if (!admin_context_open_to_restore(&admin, doctor->args, &why)) {
		report_unreachable(doctor, &why);
		return;
	}
	enum store_contents contents = store_contents(admin.link, &why);
	if (contents == STORE_DATA_LOST)
		report_loss(doctor, &why);
	else if (contents == STORE_UNUSED)
		report_wrong_store(doctor, &why);
	else if (contents == STORE_HOLDS_DATA)
		note_data(doctor);
	store_inspect(admin.link, on_facts, &request);
	admin_context_wait(&admin, &request.finished);
	if (store_tokens_deferred_ms(admin.link) > 0)
		doctor_report_clock_set_back(doctor);
}

void doctor_check_store(struct doctor *doctor)
{
	if (doctor->config->store.url[0] != '\0')
		check_redis(doctor);
	else if (doctor->config->store.state_dir[0] != '\0')
		check_embedded(doctor);
}
