/* didauth health: a readiness probe for containers, which needs neither a shell nor curl. */
#include "base/clock.h"
#include "cli/admin/context.h"
#include "cli/admin/daemon_client.h"
#include "cli/output.h"

enum {
	DEFAULT_SECONDS = 3,
	MAX_SECONDS = 600
};

static const struct flag seconds_flag = {
	.name = "timeout",
	.value = "SECONDS",
	.help = "How long to wait; by default 3",
};

static bool run(const struct command_line *args, struct fault *why)
{
	SCOPED(config_free) struct config config = { 0 };
	unsigned seconds = DEFAULT_SECONDS;
	struct daemon_client client;

	if (!flag_number(args, &seconds_flag, 1, MAX_SECONDS, &seconds, why) ||
	    !admin_context_read_config(args, &config, why))
		return false;

	struct slice address = daemon_client_api_address(&config);
	if (address.len == 0)
		return refuse(why, FAULT_BAD_SETTING,
			      "[http] has no listen, so nothing can be asked");
	if (!daemon_client_init(&client, &config, why))
		return false;
	/* A daemon that has yet to load a renewed certificate is still ready. */
	client.accepts_any_key = true;
	client.timeout_ms = seconds * MS_PER_SECOND;
	if (!daemon_client_call(&client, "GET", "/readyz", NULL, NULL, why))
		return refuse(why, FAULT_SERVER_UNAVAILABLE, "the daemon at %.*s is not ready: %s",
			      SLICE_ARG(address), why->detail);
	print_line("ready");
	return true;
}

COMMAND(health) = {
	.name = "health",
	.summary = "Ask the daemon on this machine whether it is ready",
	.details = "It asks the first listener of [http] for /readyz, and exits with 0 or 75.",
	.flags = FLAGS(&admin_config_flag, &admin_set_flag, &seconds_flag),
	.run = run,
};
