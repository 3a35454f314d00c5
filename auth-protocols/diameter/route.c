#include "diameter/route.h"

#include <errno.h>
#include <string.h>

#include "base/file.h"

void diameter_route_add(struct diameter_route *route, const struct diameter_route_entry *entry)
{
	struct diameter_route_entry copy = *entry;
	struct fault why;

	if (route->count == DIAMETER_ROUTE_MAX_ENTRIES)
		return;
	copy.server.name = arena_text(&route->arena, slice_of(entry->server.name));
	if (copy.server.name == NULL) {
		out_of_memory(&why);
	} else if (arena_copy(&route->arena, entry->server.tlsa, &copy.server.tlsa, &why)) {
		route->entries[route->count++] = copy;
		return;
	}
	diameter_route_note_failure(route, &why);
}

void diameter_route_note_failure(struct diameter_route *route, const struct fault *why)
{
	if (!route->has_failure || !fault_is_temporary(route->why.code))
		route->why = *why;
	route->has_failure = true;
}

int diameter_route_connect(const struct diameter_route_entry *entry, struct fault *why)
{
	const struct ip_address *ip = &entry->address;
	struct sockaddr_in v4 = { .sin_family = AF_INET, .sin_port = htons(entry->port) };
	struct sockaddr_in6 v6 = { .sin6_family = AF_INET6, .sin6_port = htons(entry->port) };
	bool is_v4 = ip_is_v4(ip);
	int fd = socket(is_v4 ? AF_INET : AF_INET6, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	memcpy(&v4.sin_addr, ip->bytes + sizeof(ip->bytes) - sizeof(v4.sin_addr),
	       sizeof(v4.sin_addr));
	memcpy(&v6.sin6_addr, ip->bytes, sizeof(ip->bytes));
	if (fd >= 0 && (connect(fd, is_v4 ? (struct sockaddr *)&v4 : (struct sockaddr *)&v6,
				is_v4 ? sizeof(v4) : sizeof(v6)) == 0 ||
			errno == EINPROGRESS))
		return fd;
	fault_set(why, FAULT_SERVER_UNAVAILABLE, "%s", strerror(errno));
	file_close(&fd);
	return -1;
}
