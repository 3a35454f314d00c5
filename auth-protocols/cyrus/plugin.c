#include "cyrus/plugin.h"

#include "base/compiler.h"
#include "cyrus/client.h"
#include "cyrus/key_probe.h"
#include "cyrus/server.h"

/*
 * A new mechanism is a row here: the server half relays any, and libdidauth answers for the
 * client half. PLAIN, LOGIN and OAUTHBEARER stay the host's own. A mechanism with channel binding
 * goes without its "-PLUS", which libsasl2 adds to lists and drops from requests.
 */
static const struct {
	const char *name;
	unsigned security;
	unsigned features;
	const char *server_option;
	bool uses_did;
	bool (*client_can)(void); /* a further condition, or NULL */
} mechanisms[] = {
	{ "DID-CHALLENGE", SASL_SEC_NOANONYMOUS | SASL_SEC_NOPLAINTEXT | SASL_SEC_NODICTIONARY,
	  SASL_FEAT_SERVER_FIRST, .uses_did = true },
#ifdef WITH_CROSSOVER
	/* It may hold a password, and so ranks below the first. */
	{ "SXOVER", SASL_SEC_NOANONYMOUS | SASL_SEC_NOPLAINTEXT,
	  SASL_FEAT_WANT_CLIENT_FIRST | SASL_FEAT_CHANNEL_BINDING, "didauthd_crossover",
	  .uses_did = true, cyrus_has_keymap },
#endif
	{ "REMEMBERME", SASL_SEC_NOANONYMOUS | SASL_SEC_NODICTIONARY, SASL_FEAT_WANT_CLIENT_FIRST,
	  "didauthd_passkeys", .client_can = cyrus_has_device_token },
	{ "PASSKEY", SASL_SEC_NOANONYMOUS | SASL_SEC_NOPLAINTEXT | SASL_SEC_NODICTIONARY,
	  SASL_FEAT_WANT_CLIENT_FIRST, "didauthd_passkeys" },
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
		plugs[i] = cyrus_server_half;
		plugs[i].mech_name = mechanisms[i].name;
		plugs[i].security_flags = mechanisms[i].security;
		plugs[i].features = mechanisms[i].features;
		offers[i] = (struct cyrus_offer){ &plugs[i], mechanisms[i].server_option };
		plugs[i].glob_context = &offers[i];
	}
	*out_version = SASL_SERVER_PLUG_VERSION;
	*pluglist = plugs;
	*plugcount = COUNT_OF(plugs);
	return SASL_OK;
}

static void fill_client_plug(sasl_client_plug_t *plug, size_t row, unsigned security)
{
	*plug = cyrus_client_half;
	plug->mech_name = mechanisms[row].name;
	plug->security_flags = security;
	/* That flag skips the step which unlocks the key before the server's clock runs. */
	plug->features = mechanisms[row].features & ~(unsigned)SASL_FEAT_SERVER_FIRST;
	plug->glob_context = plug;
}

/*
 * A mechanism must work when it is named, yet lose to a password when libsasl2 chooses: the program
 * may have a user and a password for another account than the key's, and mbsync cannot be asked
 * whether it has. Only an entry without SASL_SEC_NOANONYMOUS ranks below PLAIN. libldap refuses
 * such an entry, so it gets a second, behind a kind of prompt that mail programs lack.
 */
static void fill_client_plugs(sasl_client_plug_t pair[2], size_t row, unsigned security)
{
	static const unsigned long like_libldap[] = { SASL_CB_NOECHOPROMPT, SASL_CB_LIST_END };

	fill_client_plug(&pair[0], row, security & ~(unsigned)SASL_SEC_NOANONYMOUS);
	fill_client_plug(&pair[1], row, security | SASL_SEC_NOANONYMOUS);
	pair[1].required_prompts = like_libldap;
}

/* libsasl2 asks a client plugin nothing before it chooses, so the time to stand back is now. */
int sasl_client_plug_init(const sasl_utils_t *utils, int max_version, int *out_version,
			  sasl_client_plug_t **pluglist, int *plugcount)
{
	static sasl_client_plug_t plugs[2 * COUNT_OF(mechanisms)];
	int count = 0;

	(void)utils;
	if (max_version < SASL_CLIENT_PLUG_VERSION)
		return SASL_BADVERS;
	enum key_presence presence = cyrus_key_presence();
	for (size_t i = 0; i < COUNT_OF(mechanisms); i++) {
		if (mechanisms[i].client_can != NULL && !mechanisms[i].client_can())
			continue;
		if (mechanisms[i].uses_did && presence == KEY_ABSENT)
			continue;
		/* An SSH key, a security key or a device token may be meant for something else. */
		bool is_chosen = mechanisms[i].uses_did && presence == KEY_CHOSEN;

		fill_client_plugs(&plugs[count], i, is_chosen ? mechanisms[i].security : 0);
		count += 2;
	}
	*out_version = SASL_CLIENT_PLUG_VERSION;
	*pluglist = plugs;
	*plugcount = count;
	return SASL_OK;
}
