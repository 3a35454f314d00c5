/*
 * didauth resume-tokens. After the store's clock has been set back, logins by token are deferred.
 * This command ends that wait, in Redis or else through the daemon's admin API.
 */
#include <unistd.h>

#include "cli/admin/context.h"
#include "cli/admin/daemon_client.h"
#include "cli/output.h"

static bool resume_in_redis(const struct command_line *args, struct fault *why)
{
	SCOPED(admin_context_close) struct admin_context admin = { 0 };
	struct admin_result result = { .why = why };

	if (!admin_context_open(&admin, args, why))
		return false;
	store_resume_tokens(admin.link, admin_result_set, &result);
	admin_context_wait(&admin, &result.finished);
	return result.ok;
}

static bool resume_in_daemon(const struct config *config, struct fault *why)
{
	SCOPED_JSON body = json_object();

	if (!daemon_client_has_admin_api(config))
		return refuse(why, FAULT_BAD_SETTING,
			      "without [store] url the used tokens are in the daemon's memory, and "
			      "this command needs [http] listen and admin_token_file to ask it");
	if (body == NULL)
		return out_of_memory(why);
	return daemon_client_post_admin(config, "/v1/token-resumptions", body, why);
}

static bool run(const struct command_line *args, struct fault *why)
{
	SCOPED(config_free) struct config config = { 0 };

	if (!admin_context_read_config(args, &config, why))
		return false;

	bool resumed = config.store.url[0] != '\0' ? resume_in_redis(args, why)
						   : resume_in_daemon(&config, why);
	if (!resumed)
		return false;
	/* The store accepts tokens that are dated from the next second on. */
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
	.flags = FLAGS(&admin_config_flag, &admin_set_flag, &json_flag),
	.run = run,
};
