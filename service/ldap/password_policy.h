/* The password policy control of a bind (draft-behera-ldap-password-policy). */
#pragma once

#include <ldap.h>

#include "base/fault.h"

/*
 * As ldap_sasl_bind_s() for a simple bind, but it asks for the control. On LDAP_SUCCESS,
 * *restriction is NULL, or says why the server would let this user do next to nothing.
 */
MUST_USE int directory_bind_with_policy(LDAP *ld, const char *dn, struct berval *password,
					const char **restriction);
