#include "daemon/setup.h"

#include "diameter/diameter.h"
#include "dovecot/password_backend.h"
#include "mail/smtp.h"
#include "sasl/audit.h"
#include "sasl/mechanisms.h"
#include "sasl/relay.h"
#include "sasl/tasks.h"
#include "saslauthd/password_backend.h"

const struct password_backend *const setup_forwarding_backends[] = { &saslauthd_backend,
								     &dovecot_backend, NULL };

static bool build_relay(struct sasl_setup *setup, const struct config *config, struct fault *why)
{
	const struct diameter_options *diameter = &config->diameter;
	bool has_node = diameter->node.listener.listen[0] != '\0';
	const struct realm_policy policy = {
		.options = &config->relay.realms,
		.accounts = setup->accounts,
		.server_realm = config->sasl.realms,
		.node_realm = has_node ? diameter->self.realm : "",
		.key_realm = setup->realm_keys != NULL ? setup->realm_keys->domain : "",
		.external_domains = config->sasl.external.domains,
		.credentials = config->credentials.sections,
	};
	const struct diameter_client_setup options = {
		.self = &diameter->self,
		.client = &diameter->client,
		.realms = config->relay.realms.admitted,
		.backend = config->relay.backend,
		.allow_networks = config->resolver.fetch.allow_networks,
		.max_token = config->sasl.max_message_bytes,
	};

	if (!relay_is_configured(&config->relay))
		return true;
	struct relay_transport *transport = diameter_client_new(&options, why);
	if (transport == NULL)
		return false;
	setup->relay = relay_new(&config->relay, &policy, transport, why);
	return setup->relay != NULL;
}

static bool load_realm_keys(struct sasl_setup *setup, const struct sxover_options *options,
			    struct fault *why)
{
	setup->sxover = options;
	if (options->key_file[0] == '\0')
		return true;
	setup->realm_keys = realm_keys_load(options->key_file, why);
	return setup->realm_keys != NULL || refuse_within(why, "[sxover] key_file");
}

/*
 * Most back ends take many names for one user. Unless something gives the account's own name, a
 * password would earn a "first" passkey under each of them.
 */
static bool check_enrolment(const struct sasl_setup *setup, const struct config *config,
			    struct fault *why)
{
	const struct password_backend *backend = passwords_backend(setup->passwords);

	if (!config->portal.enrol_by_password || config->portal.listener.listen[0] == '\0')
		return true;
	if (backend == NULL)
		return refuse(why, FAULT_BAD_SETTING,
			      "[portal] enrol_by_password needs [passwords] backend");
	if (backend != &dovecot_backend && !accounts_has_source(setup->accounts))
		return refuse(why, FAULT_BAD_SETTING,
			      "[portal] enrol_by_password needs [accounts] source with this back "
			      "end, to tell which names are one account");
	if (config->sasl.tasks.passkey_services[0] != '\0')
		return refuse(why, FAULT_BAD_SETTING,
			      "[portal] enrol_by_password would let a password create the passkey "
			      "that [tasks] passkey_services requires; use invitations");
	return true;
}

bool setup_build(struct sasl_setup *setup, const struct config *config, struct fault *why)
{
	setup->options = &config->sasl;
	setup->passkeys = &config->passkey;
	setup->mail = &config->mail;
	if (!mail_options_check(&config->mail, why) ||
	    !load_realm_keys(setup, &config->sxover, why))
		return false;
	setup->cpu_pool = cpu_pool_new(config->sasl.address_rate, config->sasl.round_ms);
	if (setup->cpu_pool == NULL)
		return out_of_memory(why);
	setup->resolver = resolver_new(&config->resolver, why);
	if (setup->resolver == NULL)
		return false;
	setup->passwords = passwords_new(&config->passwords, setup_forwarding_backends, why);
	if (setup->passwords == NULL)
		return false;
	if (config->log.audit_file[0] != '\0') {
		setup->audit = audit_new(config->log.audit_file, why);
		if (setup->audit == NULL)
			return false;
	}
	setup->accounts = accounts_new(&config->accounts, why);
	if (setup->accounts == NULL)
		return false;

	const struct credentials_setup credentials = {
		.options = &config->credentials,
		.accounts = setup->accounts,
		.resolver = setup->resolver,
		.network = &config->resolver,
		.skew_ms = config->sasl.clock_skew_ms,
	};
	setup->credentials = credentials_new(&credentials, why);
	return setup->credentials != NULL && build_relay(setup, config, why) &&
	       mechanisms_check(setup, why) && tasks_check(setup, why) &&
	       check_enrolment(setup, config, why);
}

void setup_free(struct sasl_setup *setup)
{
	relay_free(setup->relay);
	passwords_free(setup->passwords);
	credentials_free(setup->credentials);
	audit_free(setup->audit);
	accounts_free(setup->accounts);
	resolver_free(setup->resolver);
	cpu_pool_free(setup->cpu_pool);
	realm_keys_free(&setup->realm_keys);
	*setup = (struct sasl_setup){ 0 };
}
