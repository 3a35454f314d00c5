/* A load generator, for benchmarks of any mechanism on any front end. */
#pragma once

#include "base/buffer.h"

struct load_client {
	const char *mechanism;
	/* Appends the nth login's initial response. NULL if there is none. */
	void (*begin)(size_t login, struct buffer *out);
	void (*respond)(size_t login, struct slice challenge, struct buffer *out);
};

/*
 * Takes PROTOCOL:ADDRESS LOGINS CONNECTIONS WINDOW from the arguments, and keeps WINDOW logins open
 * on each connection. The first is dovecot:PATH, saslauthd:PATH or http:PORT; HTTP needs the API
 * token in $LOAD_API_TOKEN. Prints JSON with the rate and the latencies. Any login that fails ends
 * it with an error. Returns an exit status.
 */
int load_run(const struct load_client *client, int argc, char **argv);

/* The CPU time of this process. support/bench.py measures that of the servers. */
double load_cpu_seconds(void);
