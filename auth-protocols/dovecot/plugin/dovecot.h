/* Dovecot's own headers, in the order that they need, and what differs between 2.3 and 2.4. */
#pragma once

#include <auth-common.h>

#include <array.h>
#include <auth-request.h>
#include <auth-settings.h>

#if DOVECOT_VERSION_MINOR == 3
#define SERVICE_FIELD "service"
#define REQUEST_SERVICE(request) ((request)->fields.service)
#define REQUEST_IS_SECURED(request) ((request)->fields.secured != AUTH_REQUEST_SECURED_NONE)
#define CONFIGURED_MECHANISMS() t_strsplit_spaces(global_auth_settings->mechanisms, " ")
#else
#include <settings-parser.h>
#define SERVICE_FIELD "protocol"
#define REQUEST_SERVICE(request) ((request)->fields.protocol)
#define REQUEST_IS_SECURED(request) \
	((request)->fields.conn_secured != AUTH_REQUEST_CONN_SECURED_NONE)
#define CONFIGURED_MECHANISMS() settings_boollist_get(&global_auth_settings->mechanisms)
#endif
