/*
 * What becomes of the daemon's verdict on a key or a token. The account that it names is looked up
 * in the site's passdbs, without a password, so that their rules apply as they do to passwords.
 */
#pragma once

#include "dovecot/plugin/connection.h"

#include <passdb.h>

/* Logs a reply that is a failure, and gives what a passdb would say in its place. */
enum passdb_result plugin_account_note_failure(struct auth_request *request,
					       const struct plugin_reply *reply);
/* Logs why a login that the daemon accepted is refused. */
void plugin_account_warn(struct auth_request *request, const char *reason);

/* False, after a warning, if Dovecot would turn the account into another. */
bool plugin_account_check_name(struct auth_request *request, const char *account);
void plugin_account_set_proved(struct auth_request *request);
bool plugin_account_is_proved(const struct auth_request *request);
/* While our passdb has a proved request: readies the passdbs after it for the lookup. */
void plugin_account_prepare_passdbs(struct auth_request *request);
/* While our passdb has another provider's bearer token: keeps passdbs of passwords from checking
 * it. */
void plugin_account_prepare_passdbs_for_bearer(struct auth_request *request);
/* After the lookup. False after a warning. */
bool plugin_account_is_admitted(struct auth_request *request, bool found);
