#include "sasl/verify/identity.h"

static void find(struct exchange *ex, enum did_search search, account_done_fn *done, void *caller)
{
	if (resolver_admits(ex->setup->resolver, ex->identity, &ex->why))
		accounts_find_by_did(ex->setup->accounts, ex->server->store, ex->identity, search,
				     &ex->arena, done, caller);
	else
		done(caller, SLICE(""), &ex->why);
}

/* Only a site that binds DIDs pays for the further read. */
void identity_find_account(struct exchange *ex, account_done_fn *done, void *caller)
{
	find(ex, ex->setup->options->tasks.did_upgrade ? SEARCH_ALL_AND_UNBIND : SEARCH_ALL, done,
	     caller);
}

void identity_find_listed_account(struct exchange *ex, account_done_fn *done, void *caller)
{
	find(ex, SEARCH_LISTED_AND_UNBIND, done, caller);
}

void identity_resolve(struct exchange *ex, resolver_done_fn *done, void *caller)
{
	resolver_lookup(ex->setup->resolver, ex->server->store, ex->identity, &ex->arena, done,
			caller);
}
