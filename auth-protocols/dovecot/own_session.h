/*
 * The session id under which the daemon asks Dovecot about a password. Our plugin lets such a login
 * through without asking back, which would count and log it twice.
 */
#pragma once

#define DOVECOT_OWN_SESSION "didauthd"
