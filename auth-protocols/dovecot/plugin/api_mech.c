#include "dovecot/plugin/api.h"

#include <auth.h>
#include <mech.h>
#include <str.h>

#include "dovecot/plugin/login.h"
#include "dovecot/plugin/settings.h"

struct plugin_mechanism {
	struct mech_module module;
};

struct plugin_request {
	struct auth_request auth;
	struct plugin_login login;
};

static struct plugin_login *login_of(struct auth_request *auth)
{
	struct plugin_request *request = container_of(auth, struct plugin_request, auth);

	return &request->login;
}

static bool set_user(struct plugin_login *login, const char *account)
{
	const char *error;

	if (auth_request_set_username(login->request, account, &error))
		return TRUE;
	e_info(login->request->event, "%s", error);
	return FALSE;
}

static void challenge(struct plugin_login *login, const void *data, size_t size)
{
	auth_request_handler_reply_continue(login->request, data, size);
}

static void succeed(struct plugin_login *login)
{
	auth_request_success(login->request, "", 0);
}

static void fail(struct plugin_login *login, bool temporary)
{
	if (temporary)
		auth_request_internal_failure(login->request);
	else
		auth_request_fail(login->request);
}

static void on_looked_up(enum passdb_result result, const unsigned char *credentials ATTR_UNUSED,
			 size_t size ATTR_UNUSED, struct auth_request *auth)
{
	plugin_login_looked_up(login_of(auth), result == PASSDB_RESULT_OK,
			       result == PASSDB_RESULT_INTERNAL_FAILURE);
}

static void look_up(struct plugin_login *login)
{
	auth_request_lookup_credentials(login->request, "", on_looked_up);
}

static struct auth_request *on_new(void)
{
	pool_t pool = pool_alloconly_create_clean(MEMPOOL_GROWING "didauthd request", 4096);
	struct plugin_request *request = p_new(pool, struct plugin_request, 1);

	request->auth.pool = pool;
	return &request->auth;
}

static void on_initial(struct auth_request *auth, const unsigned char *data, size_t size)
{
	static const struct plugin_login_api api = { .set_user = set_user,
						     .challenge = challenge,
						     .succeed = succeed,
						     .fail = fail,
						     .look_up = look_up };

	plugin_login_begin(login_of(auth), &api, auth, auth->mech->mech_name, data, size);
}

static void on_continue(struct auth_request *auth, const unsigned char *data, size_t size)
{
	plugin_login_continue(login_of(auth), data, size);
}

static void on_free(struct auth_request *auth)
{
	plugin_login_end(login_of(auth));
	mech_generic_auth_free(auth);
}

static struct mech_module describe(const char *name, enum mech_security_flags flags)
{
	return (struct mech_module){
		.mech_name = name,
		.flags = flags,
		.passdb_need = MECH_PASSDB_NEED_NOTHING,
		.auth_new = on_new,
		.auth_initial = on_initial,
		.auth_continue = on_continue,
		.auth_free = on_free,
	};
}

struct plugin_mechanism *plugin_mechanism_register(pool_t pool, const char *name)
{
	if (mech_module_find(name) != NULL)
		return NULL;

	struct plugin_mechanism *mechanism = p_new(pool, struct plugin_mechanism, 1);
	mechanism->module = describe(name, MECH_SEC_ALLOW_NULS);
	mech_register_module(&mechanism->module);
	return mechanism;
}

static void offer_bearer(const char *name)
{
	const struct auth *auth = *array_front(&auths);
	union {
		const struct mechanisms_register *shared;
		struct mechanisms_register *writable;
	} offers = { .shared = auth->reg };

	if (!plugin_settings_offer_bearer(name) || mech_register_find(auth->reg, name) != NULL)
		return;

	struct mech_module_list *entry = p_new(auth->reg->pool, struct mech_module_list, 1);
	entry->module = describe(name, MECH_SEC_PLAINTEXT);
	entry->next = auth->reg->modules;
	offers.writable->modules = entry;
	str_printfa(offers.writable->handshake, "MECH\t%s\tplaintext\n", name);
}

void plugin_mechanisms_offer_bearer(void)
{
	offer_bearer("OAUTHBEARER");
	offer_bearer("XOAUTH2");
}

void plugin_mechanism_unregister(struct plugin_mechanism *mechanism)
{
	mech_unregister_module(&mechanism->module);
}
