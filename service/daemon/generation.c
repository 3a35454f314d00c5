#include "daemon/generation.h"

#include <stdlib.h>

#include "config/sources.h"
#include "config/warnings.h"

static bool check_realm(const struct config *config, const struct config_sources *sources,
			struct fault *why)
{
	if (config->sasl.realm[0] == '\0')
		return refuse(why, FAULT_BAD_SETTING, "[server] realm is not set; %s",
			      sources->path == NULL ? "no file is read without --config FILE"
						    : "use the host name that clients connect to");
	return true;
}

static bool check_store(const struct config *config, struct fault *why)
{
	if (passkeys_are_on(&config->passkey) && config->store.url[0] == '\0' &&
	    config->store.state_dir[0] == '\0')
		return refuse(
			why, FAULT_BAD_SETTING,
			"passkeys need a place to last: set [server] state_dir, or [store] url");
	return store_check(&config->store, why) || refuse_within(why, "[store]");
}

/* The root helper is forked at the start for one back end, so a reload cannot choose another. */
static bool check_helper(const struct generation *g, const struct generation *first,
			 struct fault *why)
{
	const struct password_backend *backend = passwords_backend(g->setup.passwords);

	if (first == NULL || backend == NULL || !backend->needs_root)
		return true;
	if (!slice_equal_nocase(slice_of(backend->name), slice_of(first->config.passwords.backend)))
		return refuse(why, FAULT_BAD_SETTING, "[passwords] only a restart can turn on %s",
			      backend->name);
	return true;
}

static bool build(struct generation *g, const struct generation *first, struct fault *why)
{
	if (!passkey_options_settle(&g->config.passkey, &g->config.arena, why))
		return false;
	if (g->config.diameter.self.realm[0] == '\0')
		g->config.diameter.self.realm = g->config.sasl.realm;
	if (g->config.store.url[0] == '\0')
		g->config.sasl.store_bytes = g->config.store.memory_bytes;
	g->config.portal.passkey = &g->config.passkey;
	g->config.portal.mail = &g->config.mail;
	return check_store(&g->config, why) &&
	       front_ends_check(&g->config, first != NULL ? &first->config : &g->config, why) &&
	       setup_build(&g->setup, &g->config, why) && check_helper(g, first, why);
}

static struct generation *load(const struct config_sources *sources, const struct generation *first,
			       generation_settings_fn *on_settings, struct fault *why)
{
	struct generation *g = calloc(1, sizeof(*g));

	if (g == NULL) {
		out_of_memory(why);
		return NULL;
	}
	bool has_settings = config_load(sources, &g->config, why);
	if (has_settings && on_settings != NULL)
		on_settings(&g->config);
	config_warn_of_variables(sources->environment);
	if (has_settings && check_realm(&g->config, sources, why) && build(g, first, why) &&
	    config_warn(&g->config, why))
		return g;
	generation_free(g);
	return NULL;
}

struct generation *generation_load_first(const struct config_sources *sources,
					 generation_settings_fn *on_settings, struct fault *why)
{
	return load(sources, NULL, on_settings, why);
}

struct generation *generation_load(const struct config_sources *sources,
				   const struct generation *first, struct fault *why)
{
	return load(sources, first, NULL, why);
}

void generation_free(struct generation *g)
{
	if (g == NULL)
		return;
	setup_free(&g->setup);
	config_free(&g->config);
	free(g);
}
