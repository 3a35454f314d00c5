/*
 * Nothing that an operator wrote is ignored in silence. What is plainly a mistake is refused where
 * it is read. What could be right, such as the settings of a feature that is disabled for now,
 * draws a warning here. docs/configuration.md lists the kinds.
 */
#include "config/warnings.h"

#include "base/boolean_words.h"
#include "base/log.h"
#include "base/service_name.h"
#include "config/sources.h"
#include "config/value.h"
#include "sasl/relay.h"

#define EVERY_KEY ""

struct config_review {
	const struct config *config;
	struct config defaults;
};

static bool is_set(const char *text)
{
	return *text != '\0';
}

/* Whether the entry has a value, and no later source replaces that. */
static bool is_in_force(const struct config *config, const struct config_entry *entry)
{
	return entry->setting != NULL &&
	       config_entry_find(config, entry->section, entry->label, entry->setting) == entry;
}

static void warn(const struct config_entry *entry, const char *problem, const char *more)
{
	log_say(LOG_LEVEL_WARNING, "%s: [%s%s%.*s] %s%s %s%s", entry->origin, entry->section->name,
		entry->label.len > 0 ? " " : "", SLICE_ARG(entry->label), entry->setting->key,
		entry->names_file ? "_file" : "", problem, more);
}

/*
 * Unless `is_met`, warns that those `keys` of the section that differ from their defaults have no
 * effect without what is `needed`.
 */
static void warn_unless(const struct config_review *r, const char *section, const char *keys,
			bool is_met, const char *needed)
{
	if (is_met)
		return;
	for (const struct config_entry *entry = r->config->entries; entry != NULL;
	     entry = entry->next)
		if (strcmp(entry->section->name, section) == 0 && is_in_force(r->config, entry) &&
		    (!is_set(keys) || slice_lists(slice_of(keys), slice_of(entry->setting->key))) &&
		    !config_value_equal(entry->setting, r->config, &r->defaults))
			warn(entry, "has no effect without ", needed);
}

/* `keys` are those that serve the listener alone. */
static void review_listener(const struct config_review *r, const char *section, const char *keys,
			    const struct listener_options *listener)
{
	struct slice list = slice_of(listener->listen);
	bool has_socket_file = false;
	bool has_tcp = false;
	bool needs_owner = false;
	bool needs_group = false;
	bool needs_mode = false;

	if (list.len == 0) {
		warn_unless(r, section, keys, false, "listen");
		return;
	}
	for (struct listen_address address; listen_address_take(&list, &address);) {
		bool is_file = address.endpoint.path[0] != '\0';

		has_socket_file |= is_file;
		has_tcp |= !is_file;
		needs_owner |= is_file && address.owner[0] == '\0';
		needs_group |= is_file && address.group[0] == '\0';
		needs_mode |= is_file && !address.has_mode;
	}
	if (has_socket_file) {
		warn_unless(r, section, "socket_owner", needs_owner,
			    "a socket that names no owner");
		warn_unless(r, section, "socket_group", needs_group,
			    "a socket that names no group");
		warn_unless(r, section, "socket_mode", needs_mode, "a socket that names no mode");
	}
	warn_unless(r, section, "socket_owner socket_group socket_mode", has_socket_file,
		    "a unix:PATH in listen");
	warn_unless(r, section, "allow_from", has_tcp, "a HOST:PORT in listen");
}

static void review_front_ends(const struct config_review *r)
{
	const struct config *c = r->config;

	review_listener(r, "dovecot", EVERY_KEY, &c->dovecot.listener);
	review_listener(r, "saslauthd", EVERY_KEY, &c->saslauthd);
	review_listener(r, "http", EVERY_KEY, &c->http.listener);
	review_listener(r, "diasasl", EVERY_KEY, &c->diasasl.listener);
	/* Invitations begin with the url, also where another replica serves the portal. */
	review_listener(r, "portal",
			"allow_from socket_owner socket_group socket_mode session_lifetime "
			"services tls_cert_file tls_key_file trusted_proxies address_rate "
			"address_burst sign_in_rate sign_in_burst helpdesk enrol_by_password",
			&c->portal.listener);
	warn_unless(r, "mail", "domains imap smtp",
		    is_set(c->portal.listener.listen) && is_set(c->mail.imap) &&
			    is_set(c->mail.smtp),
		    "all of imap, smtp and [portal] listen");
	warn_unless(r, "mail", "from", is_set(c->mail.relay), "relay");
	review_listener(r, "diameter",
			"allow_from socket_owner socket_group socket_mode peers trusted_peers "
			"service sessions peer_rate peer_burst",
			&c->diameter.node.listener);
}

