/*
 * didauth purge: makes every replica fetch a DID's document again. With Redis, the command purges
 * the shared cache itself. Otherwise the cache is in the daemon's memory, and the command asks the
 * daemon through the admin API.
 */
#include "did/resolver.h"

#include "cli/admin/context.h"
#include "cli/admin/daemon_client.h"
#include "cli/output.h"

static bool purge_in_redis(const struct command_line *args, struct resolver *resolver,
			   struct slice did, struct fault *why)
{
	SCOPED(admin_context_close) struct admin_context admin = { 0 };
	struct admin_result result = { .why = why };

	if (!admin_context_open(&admin, args, why))
		return false;
	resolver_purge(resolver, admin.link, did, admin_result_set, &result);
	admin_context_wait(&admin, &result.finished);
	return result.ok;
}

static bool purge_in_daemon(const struct config *config, struct slice did, struct fault *why)
{
	if (!daemon_client_has_admin_api(config))
		return refuse(
			why, FAULT_BAD_SETTING,
			"without [store] url the cache is in the daemon's memory. Restart the "
			"daemon to empty it, or set [http] listen and admin_token_file so "
			"that this command can ask");

	SCOPED_JSON body = json_pack("{so}", "did", json_from_slice(did));
	if (body == NULL)
		return out_of_memory(why);
	return daemon_client_post_admin(config, "/v1/purges", body, why);
}

static bool purge(const struct command_line *args, struct slice did, struct fault *why)
{
	SCOPED(config_free) struct config config = { 0 };

	if (!admin_context_read_config(args, &config, why))
		return false;

	struct resolver *resolver = resolver_new(&config.resolver, why);
	bool purged = false;
	if (resolver != NULL && resolver_can_purge(resolver, did, why)) {
		if (config.store.url[0] != '\0')
			purged = purge_in_redis(args, resolver, did, why);
		else
			purged = purge_in_daemon(&config, did, why);
	}
	resolver_free(resolver);
	return purged;
}

static bool run(const struct command_line *args, struct fault *why)
{
	struct slice did = slice_trim(slice_of(args->operand));

	if (!purge(args, did, why))
		return false;
	if (!flag_given(args, &json_flag)) {
		print_line("Purged %.*s", SLICE_ARG(did));
		return true;
	}
	SCOPED_JSON result = json_pack("{ssso}", "status", "ok", "did", json_from_slice(did));
	return print_json(result, why);
}

COMMAND(purge) = {
	.name = "purge",
	.summary = "Drop a DID's keys from the cache of every replica",
	.details = "Publish the new document first: the next login fetches it.",
	.operand = "DID",
	.flags = FLAGS(&admin_config_flag, &admin_set_flag, &json_flag),
	.run = run,
};
