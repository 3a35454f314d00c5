/* didauth purge: makes every replica fetch a DID's document anew. */
#include "did/resolver.h"

#include "cli/admin/context.h"
#include "cli/admin/daemon_client.h"
#include "cli/output.h"

static bool purge_in_redis(const struct arguments *args, struct resolver *resolver,
			   struct slice did, struct fault *why)
{
	SCOPED(site_close) struct site site = { 0 };
	struct site_result result = { .why = why };

	if (!site_open(&site, args, why))
		return false;
	resolver_purge(resolver, site.link, did, site_on_result, &result);
	site_wait(&site, &result.finished);
	return result.ok;
}

static bool purge_in_daemon(const struct http_config *http, struct slice did, struct fault *why)
{
	if (!own_admin_is_on(http))
		return refuse(
			why, FAULT_BAD_SETTING,
			"without [store] url the cache is in the daemon's memory. Restart the "
			"daemon to empty it, or set [http] listen and admin_token_file so "
			"that this command can ask");

	SCOPED_JSON body = json_pack("{so}", "did", json_from_slice(did));
	if (body == NULL)
		return out_of_memory(why);
	return own_admin_post(http, "/v1/purges", body, why);
}

static bool purge(const struct arguments *args, struct slice did, struct fault *why)
{
	SCOPED(config_free) struct config config = { 0 };

	if (!site_read_config(args, &config, why))
		return false;

	struct resolver *resolver = resolver_new(&config.resolver, why);
	bool purged = resolver != NULL && resolver_can_purge(resolver, did, why) &&
		      (config.store.url[0] != '\0' ? purge_in_redis(args, resolver, did, why)
						   : purge_in_daemon(&config.http, did, why));
	resolver_free(resolver);
	return purged;
}

static bool run(const struct arguments *args, struct fault *why)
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
	.flags = FLAGS(&site_config_flag, &site_set_flag, &json_flag),
	.run = run,
};
