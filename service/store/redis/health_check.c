#include "store/redis/health_check.h"

#include <string.h>

#include "net/address.h"
#include "store/redis/resp.h"
#include "store/redis/slots.h"

enum {
	CHECK_EVERY_MS = 250,
	PROBE_TTL_MS = 10000
};

static void on_check_due(struct timeout *timeout);

static void schedule(struct monitor *m, int64_t ms)
{
	timeout_start(m->link->timeouts, &m->next_check, ms < CHECK_EVERY_MS ? ms : CHECK_EVERY_MS,
		      on_check_due);
}

static void report_trouble(struct monitor *m, const struct fault *why)
{
	m->ready = false;
	m->cause = *why;
	if (m->site->url.kind != REDIS_SINGLE)
		fault_prefix(&m->cause, "%s", endpoint_format(m->endpoint).text);
	outage_fail(&m->site->log, &m->failing, &m->cause);
	m->changed(m);
}

static bool is_redirect(const struct monitor *m, const redisReply *reply)
{
	struct redirect redirect;

	return reply->type == REDIS_REPLY_ERROR &&
	       redirect_parse(reply_text(reply), m->endpoint, &redirect);
}

static void adopt(struct monitor *m, const struct ledger_reply *ledger)
{
	int64_t wait_ms = wait_for_start(ledger->since_ms, ledger->now_ms);

	if (!slice_equal(ledger->epoch, slice_from(m->epoch, EPOCH_CHARS))) {
		memcpy(m->epoch, ledger->epoch.ptr, EPOCH_CHARS);
		memcpy(m->replication_id, ledger->replication_id.ptr, REPLICATION_ID_CHARS);
		m->ready = false;
	}
	if (wait_ms > m->wait_ms) {
		m->wait_ms = wait_ms;
		m->ready = false;
	}
	m->usable = true;
	outage_note_start(&m->site->log, ledger->since_ms, m->was_ready);
	m->changed(m);
}

static void on_review(struct request *request, const redisReply *reply, const struct fault *error)
{
	struct review *review = CONTAINER_OF(request, struct review, request);
	struct monitor *m = review->monitor;
	ptrdiff_t number = review - m->reviews;
	struct ledger_reply ledger;
	struct fault why;

	if (reply == NULL || (is_redirect(m, reply) && m->site->url.kind == REDIS_CLUSTER))
		return;
	if (error == NULL && ledger_read_reply(reply, &ledger, &why)) {
		if (number < LEDGER_COUNT)
			m->site->deferred_ms[number] = ledger.deferred_ms;
		adopt(m, &ledger);
		return;
	}
	if (is_redirect(m, reply))
		fault_set(&why, FAULT_BAD_SETTING, "it is part of a Cluster; use redis+cluster://");
	else if (error != NULL)
		fault_set(&why, FAULT_SERVER_UNAVAILABLE, "%s", error->detail);
	/* Start over, since the name may lead to another server by now. */
	session_drop(&m->session, &why);
}

/* The last reply of a check. A Redis that is full stays usable: it still serves takes. */
static void on_probe(struct request *request, const redisReply *reply, const struct fault *error)
{
	struct monitor *m = CONTAINER_OF(request, struct monitor, probe);
	struct fault why;

	if (reply == NULL)
		return;
	if (error != NULL && !(is_redirect(m, reply) && m->site->url.kind == REDIS_CLUSTER)) {
		schedule(m, CHECK_EVERY_MS);
		fault_set(&why, FAULT_OVERLOADED, "it refuses writes: %s", error->detail);
		report_trouble(m, &why);
	} else if (!m->ready && !m->thorough) {
		schedule(m, 0);
	} else if (m->wait_ms > 0) {
		schedule(m, m->wait_ms);
	} else {
		schedule(m, CHECK_EVERY_MS);
		m->ready = m->was_ready = true;
		outage_recover(&m->site->log, &m->failing);
		m->changed(m);
	}
}

/* LEDGER_COUNT stands for no ledger, and only asks the server who it is. */
static bool send_review(struct monitor *m, unsigned ledger, struct fault *why)
{
	SCOPED_BUFFER(key);
	SCOPED_BUFFER(command);

	if (ledger < LEDGER_COUNT)
		ledger_write_key(&key, buffer_slice(&m->site->stem), ledger);
	ledger_write_review(&command, buffer_slice(&key));
	m->reviews[ledger] = (struct review){ .request.done = on_review, .monitor = m };
	return buffer_check(&key, why) &&
	       connection_send(m->session.connection, &command, &m->reviews[ledger].request, why);
}

static bool send_probe(struct monitor *m, struct fault *why)
{
	SCOPED_BUFFER(command);

	if (m->probe_key.len == 0) {
		command_begin(&command, 1, "PING");
	} else {
		command_begin(&command, 5, "SET");
		command_add(&command, buffer_slice(&m->probe_key));
		command_add(&command, SLICE(""));
		command_add(&command, SLICE("PX"));
		command_add_number(&command, PROBE_TTL_MS);
	}
	m->probe.done = on_probe;
	return connection_send(m->session.connection, &command, &m->probe, why);
}

/* While all is well, the ledgers take turns. */
static bool send_check(struct monitor *m, struct fault *why)
{
	if (m->site->url.kind == REDIS_CLUSTER && !send_review(m, LEDGER_COUNT, why))
		return false;
	for (unsigned i = 0; i < (m->thorough ? LEDGER_COUNT : 1); i++) {
		unsigned ledger = m->next_ledger++ % LEDGER_COUNT;

		if (m->ledgers & 1U << ledger && !send_review(m, ledger, why))
			return false;
	}
	return send_probe(m, why);
}

static void check(struct monitor *m)
{
	struct fault why;

	m->thorough = !m->ready;
	m->wait_ms = 0;
	if (!send_check(m, &why))
		session_drop(&m->session, &why);
}

static void on_check_due(struct timeout *timeout)
{
	check(CONTAINER_OF(timeout, struct monitor, next_check));
}

static void on_up(struct session *session)
{
	check(CONTAINER_OF(session, struct monitor, session));
}

static void on_down(struct session *session, const struct fault *why)
{
	struct monitor *m = CONTAINER_OF(session, struct monitor, session);

	timeout_stop(&m->next_check);
	m->usable = false;
	report_trouble(m, why);
}

void monitor_start(struct monitor *monitor, int64_t delay_ms)
{
	monitor->session = (struct session){
		&monitor->site->data, monitor->endpoint, monitor->link, on_up, on_down,
		monitor->flushing
	};
	session_start(&monitor->session, delay_ms);
}

void monitor_stop(struct monitor *monitor)
{
	timeout_stop(&monitor->next_check);
	monitor->usable = monitor->ready = false;
	outage_leave(&monitor->site->log, &monitor->failing);
	buffer_free(&monitor->probe_key);
	session_stop(&monitor->session);
}
