#include "dovecot/plugin/api.h"

#include <auth-sasl.h>
#include <auth.h>
#include <llist.h>
#include <sasl-server-protected.h>

#include "dovecot/plugin/login.h"
#include "dovecot/plugin/settings.h"

struct plugin_mechanism {
	struct plugin_mechanism *prev, *next;
	struct auth_sasl_mech_module module;
	struct sasl_server_mech_def definition;
};

struct plugin_request {
	struct sasl_server_mech_request sasl;
	struct plugin_login login;
};

static struct plugin_mechanism *mechanisms;

static struct plugin_login *login_of(struct sasl_server_mech_request *sasl)
{
	struct plugin_request *request = container_of(sasl, struct plugin_request, sasl);

	return &request->login;
}

static struct sasl_server_mech_request *sasl_of(struct plugin_login *login)
{
	struct plugin_request *request = container_of(login, struct plugin_request, login);

	return &request->sasl;
}

static bool set_user(struct plugin_login *login, const char *account)
{
	return sasl_server_request_set_authid(sasl_of(login), SASL_SERVER_AUTHID_TYPE_USERNAME,
					      account);
}

static void challenge(struct plugin_login *login, const void *data, size_t size)
{
	sasl_server_request_output(sasl_of(login), data, size);
}

static void succeed(struct plugin_login *login)
{
	sasl_server_request_success(sasl_of(login), "", 0);
}

static void fail(struct plugin_login *login, bool temporary)
{
	if (temporary)
		sasl_server_request_internal_failure(sasl_of(login));
	else
		sasl_server_request_failure(sasl_of(login));
}

static void on_looked_up(struct sasl_server_mech_request *sasl,
			 const struct sasl_passdb_result *result)
{
	plugin_login_looked_up(login_of(sasl), result->status == SASL_PASSDB_RESULT_OK,
			       result->status == SASL_PASSDB_RESULT_INTERNAL_FAILURE);
}

static void look_up(struct plugin_login *login)
{
	sasl_server_request_lookup_credentials(sasl_of(login), "", on_looked_up);
}

static struct sasl_server_mech_request *on_new(const struct sasl_server_mech *mech ATTR_UNUSED,
					       pool_t pool)
{
	struct plugin_request *request = p_new(pool, struct plugin_request, 1);

	return &request->sasl;
}

static void on_initial(struct sasl_server_mech_request *sasl, const unsigned char *data,
		       size_t size)
{
	static const struct plugin_login_api api = { .set_user = set_user,
						     .challenge = challenge,
						     .succeed = succeed,
						     .fail = fail,
						     .look_up = look_up };
	struct sasl_server_req_ctx *context = sasl_server_request_get_req_ctx(sasl);

	plugin_login_begin(login_of(sasl), &api,
			   container_of(context, struct auth_request, sasl.req),
			   sasl->mech->def->name, data, size);
}

static void on_continue(struct sasl_server_mech_request *sasl, const unsigned char *data,
			size_t size)
{
	plugin_login_continue(login_of(sasl), data, size);
}

static void on_free(struct sasl_server_mech_request *sasl)
{
	plugin_login_end(login_of(sasl));
}

static const struct sasl_server_mech_funcs functions = {
	.auth_new = on_new,
	.auth_initial = on_initial,
	.auth_continue = on_continue,
	.auth_free = on_free,
};

/* Dovecot calls this for each of our mechanisms without saying which, so the first does all. */
static bool on_instance(struct sasl_server_instance *instance,
			const struct auth_settings *settings ATTR_UNUSED)
{
	for (const struct plugin_mechanism *each = mechanisms; each != NULL; each = each->next)
		if (sasl_server_mech_find(instance, each->definition.name) == NULL)
			sasl_server_mech_register(instance, &each->definition, NULL);
	return TRUE;
}

struct plugin_mechanism *plugin_mechanism_register(pool_t pool, const char *name)
{
	if (auth_sasl_mech_module_find(name) != NULL)
		return NULL;

	struct plugin_mechanism *mechanism = p_new(pool, struct plugin_mechanism, 1);
	mechanism->module =
		(struct auth_sasl_mech_module){ .mech_name = name, .mech_register = on_instance };
	mechanism->definition = (struct sasl_server_mech_def){
		.name = name,
		.flags = SASL_MECH_SEC_ALLOW_NULS,
		.passdb_need = SASL_MECH_PASSDB_NEED_NOTHING,
		.funcs = &functions,
	};
	DLLIST_PREPEND(&mechanisms, mechanism);
	auth_sasl_mech_register_module(&mechanism->module);
	return mechanism;
}

void plugin_mechanism_unregister(struct plugin_mechanism *mechanism)
{
	auth_sasl_mech_unregister_module(&mechanism->module);
	DLLIST_REMOVE(&mechanisms, mechanism);
}

static void offer_bearer(const struct sasl_server_mech_def *definition)
{
	struct auth *auth;

	if (!plugin_settings_offer_bearer(definition->name))
		return;
	array_foreach_elem(
		&auths, auth) if (sasl_server_mech_find(auth->sasl_inst, definition->name) == NULL)
		sasl_server_mech_register(auth->sasl_inst, definition, NULL);
}

void plugin_mechanisms_offer_bearer(void)
{
	static const struct sasl_server_mech_def definitions[] = {
		{ .name = "OAUTHBEARER", .flags = SASL_MECH_SEC_PLAINTEXT, .funcs = &functions },
		{ .name = "XOAUTH2", .flags = SASL_MECH_SEC_PLAINTEXT, .funcs = &functions },
	};

	for (size_t i = 0; i < N_ELEMENTS(definitions); i++)
		offer_bearer(&definitions[i]);
}
