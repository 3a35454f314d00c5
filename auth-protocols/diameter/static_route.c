#include "diameter/static_route.h"

static void note_failure(struct listed_search *search, int error)
{
	struct fault why;

	fault_set(&why, FAULT_SERVER_UNAVAILABLE, "cannot look up %s: %s", search->server.host,
		  uv_strerror(error));
	route_note_failure(search->route, &why);
}

static void add(struct listed_search *search, const struct ip_address *ip)
{
	route_add(search->route,
		  &(struct route_stop){ *ip, search->server.port, { search->realm } });
}

static void on_addresses(uv_getaddrinfo_t *request, int error, struct addrinfo *found)
{
	struct listed_search *search = CONTAINER_OF(request, struct listed_search, request);
	struct ip_address ip;

	if (error != 0)
		note_failure(search, error);
	for (const struct addrinfo *each = found; each != NULL; each = each->ai_next)
		if (ip_from_socket(each->ai_addr, &ip))
			add(search, &ip);
	uv_freeaddrinfo(found);
	listed_search_run(search);
}

void listed_search_run(struct listed_search *search)
{
	static const struct addrinfo hints = { .ai_socktype = SOCK_STREAM };
	struct ip_address ip;
	struct slice word;
	struct fault why;

	search->running = true;
	while (slice_take_word(&search->servers, &word) &&
	       endpoint_parse(word, &search->server, &why)) {
		if (ip_parse(slice_of(search->server.host), &ip)) {
			add(search, &ip);
			continue;
		}
		int error = uv_getaddrinfo(&search->loop->uv, &search->request, on_addresses,
					   search->server.host, NULL, &hints);
		if (error == 0)
			return;
		note_failure(search, error);
	}
	search->running = false;
	search->done(search->route);
}