static void review_store(const struct config_review *r)
{
	bool has_redis = is_set(r->config->store.url);

	warn_unless(
		r, "store",
		"user password prefix sentinel_user sentinel_password tls_ca_file tls_cert_file "
		"tls_key_file tls_name",
		has_redis, "url");
	warn_unless(r, "store", "memory", !has_redis, "the embedded store, which url replaces");
}

static void review_accounts(const struct config_review *r)
{
	const struct config *c = r->config;
	const struct password_options *passwords = &c->passwords;
	struct slice backend = slice_of(passwords->backend);

	warn_unless(r, "accounts", "admit_any_domain", c->accounts.admit_any, "admit_any = yes");
	warn_unless(r, "accounts", "userdb", slice_is(slice_of(c->accounts.source), "dovecot"),
		    "source = dovecot");
	warn_unless(r, "directory", EVERY_KEY, is_set(c->accounts.directory.servers), "servers");
	if (backend.len == 0) {
		warn_unless(r, "passwords",
			    "server ldap_file service imap_tls imap_ca_file append_realm timeout "
			    "concurrency cache_time cache_size",
			    false, "backend");
		warn_unless(r, "tasks", "did_upgrade", false, "[passwords] backend");
		return;
	}
	warn_unless(r, "passwords", "ldap_file", slice_equal_nocase(backend, SLICE("ldap")),
		    "backend = ldap");
	warn_unless(r, "passwords", "service",
		    !slice_lists_nocase(SLICE("shadow getpwent rimap"), backend),
		    "a back end that is told the service, such as pam");
	warn_unless(r, "passwords", "imap_ca_file", passwords->imap_tls, "imap_tls = yes");
	warn_unless(r, "passwords", "cache_size", passwords->cache_ms > 0, "cache_time");
}

/* For lists that allow everything while they are empty. */
static bool allows(const char *list, struct slice name)
{
	return !is_set(list) || slice_lists_nocase(slice_of(list), name);
}

static void review_mechanisms(const struct config_review *r)
{
	const struct config *c = r->config;
	const struct task_options *tasks = &c->sasl.tasks;
	const char *offered = c->sasl.mechanisms;

	warn_unless(r, "passkey",
		    "rp_name top_origins require_user_verification list_credentials login_timeout "
		    "enrolment_timeout invitation_lifetime passkeys_per_account",
		    passkeys_are_on(&c->passkey), "rp_id");
	warn_unless(r, "tasks", "passkey_exempt",
		    is_set(tasks->passkey_services) || is_set(tasks->passkey_accounts),
		    "passkey_services or passkey_accounts");
	warn_unless(r, "tasks", "dids_per_account",
		    tasks->did_upgrade || is_set(c->portal.listener.listen),
		    "did_upgrade = yes or [portal] listen");
	warn_unless(r, "external", "domains", c->sasl.external.enabled, "enabled = yes");
	warn_unless(r, "external", "enabled", allows(offered, SLICE("EXTERNAL")),
		    "EXTERNAL in [server] mechanisms");
	warn_unless(r, "sxover", "key_file", allows(offered, SLICE("SXOVER-PLUS")),
		    "SXOVER-PLUS in [server] mechanisms");
	if (c->credentials.sections != NULL && !allows(offered, SLICE("DID-CHALLENGE")))
		log_say(LOG_LEVEL_WARNING, "no client can present a credential without "
					   "DID-CHALLENGE in [server] mechanisms");
}

static void review_dids(const struct config_review *r)
{
	const struct resolver_options *dids = &r->config->resolver;
	struct slice remote = slice_of(dids->remote.methods);

	warn_unless(r, "webvh", EVERY_KEY, allows(dids->methods, SLICE("webvh")),
		    "webvh in [did] methods");
	warn_unless(r, "plc", "directory", allows(dids->methods, SLICE("plc")),
		    "plc in [did] methods");
	warn_unless(r, "plc", "atproto_key",
		    is_set(dids->plc.directory) || slice_lists(remote, SLICE("plc")), "directory");
	for (struct slice method; slice_take_word(&remote, &method);)
		if (!allows(dids->methods, method))
			log_say(LOG_LEVEL_WARNING,
				"[resolver] methods: %.*s has no effect unless [did] methods has "
				"it",
				SLICE_ARG(method));
}

