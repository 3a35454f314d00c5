/* didauth health: a readiness probe for containers, which needs neither a shell nor curl. */
#include "base/clock.h"
#include "cli/admin/context.h"
#include "cli/admin/daemon_client.h"
#include "cli/output.h"

enum {
	DEFAULT_SECONDS = 3,
	MAX_SECONDS = 600
};

static const struct flag seconds_flag = { "timeout", "SECONDS", "How long to wait; by default 3" };

static bool run(const struct arguments *args, struct fault *why)
{
	SCOPED(config_free) struct config config = { 0 };
	unsigned seconds = DEFAULT_SECONDS;
	struct slice first;

	if (!flag_number(args, &seconds_flag, 1, MAX_SECONDS, &seconds, why) ||
	    !site_read_config(args, &config, why))
		return false;
	struct slice listen = slice_of(config.http.listener.listen);
	if (!slice_take_word(&listen, &first))
		return refuse(why, FAULT_BAD_SETTING,
			      "[http] has no listen, so nothing can be asked");

	/* A daemon that has yet to load a renewed certificate is still ready. */
	struct own_http daemon = { .certificate = config.http.tls.certificate,
				   .token = "",
				   .takes_any_key = true,
				   .timeout_ms = seconds * MS_PER_SECOND };
	if (!own_endpoint(first, &daemon.endpoint, why))
		return false;
	if (!own_http_call(&daemon, "GET", "/readyz", NULL, NULL, why))
		return refuse(why, FAULT_SERVER_UNAVAILABLE, "the daemon at %.*s is not ready: %s",
			      SLICE_ARG(first), why->detail);
	print_line("ready");
	return true;
}

COMMAND(health) = {
	.name = "health",
	.summary = "Ask the daemon on this machine whether it is ready",
	.details = "It asks the first listener of [http] for /readyz, and exits with 0 or 75.",
	.flags = FLAGS(&site_config_flag, &site_set_flag, &seconds_flag),
	.run = run,
};
