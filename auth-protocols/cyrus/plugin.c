/*
 * The entry points of the Cyrus SASL plugin. One shared object serves both servers (server.c) and
 * clients (client.c), and this file builds the list of mechanisms that each side registers with
 * libsasl2. Every SASL program on the machine loads the plugin, so the client side registers a
 * mechanism only if the user may have a key or token for it.
 */
#include "cyrus/plugin.h"

#include "base/compiler.h"
#include "cyrus/client.h"
#include "cyrus/key_probe.h"
#include "cyrus/server.h"

/*
 * A new mechanism is a row here: the server side relays any mechanism, and libdidauth does the
 * client's work. PLAIN, LOGIN and OAUTHBEARER are left to the application's other plugins. A
 * mechanism with channel binding is listed without its "-PLUS", which libsasl2 adds to lists and
 * drops from requests.
 */
static const struct {
	const char *name;
	unsigned security;
	unsigned features;
	const char *server_option;
	bool uses_did;
	bool (*is_client_usable)(void); /* a further condition, or NULL */
} mechanisms[] = {
	{
		.name = "DID-CHALLENGE",
		.security = SASL_SEC_NOANONYMOUS | SASL_SEC_NOPLAINTEXT | SASL_SEC_NODICTIONARY,
		.features = SASL_FEAT_SERVER_FIRST,
		.uses_did = true,
	},
#ifdef WITH_CROSSOVER
	{
		/* Its tunnel may carry a password, so it ranks below DID-CHALLENGE. */
		.name = "SXOVER",
		.security = SASL_SEC_NOANONYMOUS | SASL_SEC_NOPLAINTEXT,
		.features = SASL_FEAT_WANT_CLIENT_FIRST | SASL_FEAT_CHANNEL_BINDING,
		.server_option = "didauthd_crossover",
		.uses_did = true,
		.is_client_usable = cyrus_has_keymap,
	},
#endif
	{
		.name = "REMEMBERME",
		.security = SASL_SEC_NOANONYMOUS | SASL_SEC_NODICTIONARY,
		.features = SASL_FEAT_WANT_CLIENT_FIRST,
		.server_option = "didauthd_passkeys",
		.is_client_usable = cyrus_has_device_token,
	},
	{
		.name = "PASSKEY",
		.security = SASL_SEC_NOANONYMOUS | SASL_SEC_NOPLAINTEXT | SASL_SEC_NODICTIONARY,
		.features = SASL_FEAT_WANT_CLIENT_FIRST,
		.server_option = "didauthd_passkeys",
	},
};

int sasl_server_plug_init(const sasl_utils_t *utils, int max_version, int *out_version,
			  sasl_server_plug_t **pluglist, int *plugcount)
{
	static sasl_server_plug_t plugs[COUNT_OF(mechanisms)];
	static struct cyrus_offer offers[COUNT_OF(mechanisms)];

	(void)utils;
	if (max_version < SASL_SERVER_PLUG_VERSION)
		return SASL_BADVERS;
	for (size_t i = 0; i < COUNT_OF(mechanisms); i++) {
		plugs[i] = cyrus_server_template;
		plugs[i].mech_name = mechanisms[i].name;
		plugs[i].security_flags = mechanisms[i].security;
		plugs[i].features = mechanisms[i].features;
		offers[i] = (struct cyrus_offer){ .plug = &plugs[i],
						  .option = mechanisms[i].server_option };
		plugs[i].glob_context = &offers[i];
	}
	*out_version = SASL_SERVER_PLUG_VERSION;
	*pluglist = plugs;
	*plugcount = COUNT_OF(plugs);
	return SASL_OK;
}

static void fill_client_plug(sasl_client_plug_t *plug, size_t row, unsigned security)
{
	*plug = cyrus_client_template;
	plug->mech_name = mechanisms[row].name;
	plug->security_flags = security;
	/*
	 * With SERVER_FIRST, libsasl2 would skip the first step, which unlocks the key before the
	 * server starts to wait.
	 */
	plug->features = mechanisms[row].features & ~(unsigned)SASL_FEAT_SERVER_FIRST;
	plug->glob_context = plug;
}

/*
 * Registers a mechanism twice. It must work when the program names it, yet rank below a password
 * when libsasl2 chooses: the program may have a password for another account than the key's, and
 * mbsync cannot be asked whether it has. Only an entry without SASL_SEC_NOANONYMOUS ranks below
 * PLAIN. libldap refuses such an entry, so the second has that flag, and requires a kind of prompt
 * that libldap supports and mail programs do not.
 */
static void fill_client_plugs(sasl_client_plug_t pair[2], size_t row, unsigned security)
{
	static const unsigned long like_libldap[] = { SASL_CB_NOECHOPROMPT, SASL_CB_LIST_END };

	fill_client_plug(&pair[0], row, security & ~(unsigned)SASL_SEC_NOANONYMOUS);
	fill_client_plug(&pair[1], row, security | SASL_SEC_NOANONYMOUS);
	pair[1].required_prompts = like_libldap;
}

/*
 * libsasl2 does not consult a client plugin when it chooses a mechanism, so one that the user has
 * no key for must be left out here.
 */
int sasl_client_plug_init(const sasl_utils_t *utils, int max_version, int *out_version,
			  sasl_client_plug_t **pluglist, int *plugcount)
{
	static sasl_client_plug_t plugs[2 * COUNT_OF(mechanisms)];
	int count = 0;

	(void)utils;
	if (max_version < SASL_CLIENT_PLUG_VERSION)
		return SASL_BADVERS;
	enum cyrus_key_presence presence = cyrus_key_probe();
	for (size_t i = 0; i < COUNT_OF(mechanisms); i++) {
		if (mechanisms[i].is_client_usable != NULL && !mechanisms[i].is_client_usable())
			continue;
		if (mechanisms[i].uses_did && presence == CYRUS_KEY_ABSENT)
			continue;
		/* An SSH key, a security key or a device token may be meant for something else. */
		bool is_chosen = mechanisms[i].uses_did && presence == CYRUS_KEY_CHOSEN;

		fill_client_plugs(&plugs[count], i, is_chosen ? mechanisms[i].security : 0);
		count += 2;
	}
	*out_version = SASL_CLIENT_PLUG_VERSION;
	*pluglist = plugs;
	*plugcount = count;
	return SASL_OK;
}
