/* What takes a relayed round to its realm and back. The daemon supplies one. */
#pragma once

#include "net/loop.h"
#include "policy/realms.h"
#include "sasl/front.h"

struct relay_transport_request {
	struct realm realm;
	struct slice session; /* from the answer before; empty in the first round */
	/* These two are sent in the first round only. */
	struct slice mechanism;
	struct slice channel_binding;
	const struct slice *token; /* NULL is absent, which differs from empty */
	unsigned timeout_ms;
};

/* From a server that is known to speak for the realm. Gone when the callback returns. */
struct relay_transport_answer {
	const struct fault *why; /* NULL unless it failed */
	struct slice session;	 /* for the next round; empty once the user is proved */
	struct slice token;
	unsigned answer_ms; /* how long the realm waits for the next round; zero if not said */
	struct slice user;  /* not yet checked */
	struct sasl_keys keys;
};

typedef void relay_transport_done_fn(void *caller, const struct relay_transport_answer *answer);

/* One serves all threads. Both functions copy the request. */
struct relay_transport {
	/* Calls `done` exactly once, on `loop`, possibly before it returns. */
	void (*ask)(struct relay_transport *transport, struct loop *loop,
		    const struct relay_transport_request *request, relay_transport_done_fn *done,
		    void *caller);
	/* Tells the realm, if that is easily done, that the client has left the session. */
	void (*abandon)(struct relay_transport *transport,
			const struct relay_transport_request *request);
	/* Once every round has called back. */
	void (*release)(struct relay_transport *transport);
};

/* Which logins are verified by another realm. */

struct relay_options {
	struct realm_options realms;
	const char *backend;		/* the realm that gets all logins of some front ends */
	const char *backend_for;	/* their names between spaces; "" is all of them */
	const char *backend_mechanisms; /* what they offer */
};
