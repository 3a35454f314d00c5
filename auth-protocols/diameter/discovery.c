/*
 * Finds the Diameter servers of a realm in DNS. It asks for the realm's SRV records, and then for
 * the TLSA records and addresses of a few targets at once. Only answers that DNSSEC validates are
 * used, since they decide which certificate is trusted. A client chooses the realm, so private
 * addresses are left out unless allow_networks lists them.
 */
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

struct srv_target {
	struct srv_record srv;
	struct dnssec_query tlsa;
	struct dnssec_query addresses[2];
};

struct diameter_discovery {
	struct diameter_discovery_options options;
	struct timeout deadline;
	struct dnssec_query srv;
	struct srv_target targets[MAX_TARGETS];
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

static void choose_targets(struct diameter_discovery *d)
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

static bool take_answer(struct diameter_discovery *d, const struct dnssec_query *query)
{
	if (!query->is_secure)
		diameter_route_note_failure(d->options.route, &query->why);
	else if (query->records.len > 0 && query->ttl_s < d->ttl_s)
		d->ttl_s = query->ttl_s;
	return query->is_secure;
}

static void add_addresses(struct diameter_discovery *d, struct diameter_route_entry *entry,
			  struct slice records)
{
	struct slice data;
	struct fault why;

	for (size_t i = 0; i < MAX_ADDRESSES && slice_take_field16(&records, &data); i++) {
		if (!ip_from_bytes(data, &entry->address))
			continue;
		if (ip_may_be_called(&entry->address, d->options.allow_networks)) {
			diameter_route_add(d->options.route, entry);
			continue;
		}
		fault_set(&why, FAULT_FETCH_REFUSED,
			  "%s is at %s, which is not public, nor in [fetch] allow_networks",
			  entry->server.name, ip_format(&entry->address).text);
		diameter_route_note_failure(d->options.route, &why);
	}
}

static void add_target(struct diameter_discovery *d, const struct srv_target *target)
{
	struct diameter_route_entry entry = {
		.port = target->srv.port,
		.server = { .name = target->srv.target.text,
			    .tlsa = buffer_slice(&target->tlsa.records) },
	};
	struct fault why;

	if (!take_answer(d, &target->tlsa))
		return;
	if (entry.server.tlsa.len == 0) {
		fault_set(&why, FAULT_UNTRUSTED_PEER, "%s has no TLSA record for port %u",
			  entry.server.name, entry.port);
		diameter_route_note_failure(d->options.route, &why);
		return;
	}
	for (size_t i = 0; i < COUNT_OF(target->addresses); i++)
		if (take_answer(d, &target->addresses[i]))
			add_addresses(d, &entry, buffer_slice(&target->addresses[i].records));
}

/* This also runs at the deadline, so a target whose DNS is silent does not hide the others. */
static void conclude(struct diameter_discovery *d)
{
	static const struct fault none = { FAULT_NOT_FOUND, "DNS names no Diameter server for it" };
	struct diameter_discovery_options options = d->options;

	if (take_answer(d, &d->srv))
		for (size_t i = 0; i < d->target_count; i++)
			add_target(d, &d->targets[i]);
	if (options.route->count == 0 && !options.route->has_failure)
		diameter_route_note_failure(options.route, &none);
	options.route->lifetime_ms = (d->ttl_s > 0 ? d->ttl_s : 1) * MS_PER_SECOND;
	diameter_discovery_cancel(d);
	options.done(options.route);
}

static void on_deadline(struct timeout *deadline)
{
	conclude(CONTAINER_OF(deadline, struct diameter_discovery, deadline));
}

static void on_target_answer(void *caller)
{
	struct diameter_discovery *d = caller;

	if (--d->waiting == 0)
		conclude(d);
}

static void query_target(struct diameter_discovery *d, struct dnssec_query *query, const char *name,
			 enum dns_type type)
{
	*query = (struct dnssec_query){ .done = on_target_answer, .caller = d };
	d->waiting += dnssec_query_start(d->options.dns, query, name, type);
}

static void on_srv(void *caller)
{
	struct diameter_discovery *d = caller;
	char name[NAME_SIZE];

	if (d->srv.is_secure)
		choose_targets(d);
	for (struct srv_target *t = d->targets; t < d->targets + d->target_count; t++) {
		snprintf(name, sizeof(name), "_%u._tcp.%s", t->srv.port, t->srv.target.text);
		query_target(d, &t->tlsa, name, DNS_TLSA);
		query_target(d, &t->addresses[0], t->srv.target.text, DNS_A);
		query_target(d, &t->addresses[1], t->srv.target.text, DNS_AAAA);
	}
	if (d->waiting == 0)
		conclude(d);
}

struct diameter_discovery *
diameter_discovery_start(const struct diameter_discovery_options *options,
			 const struct realm *realm, struct fault *why)
{
	struct diameter_discovery *d = calloc(1, sizeof(*d));
	char name[NAME_SIZE];

	if (d == NULL) {
		out_of_memory(why);
		return NULL;
	}
	d->options = *options;
	d->ttl_s = LONGEST_TTL_S;
	d->srv = (struct dnssec_query){ .done = on_srv, .caller = d };
	snprintf(name, sizeof(name), "_diameters._tcp.%s", realm->text);
	if (!dnssec_query_start(options->dns, &d->srv, name, DNS_SRV)) {
		*why = d->srv.why;
		free(d);
		return NULL;
	}
	timeout_start(options->timeouts, &d->deadline, options->timeout_ms, on_deadline);
	return d;
}

void diameter_discovery_cancel(struct diameter_discovery *d)
{
	if (d == NULL)
		return;
	timeout_stop(&d->deadline);
	dnssec_query_free(&d->srv);
	for (struct srv_target *t = d->targets; t < d->targets + d->target_count; t++) {
		dnssec_query_free(&t->tlsa);
		dnssec_query_free(&t->addresses[0]);
		dnssec_query_free(&t->addresses[1]);
	}
	free(d);
}
