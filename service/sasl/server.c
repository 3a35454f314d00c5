/*
 * A struct sasl_server is what the exchanges of one front end on one event loop work with: the
 * store, the settings, and the counts of load. It belongs to the thread of that loop.
 *
 * The settings are a struct sasl_setup, which is shared between threads and counts its references.
 * A reload gives each server a new one, while the rounds under way finish with the old. This file
 * also has the calls of front.h that are not part of an exchange.
 */
#include "sasl/server.h"

#include <stdlib.h>

#include "account/throttle.h"
#include "base/clock.h"
#include "base/metrics.h"
#include "sasl/front.h"

enum {
	REQUEST_OVERHEAD = 8192
};

void sasl_setup_hold(struct sasl_setup *setup)
{
	setup->references++;
}

void sasl_setup_release(struct sasl_setup *setup)
{
	if (--setup->references == 0)
		setup->unused(setup);
}

struct cpu_client sasl_cpu_client(const struct sasl_setup *setup, const struct sasl_origin *origin)
{
	return (struct cpu_client){
		.pool = setup->cpu_pool,
		.address = origin->has_address ? &origin->address : NULL,
	};
}

bool sasl_server_open(struct sasl_server *server, struct store_link *store, struct sasl_load *load,
		      struct sasl_setup *setup, struct fault *why)
{
	*server = (struct sasl_server){ .loop = store_loop(store), .store = store, .load = load };
	sasl_server_use(server, setup);
	server->deadlines = timeouts_new(server->loop);
	return server->deadlines != NULL || out_of_memory(why);
}

void sasl_server_use(struct sasl_server *server, struct sasl_setup *setup)
{
	sasl_setup_hold(setup);
	if (server->setup != NULL)
		sasl_setup_release(server->setup);
	server->setup = setup;
}

void sasl_server_end_round(struct sasl_server *server)
{
	if (--server->rounds == 0 && server->idle != NULL)
		loop_defer(server->loop, server->idle);
}

void sasl_server_when_idle(struct sasl_server *server, struct task *task)
{
	server->idle = task;
	if (server->rounds == 0)
		loop_defer(server->loop, task);
}

void sasl_server_close(struct sasl_server *server)
{
	timeouts_free(server->deadlines);
	if (server->setup != NULL)
		sasl_setup_release(server->setup);
	*server = (struct sasl_server){ 0 };
}

size_t sasl_max_request(const struct sasl_server *server)
{
	return (size_t)server->setup->options->max_message_bytes / 3 * 4 + REQUEST_OVERHEAD;
}

/* An operation counts as a round, since it may wait for the source of accounts. */
static void hold_for_manager(const struct account_manager *manager)
{
	sasl_setup_hold(manager->setup);
	((struct sasl_server *)manager->server)->rounds++;
}

static void release_for_manager(const struct account_manager *manager)
{
	sasl_setup_release(manager->setup);
	sasl_server_end_round(manager->server);
}

struct account_manager sasl_account_manager(struct sasl_server *server, const char *via)
{
	return (struct account_manager){
		.store = server->store,
		.options = server->setup->passkeys,
		.mail = server->setup->mail,
		.default_domain = accounts_default_domain(server->setup->accounts),
		.via = via,
		.accounts = server->setup->accounts,
		.hold = hold_for_manager,
		.release = release_for_manager,
		.server = server,
		.setup = server->setup,
	};
}

bool sasl_is_leaving(const struct sasl_server *server)
{
	return server->load->leaving;
}

bool sasl_is_ready(const struct sasl_server *server)
{
	return store_is_ready(server->store);
}

void sasl_update_gauges(const struct sasl_server *server)
{
	static struct metric ready = {
		.name = "didauthd_store_ready",
		.help = "1 while the store can be used.",
	};
	static struct metric deferred = {
		.name = "didauthd_tokens_deferred",
		.help = "1 while login tokens are deferred because the store's clock was set back.",
	};
	static struct metric exchanges = {
		.name = "didauthd_open_exchanges",
		.help = "Challenges issued here less those answered here. Sum it over replicas.",
	};
	static struct metric accounts = {
		.name = "didauthd_accounts",
		.help = "Accounts in the accounts file.",
	};
	int64_t now = clock_wall_ms();

	throttle_declare_metrics();
	metric_set(&ready, NULL, NULL, sasl_is_ready(server));
	metric_set(&deferred, NULL, NULL, store_tokens_deferred_ms(server->store) > 0);
	metric_set(&exchanges, NULL, NULL,
		   expiring_counter_add(&server->load->exchanges, 0, now, now));
	metric_set(&accounts, NULL, NULL, (int64_t)accounts_count(server->setup->accounts));
}

static bool is_name_byte(uint8_t c)
{
	return (c >= 'A' && c <= 'Z') || byte_is_digit(c) || c == '-' || c == '_';
}

bool sasl_is_mechanism_name(struct slice name)
{
	return name.len > 0 && name.len <= SASL_MAX_MECHANISM && slice_all(name, is_name_byte);
}

bool sasl_name_is_bound(struct slice name)
{
	return slice_ends(name, "-PLUS");
}

/* Turns the store's result into a fault, since front ends do not know the store's types. */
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
	*call = (struct admin_call){ .done = done, .caller = caller };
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
