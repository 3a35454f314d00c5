/* Dovecot's own headers, in the order that they need, and what differs between 2.3 and 2.4. */
#pragma once

#include <auth-common.h>

#include <array.h>
#include <auth-request.h>
#include <auth-settings.h>

#if DOVECOT_VERSION_MINOR == 3
#define SERVICE_FIELD "service"
#define PASSDB_MECHANISMS(passdb) ((passdb)->mechanisms)
#define REQUEST_SERVICE(request) ((request)->fields.service)
#define REQUEST_IS_SECURED(request) ((request)->fields.secured != AUTH_REQUEST_SECURED_NONE)
#define CONFIGURED_MECHANISMS() t_strsplit_spaces(global_auth_settings->mechanisms, " ")
#else
#include <settings-parser.h>
#define SERVICE_FIELD "protocol"
#define PASSDB_MECHANISMS(passdb) ((passdb)->mechanisms_filter)
#define REQUEST_SERVICE(request) ((request)->fields.protocol)
#define REQUEST_IS_SECURED(request) \
	((request)->fields.conn_secured != AUTH_REQUEST_CONN_SECURED_NONE)
#define CONFIGURED_MECHANISMS() settings_boollist_get(&global_auth_settings->mechanisms)
#endif

#if DOVECOT_VERSION_MINOR == 3 || (DOVECOT_VERSION_MINOR == 4 && DOVECOT_VERSION_MICRO < 2)
#define NEW_LOOKUP_REQUEST() auth_request_new_dummy(auth_event)
#else
#define NEW_LOOKUP_REQUEST() auth_request_new(auth_event)
#endif

/* Ends a passdb's lookup without credentials. From 2.4.5 its callback is also given their scheme.
 */
#if DOVECOT_VERSION_MINOR == 3 || (DOVECOT_VERSION_MINOR == 4 && DOVECOT_VERSION_MICRO < 5)
#define SCHEME_PARAMETER
#define END_LOOKUP(callback, result, request) (callback)(result, NULL, 0, request)
#else
#define SCHEME_PARAMETER const char *scheme ATTR_UNUSED,
#define END_LOOKUP(callback, result, request) (callback)(result, NULL, 0, NULL, request)
#endif
