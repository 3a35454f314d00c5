#include "net/host_lookup.h"

#include <netdb.h>
#include <stdatomic.h>
#include <stdlib.h>

struct host_lookup {
	struct job job;
	struct endpoint endpoint;
	host_lookup_done_fn *done;
	void *caller;
	struct host_addresses found;
	int error;
	atomic_bool abandoned;
};

static void resolve(struct job *job)
{
	struct host_lookup *lookup = CONTAINER_OF(job, struct host_lookup, job);
	struct host_addresses *found = &lookup->found;
	struct addrinfo hints = { .ai_socktype = SOCK_STREAM };
	struct addrinfo *list;
	struct ip_address ip;

	if (lookup->abandoned)
		return;
	lookup->error = getaddrinfo(lookup->endpoint.host, NULL, &hints, &list);
	if (lookup->error != 0)
		return;
	for (struct addrinfo *at = list; at != NULL; at = at->ai_next) {
		if (found->count < HOST_LOOKUP_MAX_ADDRESSES && ip_from_socket(at->ai_addr, &ip))
			found->items[found->count++] = ip_format(&ip);
	}
	freeaddrinfo(list);
}

static void finish(struct job *job)
{
	struct host_lookup *lookup = CONTAINER_OF(job, struct host_lookup, job);
	struct fault why;

	fault_set(&why, FAULT_STORE_UNAVAILABLE, "its name does not resolve: %s",
		  gai_strerror(lookup->error != 0 ? lookup->error : EAI_NONAME));
	if (!lookup->abandoned)
		lookup->done(lookup->caller, &lookup->found, &why);
	free(lookup);
}

struct host_lookup *host_lookup_start(struct pool *pool, struct loop *loop,
				      const struct endpoint *endpoint, host_lookup_done_fn *done,
				      void *caller, struct fault *why)
{
	struct host_lookup *lookup = malloc(sizeof(*lookup));

	if (lookup == NULL) {
		(void)out_of_memory(why);
		return NULL;
	}
	*lookup = (struct host_lookup){
		.job = { .work = resolve, .done = finish },
		.endpoint = *endpoint,
		.done = done,
		.caller = caller,
	};
	if (pool_submit(pool, loop, &lookup->job, why))
		return lookup;
	free(lookup);
	return NULL;
}

void host_lookup_abandon(struct host_lookup *lookup)
{
	if (lookup != NULL)
		lookup->abandoned = true;
}
