/* didauth resume-tokens: ends the wait of login tokens after the store's clock was set back. */
#include <unistd.h>

#include "cli/admin/context.h"
#include "cli/admin/daemon_client.h"
#include "cli/output.h"

static bool resume_in_redis(const struct arguments *args, struct fault *why)
{
	SCOPED(site_close) struct site site = { 0 };
	struct site_result result = { .why = why };

	if (!site_open(&site, args, why))
		return false;
	store_resume_tokens(site.link, site_on_result, &result);
	site_wait(&site, &result.finished);
	return result.ok;
}

static bool resume_in_daemon(const struct http_config *http, struct fault *why)
{
	SCOPED_JSON body = json_object();

	if (!own_admin_is_on(http))
		return refuse(why, FAULT_BAD_SETTING,
			      "without [store] url the used tokens are in the daemon's memory, and "
			      "this command needs [http] listen and admin_token_file to ask it");
	if (body == NULL)
		return out_of_memory(why);
	return own_admin_post(http, "/v1/token-resumptions", body, why);
}

static bool run(const struct arguments *args, struct fault *why)
{
	SCOPED(config_free) struct config config = { 0 };

	if (!site_read_config(args, &config, why))
		return false;
	if (config.store.url[0] != '\0' ? !resume_in_redis(args, why)
					: !resume_in_daemon(&config.http, why))
		return false;
	/* The store takes tokens that are dated from the next second on. */
	sleep(1);
	if (!flag_given(args, &json_flag)) {
		print_line("New login tokens are accepted.");
		return true;
	}
	SCOPED_JSON result = json_pack("{ss}", "status", "ok");
	return print_json(result, why);
}

COMMAND(resume_tokens) = {
	.name = "resume-tokens",
	.summary = "Accept login tokens again after the clock has been set back",
	.details = "First check that the store's clock is right. Tokens that were used stay used.",
	.flags = FLAGS(&site_config_flag, &site_set_flag, &json_flag),
	.run = run,
};
