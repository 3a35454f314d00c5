#include "diameter/discovery.h"

#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "net/public_address.h"

enum {
	MAX_RECORDS = 16,  /* SRV records that are read */
	MAX_TARGETS = 4,   /* and followed */
	MAX_ADDRESSES = 2, /* of each family, for one target */
	LONGEST_TTL_S = 3600,
	NAME_SIZE = 300,
};

struct target {
	struct srv_record srv;
	struct dns_query tlsa;
	struct dns_query addresses[2];
};

struct discovery {
	struct discovery_plan plan;
	struct timeout deadline;
	struct dns_query srv;
	struct target targets[MAX_TARGETS];
	size_t target_count;
	size_t waiting;
	unsigned ttl_s;
};

bool srv_record_read(struct slice data, struct srv_record *out)
{
	SCOPED_BUFFER(name);
	struct slice label;
	uint8_t len;

	if (!slice_take_u16(&data, &out->priority) || !slice_take_u16(&data, &out->weight) ||
	    !slice_take_u16(&data, &out->port))
		return false;
	while (slice_take_u8(&data, &len) && len > 0) {
		if (!slice_take(&data, len, &label) || slice_has_any(label, ".+"))
			return false;
		buffer_add_text(&name, name.len > 0 ? "." : "");
		buffer_add(&name, label);
	}
	return data.len == 0 && out->port != 0 && !name.failed &&
	       realm_parse(buffer_slice(&name), &out->target);
}

/* RFC 2782: of those with the lowest priority, each by the chance that its weight gives it. */
static size_t choose(const struct srv_record *records, size_t count)
{
	size_t chosen = 0;
	uint32_t total = 0;

	for (size_t i = 0; i < count; i++) {
		uint32_t weight = records[i].weight * (uint32_t)MAX_RECORDS + 1;

		if (records[i].priority > records[chosen].priority)
			continue;
		total = records[i].priority < records[chosen].priority ? weight : total + weight;
		if (randombytes_uniform(total) < weight)
			chosen = i;
	}
	return chosen;
}

static void choose_targets(struct discovery *d)
{
	struct srv_record records[MAX_RECORDS];
	struct slice rest = buffer_slice(&d->srv.records);
	struct slice data;
	size_t count = 0;

	while (count < MAX_RECORDS && slice_take_field16(&rest, &data))
		count += srv_record_read(data, &records[count]);
	while (count > 0 && d->target_count < MAX_TARGETS) {
		size_t i = choose(records, count);

		d->targets[d->target_count++].srv = records[i];
		records[i] = records[--count];
	}
}

static bool take_answer(struct discovery *d, const struct dns_query *query)
{
	if (!query->proved)
		route_note_failure(d->plan.route, &query->why);
	else if (query->records.len > 0 && query->ttl_s < d->ttl_s)
		d->ttl_s = query->ttl_s;
	return query->proved;
}

static void add_addresses(struct discovery *d, struct route_stop *stop, struct slice records)
{
	struct slice data;
	struct fault why;

	for (size_t i = 0; i < MAX_ADDRESSES && slice_take_field16(&records, &data); i++) {
		if (!ip_from_bytes(data, &stop->address))
			continue;
		if (ip_may_be_called(&stop->address, d->plan.allow_networks)) {
			route_add(d->plan.route, stop);
			continue;
		}
		fault_set(&why, FAULT_FETCH_REFUSED,
			  "%s is at %s, which is not public, nor in [fetch] allow_networks",
			  stop->server.name, ip_format(&stop->address).text);
		route_note_failure(d->plan.route, &why);
	}
}

static void add_target(struct discovery *d, const struct target *target)
{
	struct route_stop stop = {
		.port = target->srv.port,
		.server = { target->srv.target.text, buffer_slice(&target->tlsa.records) },
	};
	struct fault why;

	if (!take_answer(d, &target->tlsa))
		return;
	if (stop.server.tlsa.len == 0) {
		fault_set(&why, FAULT_UNTRUSTED_PEER, "%s has no TLSA record for port %u",
			  stop.server.name, stop.port);
		route_note_failure(d->plan.route, &why);
		return;
	}
	for (size_t i = 0; i < COUNT_OF(target->addresses); i++)
		if (take_answer(d, &target->addresses[i]))
			add_addresses(d, &stop, buffer_slice(&target->addresses[i].records));
}

/* At the deadline too: one target whose DNS is silent does not hide the others. */
static void conclude(struct discovery *d)
{
	static const struct fault none = { FAULT_NOT_FOUND, "DNS names no Diameter server for it" };
	struct discovery_plan plan = d->plan;

	if (take_answer(d, &d->srv))
		for (size_t i = 0; i < d->target_count; i++)
			add_target(d, &d->targets[i]);
	if (plan.route->count == 0 && !plan.route->has_failure)
		route_note_failure(plan.route, &none);
	plan.route->lifetime_ms = (d->ttl_s > 0 ? d->ttl_s : 1) * MS_PER_SECOND;
	discovery_cancel(d);
	plan.done(plan.route);
}

static void on_deadline(struct timeout *deadline)
{
	conclude(CONTAINER_OF(deadline, struct discovery, deadline));
}

static void on_detail(void *caller)
{
	struct discovery *d = caller;

	if (--d->waiting == 0)
		conclude(d);
}

static void ask_detail(struct discovery *d, struct dns_query *query, const char *name,
		       enum dns_type type)
{
	*query = (struct dns_query){ on_detail, d };
	d->waiting += dns_ask(d->plan.dns, query, name, type);
}

static void on_srv(void *caller)
{
	struct discovery *d = caller;
	char name[NAME_SIZE];

	if (d->srv.proved)
		choose_targets(d);
	for (struct target *t = d->targets; t < d->targets + d->target_count; t++) {
		snprintf(name, sizeof(name), "_%u._tcp.%s", t->srv.port, t->srv.target.text);
		ask_detail(d, &t->tlsa, name, DNS_TLSA);
		ask_detail(d, &t->addresses[0], t->srv.target.text, DNS_A);
		ask_detail(d, &t->addresses[1], t->srv.target.text, DNS_AAAA);
	}
	if (d->waiting == 0)
		conclude(d);
}

struct discovery *discovery_start(const struct discovery_plan *plan, const struct realm *realm,
				  struct fault *why)
{
	struct discovery *d = calloc(1, sizeof(*d));
	char name[NAME_SIZE];

	if (d == NULL) {
		out_of_memory(why);
		return NULL;
	}
	d->plan = *plan;
	d->ttl_s = LONGEST_TTL_S;
	d->srv = (struct dns_query){ on_srv, d };
	snprintf(name, sizeof(name), "_diameters._tcp.%s", realm->text);
	if (!dns_ask(plan->dns, &d->srv, name, DNS_SRV)) {
		*why = d->srv.why;
		free(d);
		return NULL;
	}
	timeout_start(plan->timeouts, &d->deadline, plan->timeout_ms, on_deadline);
	return d;
}

void discovery_cancel(struct discovery *d)
{
	if (d == NULL)
		return;
	timeout_stop(&d->deadline);
	dns_query_free(&d->srv);
	for (struct target *t = d->targets; t < d->targets + d->target_count; t++) {
		dns_query_free(&t->tlsa);
		dns_query_free(&t->addresses[0]);
		dns_query_free(&t->addresses[1]);
	}
	free(d);
}
