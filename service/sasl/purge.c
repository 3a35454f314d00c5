#include "sasl/front.h"

#include <stdlib.h>

#include "did/resolver.h"
#include "sasl/server.h"

struct admin_call {
	sasl_done_fn *done;
	void *caller;
};

/* NULL, after answering the caller, if memory has run out. */
static struct admin_call *begin_call(sasl_done_fn *done, void *caller)
{
	struct admin_call *call = malloc(sizeof(*call));
	struct fault why;

	if (call == NULL) {
		out_of_memory(&why);
		done(caller, &why);
		return NULL;
	}
	*call = (struct admin_call){ done, caller };
	return call;
}

static void end_call(void *caller, const struct store_result *result)
{
	struct admin_call *call = caller;

	call->done(call->caller, result->status == STORE_OK ? NULL : result->why);
	free(call);
}

void sasl_purge_did(struct sasl_server *server, struct slice did, sasl_done_fn *done, void *caller)
{
	struct admin_call *call = begin_call(done, caller);

	if (call != NULL)
		resolver_purge(server->setup->resolver, server->store, did, end_call, call);
}

void sasl_resume_tokens(struct sasl_server *server, sasl_done_fn *done, void *caller)
{
	struct admin_call *call = begin_call(done, caller);

	if (call != NULL)
		store_resume_tokens(server->store, end_call, call);
}
