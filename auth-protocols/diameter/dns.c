#include "diameter/dns.h"

#include <stdio.h>
#include <stdlib.h>
#include <unbound.h>

#include "base/file.h"

enum {
	CLASS_IN = 1,
	RCODE_OK = 0,
	RCODE_NO_SUCH_NAME = 3,
	MAX_ANCHOR_FILE = 1024 * 1024,
};

struct dnssec_resolver {
	struct ub_ctx *unbound;
	uv_poll_t poll;
	bool attached;
};

static bool use_servers(struct ub_ctx *unbound, struct slice list, struct fault *why)
{
	struct endpoint server;
	struct slice word;
	char text[sizeof(server.host) + sizeof("@65535")];

	if (list.len == 0) {
		if (ub_ctx_resolvconf(unbound, NULL) != 0)
			return refuse(why, FAULT_BAD_SETTING,
				      "cannot use resolv.conf; set dns_servers");
		return true;
	}
	while (slice_take_word(&list, &word)) {
		if (!endpoint_parse(word, &server, why))
			return false;
		snprintf(text, sizeof(text), "%s@%u", server.host, server.port);
		if (ub_ctx_set_fwd(unbound, text) != 0)
			return refuse(why, FAULT_BAD_SETTING,
				      "dns_servers: %s is not an IP address", server.host);
	}
	return true;
}

/* Read here, not by the library, so that it is decoded like our other files. */
static bool use_anchors(struct ub_ctx *unbound, const char *path, struct fault *why)
{
	SCOPED_BUFFER(text);
	SCOPED_BUFFER(record);
	struct slice line;
	struct slice uncommented;

	if (!file_read_text(path, MAX_ANCHOR_FILE, &text, why))
		return refuse_within(why, "trust_anchor_file");
	for (struct slice rest = buffer_slice(&text); slice_take_next(&rest, '\n', &line);) {
		if (!slice_take_next(&line, ';', &uncommented) || slice_trim(uncommented).len == 0)
			continue;
		buffer_truncate(&record, 0);
		buffer_add(&record, slice_trim(uncommented));
		if (record.failed || ub_ctx_add_ta(unbound, buffer_text(&record)) != 0)
			return out_of_memory(why);
	}
	/*
	 * The library reads its settings at the first call that needs them, such as this one, which
	 * lets a site use a signed zone of its own under home.arpa.
	 */
	if (record.len == 0 || ub_ctx_zone_remove(unbound, "home.arpa.") != 0)
		return refuse(why, FAULT_BAD_FILE,
			      "trust_anchor_file: %s must hold DS or DNSKEY records, one a line",
			      path);
	return true;
}

/* By default, the library avoids a server for a quarter of an hour after an outage. */
static bool set_rules(struct ub_ctx *unbound)
{
	return ub_ctx_debugout(unbound, NULL) == 0 && ub_ctx_async(unbound, 1) == 0 &&
	       ub_ctx_set_option(unbound, "infra-host-ttl:", "10") == 0 &&
	       ub_ctx_set_option(unbound, "val-bogus-ttl:", "10") == 0 &&
	       ub_ctx_set_option(unbound, "outgoing-range:", "256") == 0;
}

struct dnssec_resolver *dnssec_resolver_new(const struct diameter_client_options *options,
					    struct fault *why)
{
	struct dnssec_resolver *dns = calloc(1, sizeof(*dns));

	if (dns != NULL)
		dns->unbound = ub_ctx_create();
	if (dns == NULL || dns->unbound == NULL || !set_rules(dns->unbound))
		out_of_memory(why);
	else if (use_servers(dns->unbound, slice_of(options->dns_servers), why) &&
		 use_anchors(dns->unbound, options->trust_anchor_file, why))
		return dns;
	dnssec_resolver_free(dns);
	return NULL;
}

void dnssec_resolver_free(struct dnssec_resolver *dns)
{
	if (dns != NULL && dns->unbound != NULL)
		ub_ctx_delete(dns->unbound);
	free(dns);
}

static void on_readable(uv_poll_t *poll, int status, int events)
{
	(void)events;
	if (status < 0 ||
	    ub_process(CONTAINER_OF(poll, struct dnssec_resolver, poll)->unbound) == UB_PIPE)
		uv_poll_stop(poll); /* or the loop would spin; questions then time out */
}

bool dnssec_resolver_attach(struct dnssec_resolver *dns, struct loop *loop, struct fault *why)
{
	dns->attached = uv_poll_init(&loop->uv, &dns->poll, ub_fd(dns->unbound)) == 0;
	if (!dns->attached)
		return refuse(why, FAULT_INTERNAL, "cannot wait for DNS");
	uv_poll_start(&dns->poll, UV_READABLE, on_readable);
	return true;
}

void dnssec_resolver_detach(struct dnssec_resolver *dns)
{
	if (dns == NULL || !dns->attached)
		return;
	uv_close((uv_handle_t *)&dns->poll, NULL);
	dns->attached = false;
}

/* A bogus answer can come with data and no error, so `secure` alone decides. */
static bool read_result(struct dnssec_query *query, const struct ub_result *result)
{
	if (result->bogus)
		return refuse(&query->why, FAULT_UNTRUSTED_PEER, "DNSSEC is bogus: %s",
			      result->why_bogus != NULL ? result->why_bogus : result->qname);
	if (result->rcode != RCODE_OK && result->rcode != RCODE_NO_SUCH_NAME)
		return refuse(&query->why, FAULT_SERVER_UNAVAILABLE, "DNS failed for %s",
			      result->qname);
	if (!result->secure)
		return refuse(&query->why, FAULT_UNTRUSTED_PEER, "%s is not signed with DNSSEC",
			      result->qname);
	for (size_t i = 0; result->havedata && result->data[i] != NULL; i++)
		buffer_add_field16(&query->records,
				   slice_from(result->data[i], (size_t)result->len[i]));
	query->ttl_s = result->ttl > 0 ? (unsigned)result->ttl : 0;
	return buffer_check(&query->records, &query->why);
}

static void on_result(void *caller, int error, struct ub_result *result)
{
	struct dnssec_query *query = caller;

	query->dns = NULL;
	query->is_secure = error == 0 ? read_result(query, result)
				      : refuse(&query->why, FAULT_SERVER_UNAVAILABLE,
					       "DNS failed: %s", ub_strerror(error));
	ub_resolve_free(result);
	query->done(query->caller);
}

bool dnssec_query_start(struct dnssec_resolver *dns, struct dnssec_query *query, const char *name,
			enum dns_type type)
{
	int error = ub_resolve_async(dns->unbound, name, (int)type, CLASS_IN, query, on_result,
				     &query->id);

	if (error != 0)
		return refuse(&query->why, FAULT_SERVER_UNAVAILABLE, "DNS failed: %s",
			      ub_strerror(error));
	query->dns = dns;
	fault_set(&query->why, FAULT_TIMEOUT, "DNS did not answer for %s", name);
	return true;
}

void dnssec_query_free(struct dnssec_query *query)
{
	if (query->dns != NULL)
		ub_cancel(query->dns->unbound, query->id);
	query->dns = NULL;
	buffer_free(&query->records);
}