static void review_crossover(const struct config_review *r)
{
	const struct config *c = r->config;
	bool relays = relay_is_configured(&c->relay);
	struct realm realm;

	warn_unless(r, "sxover", "derived_keys", relays || is_set(c->sxover.key_file), "key_file");
	warn_unless(r, "sxover", "derived_key_bytes", is_set(c->sxover.derived_keys),
		    "derived_keys");
	warn_unless(r, "diameter",
		    "host tls_cert_file tls_key_file tls_ca_file watchdog vendor_id mechanism_avp "
		    "token_avp channel_binding_avp key_type",
		    relays || is_set(c->diameter.node.listener.listen),
		    "listen, or realms or backend in [relay]");
	if (relays)
		warn_unless(r, "relay", "backend_mechanisms", is_set(c->relay.backend), "backend");
	else
		warn_unless(r, "relay", EVERY_KEY, false, "realms or backend");
	for (const struct diameter_peer *p = c->diameter.client.peers; p != NULL; p = p->next)
		if (!realm_parse(slice_of(p->realm), &realm) ||
		    !(realms_match(c->relay.realms.admitted, &realm) ||
		      realms_match(c->relay.backend, &realm)))
			log_say(LOG_LEVEL_WARNING,
				"[peer %s] has no effect unless its realm is in [relay] realms, "
				"or is the backend",
				p->name);
}

static void review_rates(const struct config_review *r)
{
	const struct config *c = r->config;
	const struct {
		const char *section;
		const char *burst;
		struct rate rate;
	} limits[] = {
		{ "limits", "address_burst", c->sasl.address_rate },
		{ "fetch", "host_burst", c->resolver.fetch.rate },
		{ "fetch", "total_burst", c->resolver.fetch.total_rate },
		{ "portal", "address_burst", c->portal.address_rate },
		{ "portal", "sign_in_burst", c->portal.sign_in_rate },
		{ "diameter", "peer_burst", c->diameter.node.rate },
		{ "relay", "lookup_burst", c->diameter.client.lookup_rate },
		{ "relay", "realm_burst", c->diameter.client.login_rate },
	};

	for (size_t i = 0; i < COUNT_OF(limits); i++)
		warn_unless(r, limits[i].section, limits[i].burst, limits[i].rate.per_second > 0,
			    "a rate above 0");
}

/* A mail server may call its service anything, so an unusual name is not an error. */
static void review_service_names(const struct config *c, const struct config_entry *entry)
{
	struct slice list = entry->value;
	SCOPED_BUFFER(problem);

	for (struct slice word; slice_take_word(&list, &word);) {
		if (slice_is(word, "*") || service_is_usual(word) ||
		    service_name_equal(word, slice_of(c->diameter.node.service)))
			continue;
		buffer_truncate(&problem, 0);
		buffer_printf(&problem, "has \"%.*s\", ", SLICE_ARG(word));
		warn(entry, buffer_text(&problem),
		     "which is not a usual service such as imap or smtp, and applies only to "
		     "logins that the log shows with that service");
	}
}

static void review_text(const struct config *c, const struct config_entry *entry)
{
	static const char service_lists[] = "services passkey_services issue_tokens";

	if (slice_trim(entry->value).len == 0)
		warn(entry, "holds only blanks; ", "for none, leave it empty");
	else if (word_means_none(entry->value) || word_means_all(entry->value))
		warn(entry, "is not a switch, so its value is taken as a name; ",
		     "for the default, remove the setting");
	else if (slice_lists(slice_of(service_lists), slice_of(entry->setting->key)))
		review_service_names(c, entry);
}

/* These take numbers too, so 0 and 1 are not booleans there. */
static bool takes_numbers(const struct config_setting *setting)
{
	return slice_lists(SLICE("user socket_owner socket_group key_type"),
			   slice_of(setting->key));
}

bool config_warn(const struct config *config, struct fault *why)
{
	static char *const no_variables[] = { NULL };
	struct config_review r = { .config = config };
	bool has_defaults = config_load(&(struct config_sources){ .environment = no_variables },
					&r.defaults, why);

	if (has_defaults) {
		review_front_ends(&r);
		review_store(&r);
		review_accounts(&r);
		review_mechanisms(&r);
		review_dids(&r);
		review_crossover(&r);
		review_rates(&r);
	}
	config_free(&r.defaults);
	for (const struct config_entry *entry = config->entries; entry != NULL; entry = entry->next)
		if (is_in_force(config, entry) && entry->setting->kind == SETTING_TEXT &&
		    entry->value.len > 0 && !takes_numbers(entry->setting))
			review_text(config, entry);
	return has_defaults;
}
