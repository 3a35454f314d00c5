#include "sasl/server.h"

#include "base/clock.h"
#include "base/metrics.h"
#include "sasl/front.h"

enum {
	REQUEST_OVERHEAD = 8192
};

void sasl_setup_hold(struct sasl_setup *setup)
{
	setup->holders++;
}

void sasl_setup_release(struct sasl_setup *setup)
{
	if (--setup->holders == 0)
		setup->unused(setup);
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

struct account_manager sasl_account_manager(const struct sasl_server *server, const char *via)
{
	return (struct account_manager){ server->store, server->setup->passkeys, via };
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

	metric_set(&ready, NULL, NULL, sasl_is_ready(server));
	metric_set(&deferred, NULL, NULL, store_tokens_deferred_ms(server->store) > 0);
	metric_set(&exchanges, NULL, NULL,
		   expiring_counter_add(&server->load->exchanges, 0, now, now));
	metric_set(&accounts, NULL, NULL, (int64_t)accounts_count(server->setup->accounts));
}
