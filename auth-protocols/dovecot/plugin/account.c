#include "dovecot/plugin/account.h"

#include <auth.h>
#include <passdb.h>
#include <str-sanitize.h>
#include <userdb.h>

enum {
	MAX_LOGGED = 256
};

static const char proved_key[] = "didauthd_proved";

enum passdb_result plugin_account_note_failure(struct auth_request *request,
					       const struct plugin_reply *reply)
{
	const char *reason = str_sanitize(reply->text, MAX_LOGGED);

	if (reply->status == PLUGIN_REPLY_REFUSED) {
		e_info(request->event, "didauthd: %s", reason);
		return PASSDB_RESULT_PASSWORD_MISMATCH;
	}
	if (reply->status == PLUGIN_REPLY_UNAVAILABLE)
		e_error(request->event, "didauthd is unavailable: %s", reason);
	else
		e_warning(request->event, "didauthd defers the login: %s", reason);
	/* Dovecot would penalise the address, and so slow its logins after the outage too. */
	auth_fields_add(request->fields.extra_fields, "nodelay", NULL, 0);
	auth_fields_snapshot(request->fields.extra_fields);
	return PASSDB_RESULT_INTERNAL_FAILURE;
}

/* A warning needs no auth_verbose, and the daemon's own log shows this login as a success. */
void plugin_account_warn(struct auth_request *request, const char *reason)
{
	e_warning(request->event, "didauthd: %s", reason);
}

bool plugin_account_check_name(struct auth_request *request, const char *account)
{
	char separator = *request->set->master_user_separator;

	if (separator != '\0' && strchr(account, separator) != NULL)
		plugin_account_warn(request, "the account holds auth_master_user_separator");
	else if (request->fields.cert_username && strcmp(request->fields.user, account) != 0)
		plugin_account_warn(request,
				    "the account is not the one in the client's certificate");
	else
		return TRUE;
	return FALSE;
}

void plugin_account_set_proved(struct auth_request *request)
{
	event_set_ptr(request->event, proved_key, request);
}

bool plugin_account_is_proved(const struct auth_request *request)
{
	return event_get_ptr(request->event, proved_key) != NULL;
}

/*
 * Dovecot reports a user whom allow_nets keeps out as unknown, so an unknown one cannot be let in.
 * Under result_success = return-fail a user is found, yet without passdb_success. nologin is left
 * to the login process, but Postfix and Exim have none, and ignore it.
 */
bool plugin_account_is_admitted(struct auth_request *request, bool found)
{
	struct auth_fields *fields = request->fields.extra_fields;

	if (!found || !request->passdb_success)
		plugin_account_warn(request,
				    "the login is valid, but no passdb admits the account");
	else if (request->auth_only && auth_fields_exists(fields, "nologin") &&
		 !auth_fields_exists(fields, "proxy"))
		plugin_account_warn(request, "the login is valid, but the account has nologin");
	else
		return TRUE;
	return FALSE;
}

/* PAM and its like can only check a password. The userdb says in their place who exists. */

struct stand_in {
	struct passdb_module module;
	struct auth_request *request;
	lookup_credentials_callback_t *callback;
};

static bool has_driver(const struct auth_passdb *passdb, const char *driver)
{
	return strcmp(passdb->passdb->iface.name, driver) == 0;
}

static bool needs_stand_in(const struct auth_passdb *passdb)
{
	return passdb->passdb->iface.lookup_credentials == NULL && !passdb->set->deny &&
	       !has_driver(passdb, "oauth2");
}

static bool lists_users(const struct auth_passdb *passdb)
{
	return passdb->passdb->iface.lookup_credentials != NULL && !passdb->set->deny &&
	       passdb->skip != AUTH_PASSDB_SKIP_UNAUTHENTICATED && !has_driver(passdb, "didauthd");
}

/*
 * Beside a passdb that lists its users, only the system's userdb is asked. Any other may know a
 * user whom that passdb leaves out, as with active = 0. NULL if there is none to ask.
 */
static struct auth_userdb *choose_userdbs(struct auth_request *request)
{
	const struct auth *auth = auth_request_get_auth(request);
	const struct auth_passdb *passdb = auth->passdbs;
	const struct auth_userdb *userdb = auth->userdbs;

	while (passdb != NULL && !lists_users(passdb))
		passdb = passdb->next;
	if (passdb == NULL)
		return auth->userdbs;
	while (userdb != NULL && strcmp(userdb->userdb->iface->name, "passwd") != 0)
		userdb = userdb->next;
	if (userdb == NULL)
		return NULL;

	struct auth_userdb *alone = p_memdup(request->pool, userdb, sizeof(*userdb));
	alone->next = NULL;
	return alone;
}

