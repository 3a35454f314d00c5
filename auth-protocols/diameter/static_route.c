#include "diameter/static_route.h"

static void note_failure(struct static_route_lookup *lookup, int error)
{
	struct fault why;

	fault_set(&why, FAULT_SERVER_UNAVAILABLE, "cannot look up %s: %s", lookup->server.host,
		  uv_strerror(error));
	diameter_route_note_failure(lookup->route, &why);
}

static void add(struct static_route_lookup *lookup, const struct ip_address *ip)
{
	diameter_route_add(lookup->route, &(struct diameter_route_entry){
						  .address = *ip,
						  .port = lookup->server.port,
						  .server = { .name = lookup->realm },
					  });
}

static void on_addresses(uv_getaddrinfo_t *request, int error, struct addrinfo *found)
{
	struct static_route_lookup *lookup =
		CONTAINER_OF(request, struct static_route_lookup, request);
	struct ip_address ip;

	if (error != 0)
		note_failure(lookup, error);
	for (const struct addrinfo *each = found; each != NULL; each = each->ai_next)
		if (ip_from_socket(each->ai_addr, &ip))
			add(lookup, &ip);
	uv_freeaddrinfo(found);
	static_route_lookup_run(lookup);
}

void static_route_lookup_run(struct static_route_lookup *lookup)
{
	static const struct addrinfo hints = { .ai_socktype = SOCK_STREAM };
	struct ip_address ip;
	struct slice word;
	struct fault why;

	lookup->running = true;
	while (slice_take_word(&lookup->servers, &word) &&
	       endpoint_parse(word, &lookup->server, &why)) {
		if (ip_parse(slice_of(lookup->server.host), &ip)) {
			add(lookup, &ip);
			continue;
		}
		int error = uv_getaddrinfo(&lookup->loop->uv, &lookup->request, on_addresses,
					   lookup->server.host, NULL, &hints);
		if (error == 0)
			return;
		note_failure(lookup, error);
	}
	lookup->running = false;
	lookup->done(lookup->route);
}
