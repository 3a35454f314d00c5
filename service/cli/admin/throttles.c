/*
 * didauth throttles and didauth unthrottle. With Redis the commands work on it directly. Otherwise
 * the counts are in the daemon's memory, and they ask the daemon through the admin API.
 */
#include "account/throttle.h"

#include "cli/admin/context.h"
#include "cli/admin/daemon_client.h"
#include "cli/output.h"

struct answer {
	bool finished;
	json_t *result;
	struct fault *why;
};

static void on_answer(void *caller, json_t *result, const struct fault *why)
{
	struct answer *answer = caller;

	answer->finished = true;
	answer->result = json_incref(result);
	if (why != NULL)
		*answer->why = *why;
}

static json_t *ask_redis(const struct command_line *args, const char *target, struct fault *why)
{
	SCOPED(admin_context_close) struct admin_context admin = { 0 };
	struct answer answer = { .why = why };

	if (!admin_context_open(&admin, args, why))
		return NULL;
	if (target == NULL)
		throttle_list(admin.link, on_answer, &answer);
	else
		throttle_clear(admin.link, slice_of(target), on_answer, &answer);
	admin_context_wait(&admin, &answer.finished);
	return answer.result;
}

static bool ask_daemon(const struct config *config, const char *target, json_t **result,
		       struct fault *why)
{
	struct daemon_client client;

	if (!daemon_client_has_admin_api(config))
		return refuse(
			why, FAULT_BAD_SETTING,
			"without [store] url the throttles are in the daemon's memory. Restart "
			"the daemon to clear them all, or set [http] listen and "
			"admin_token_file so that this command can ask");
	if (!daemon_client_init(&client, config, why))
		return false;
	client.token = config->http.admin_token;
	if (target == NULL)
		return daemon_client_call(&client, "GET", "/v1/throttles", NULL, result, why);

	SCOPED_JSON body = json_pack("{ss}", "target", target);
	if (body == NULL)
		return refuse(why, FAULT_MALFORMED, "the name is not UTF-8");
	return daemon_client_call(&client, "POST", "/v1/throttle-clearances", body, result, why);
}

/* Clears the target, or lists the throttles if it is NULL. Gives NULL on failure. */
static json_t *ask(const struct command_line *args, const char *target, struct fault *why)
{
	SCOPED(config_free) struct config config = { 0 };
	json_t *result = NULL;

	if (!admin_context_read_config(args, &config, why))
		return NULL;
	if (config.store.url[0] != '\0')
		return ask_redis(args, target, why);
	return ask_daemon(&config, target, &result, why) ? result : NULL;
}

static struct slice cell(const json_t *row, const char *member)
{
	struct slice text = json_member(row, member);

	return text.len > 0 ? text : SLICE("*");
}

static bool run_list(const struct command_line *args, struct fault *why)
{
	SCOPED_JSON result = ask(args, NULL, why);
	json_t *rows = json_object_get(result, "throttles");

	if (result == NULL)
		return false;
	if (flag_given(args, &json_flag))
		return print_json(result, why);
	if (json_array_size(rows) == 0)
		print_line("Nothing is throttled.");
	else
		print_line("%-32s %-28s %s", "NAME", "ADDRESS", "NEXT TRY");
	for (size_t i = 0; i < json_array_size(rows); i++) {
		const json_t *row = json_array_get(rows, i);

		print_line("%-32.*s %-28.*s in %lld s", SLICE_ARG(cell(row, "name")),
			   SLICE_ARG(cell(row, "address")),
			   (long long)json_integer_value(json_object_get(row, "seconds")));
	}
	if (json_is_true(json_object_get(result, "truncated")))
		print_note("There are more than these.");
	return true;
}

static bool run_clear(const struct command_line *args, struct fault *why)
{
	SCOPED_JSON result = ask(args, args->operand, why);

	if (result == NULL)
		return false;
	if (flag_given(args, &json_flag))
		return print_json(result, why);
	if (json_integer_value(json_object_get(result, "cleared")) > 0)
		print_line("Cleared the wrong passwords of %s", args->operand);
	else
		print_line("No wrong passwords are counted against %s", args->operand);
	return true;
}

COMMAND(throttles) = {
	.name = "throttles",
	.summary = "List the names and addresses that are held up for wrong passwords",
	.flags = FLAGS(&admin_config_flag, &admin_set_flag, &json_flag),
	.run = run_list,
};

COMMAND(unthrottle) = {
	.name = "unthrottle",
	.summary = "Forget the wrong passwords of a name or an address",
	.details = "A user can be held up both by name and by address: see didauth throttles.",
	.operand = "NAME|ADDRESS",
	.flags = FLAGS(&admin_config_flag, &admin_set_flag, &json_flag),
	.run = run_clear,
};