/* Dovecot 2.3 applies a passdb's own fields by itself. In 2.4 that is left to the driver. */
static enum passdb_result apply_fields(struct auth_request *request ATTR_UNUSED)
{
#if DOVECOT_VERSION_MINOR > 3
	if (auth_request_set_passdb_fields(request, NULL) < 0)
		return PASSDB_RESULT_INTERNAL_FAILURE;
#endif
	return PASSDB_RESULT_OK;
}

static void on_user_looked_up(enum userdb_result found, struct auth_request *lookup)
{
	struct stand_in *stand_in = lookup->context;
	struct auth_request *request = stand_in->request;
	enum passdb_result result = PASSDB_RESULT_INTERNAL_FAILURE;

	if (found == USERDB_RESULT_USER_UNKNOWN)
		result = PASSDB_RESULT_USER_UNKNOWN;
	else if (found == USERDB_RESULT_OK && !lookup->userdb_lookup_tempfailed)
		result = apply_fields(request);
	auth_request_unref(&lookup);
	END_LOOKUP(stand_in->callback, result, request);
	auth_request_unref(&request);
}

static void look_up_user(struct auth_request *request, lookup_credentials_callback_t *callback)
{
	struct stand_in *stand_in = container_of(request->passdb->passdb, struct stand_in, module);
	struct auth_userdb *userdbs = choose_userdbs(request);

	if (userdbs == NULL) {
		END_LOOKUP(callback, PASSDB_RESULT_USER_UNKNOWN, request);
		return;
	}
	stand_in->request = request;
	stand_in->callback = callback;
	auth_request_ref(request);

	struct auth_request *lookup = NEW_LOOKUP_REQUEST();
	(void)auth_request_import_info(lookup, SERVICE_FIELD, REQUEST_SERVICE(request));
	auth_request_init(lookup);
	auth_request_set_username_forced(lookup, request->fields.user);
	/* Otherwise a static userdb would ask the passdbs in turn. */
	auth_request_set_auth_successful(lookup);
	lookup->userdb = userdbs;
	lookup->context = stand_in;
	auth_request_set_state(lookup, AUTH_REQUEST_STATE_USERDB);
	auth_request_lookup_user(lookup, on_user_looked_up);
}

static void add_stand_in(pool_t pool, struct auth_passdb *passdb)
{
	struct stand_in *stand_in = p_new(pool, struct stand_in, 1);

	stand_in->module = *passdb->passdb;
	stand_in->module.blocking = FALSE;
	stand_in->module.iface.lookup_credentials = look_up_user;
	passdb->passdb = &stand_in->module;
	passdb->cache_key = NULL;
}

/*
 * The request gets a list of passdbs of its own, so Dovecot still applies their order, filters and
 * fields. One that is for PLAIN has rules about users, and so is for keys too.
 *
 * A master passdb must name its users: a static one would take anyone for a master, and so
 * would a stand-in.
 */
void plugin_account_prepare_passdbs(struct auth_request *request)
{
	const struct auth_passdb *each = request->passdb;
	struct auth_passdb **link = &request->passdb;

	for (; each != NULL; each = each->next) {
		if (each->set->master && has_driver(each, "static"))
			continue;
		*link = p_memdup(request->pool, each, sizeof(*each));
		if (!each->set->master && needs_stand_in(each))
			add_stand_in(request->pool, *link);
		if (PASSDB_MECHANISMS(each) != NULL &&
		    str_array_icase_find(PASSDB_MECHANISMS(each), "PLAIN"))
			PASSDB_MECHANISMS(*link) = NULL;
		link = &(*link)->next;
	}
	*link = NULL;
}

/*
 * Dovecot 2.3 tries a bearer token as a password in every passdb, so a password that the daemon
 * bars could come that way. Those passdbs may still add their fields once another has taken the
 * token.
 */
void plugin_account_prepare_passdbs_for_bearer(struct auth_request *request)
{
	const struct auth_passdb *each = request->passdb;
	struct auth_passdb **link = &request->passdb;

	for (; each != NULL; each = each->next) {
		bool may_check = each->set->deny || PASSDB_MECHANISMS(each) != NULL ||
				 has_driver(each, "oauth2") || has_driver(each, "didauthd");

		if (!may_check && each->skip == AUTH_PASSDB_SKIP_AUTHENTICATED)
			continue;
		*link = p_memdup(request->pool, each, sizeof(*each));
		if (!may_check)
			(*link)->skip = AUTH_PASSDB_SKIP_UNAUTHENTICATED;
		link = &(*link)->next;
	}
	*link = NULL;
}
