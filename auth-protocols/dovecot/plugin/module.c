/*
 * The plugin's entry points. It claims each name in auth_mechanisms that is not one of Dovecot's,
 * so it needs neither the daemon to start nor a rebuild for a new mechanism. It also adds the
 * passdb driver "didauthd", through which tokens and passwords come.
 */
#include "dovecot/plugin/api.h"

#include <module-dir.h>

#include "dovecot/plugin/connection.h"
#include "dovecot/plugin/passdb.h"

#pragma GCC visibility push(default)
const char *didauthd_version = DOVECOT_ABI_VERSION;
void didauthd_init(struct module *module);
void didauthd_deinit(void);
#pragma GCC visibility pop

static pool_t pool;
static ARRAY(struct plugin_mechanism *) mechanisms;

/* Dovecot registers its own only after it has loaded the plugins, so it cannot be asked. */
static bool is_dovecots(const char *name)
{
	static const char *const names[] = {
		"ANONYMOUS",   "APOP",	     "CRAM-MD5", "DIGEST-MD5", "DOVECOT-TOKEN",
		"EXTERNAL",    "GSS-SPNEGO", "GSSAPI",	 "LOGIN",      "NTLM",
		"OAUTHBEARER", "OTP",	     "PLAIN",	 "XOAUTH2",    NULL,
	};

	return str_array_find(names, name) || strncmp(name, "SCRAM-", strlen("SCRAM-")) == 0;
}

void didauthd_init(struct module *module ATTR_UNUSED)
{
	pool = pool_alloconly_create(MEMPOOL_GROWING "didauthd mechanisms", 1024);
	p_array_init(&mechanisms, pool, 4);
	passdb_register_module(&plugin_passdb);
	for (const char *const *each = CONFIGURED_MECHANISMS(); *each != NULL; each++) {
		const char *name = p_strdup(pool, t_str_ucase(*each));
		struct plugin_mechanism *mechanism =
			is_dovecots(name) ? NULL : plugin_mechanism_register(pool, name);

		if (mechanism != NULL)
			array_push_back(&mechanisms, &mechanism);
	}
}

void didauthd_deinit(void)
{
	plugin_connections_close();
	passdb_unregister_module(&plugin_passdb);
	for (unsigned i = 0; i < array_count(&mechanisms); i++)
		plugin_mechanism_unregister(array_idx_elem(&mechanisms, i));
	pool_unref(&pool);
}
