#include "support/small_daemon.h"

#include <err.h>
#include <sodium.h>
#include <stdlib.h>

#include "daemon/setup.h"

static void ignore(void *unused)
{
	(void)unused;
}

static bool open_server(struct small_daemon *daemon, struct fault *why)
{
	struct store *store = store_open(&daemon->config.store, why);
	struct store_link *link =
		store != NULL ? store_attach(store, &daemon->loop, ignore, NULL, why) : NULL;

	return link != NULL &&
	       sasl_server_open(&daemon->server, link, &daemon->load, &daemon->setup, why);
}

void small_daemon_open(struct small_daemon *daemon, const char *const *settings, size_t count)
{
	static char *const no_variables[] = { NULL };
	const struct config_sources sources = {
		.environment = no_variables,
		.assignments = settings,
		.assignment_count = count,
	};
	struct fault why = { .detail = "libsodium would not start" };

	if (sodium_init() < 0 || !config_load(&sources, &daemon->config, &why) ||
	    !loop_init(&daemon->loop, &why) ||
	    !setup_build(&daemon->setup, &daemon->config, &why) || !open_server(daemon, &why))
		errx(EXIT_FAILURE, "%s", why.detail);

	/* Without the pool all work stays on this thread, so an input always takes the same path.
	 */
	cpu_pool_free(daemon->setup.cpu_pool);
	daemon->setup.cpu_pool = NULL;
}
