#include "ldap/password_policy.h"

/* A warning or a grace login is no restriction: the server counts those itself. */
static int read_control(LDAP *ld, LDAPControl **controls, const char **restriction)
{
	LDAPControl *control =
		ldap_control_find(LDAP_CONTROL_PASSWORDPOLICYRESPONSE, controls, NULL);
	LDAPPasswordPolicyError error = PP_noError;

	if (control == NULL || control->ldctl_value.bv_len == 0)
		return LDAP_SUCCESS;
	int status = ldap_parse_passwordpolicy_control(ld, control, NULL, NULL, &error);
	if (error != PP_noError)
		*restriction = ldap_passwordpolicy_err2txt(error);
	return status;
}

int directory_bind_with_policy(LDAP *ld, const char *dn, struct berval *password,
			       const char **restriction)
{
	LDAPControl request = { .ldctl_oid = (char *)LDAP_CONTROL_PASSWORDPOLICYREQUEST };
	LDAPControl *requests[] = { &request, NULL };
	LDAPControl **controls = NULL;
	LDAPMessage *reply = NULL;
	int result_code = LDAP_OTHER;
	int id;

	*restriction = NULL;
	int status = ldap_sasl_bind(ld, dn, LDAP_SASL_SIMPLE, password, requests, NULL, &id);
	if (status != LDAP_SUCCESS)
		return status;
	int type = ldap_result(ld, id, LDAP_MSG_ALL, NULL, &reply);
	if (type == 0)
		return LDAP_TIMEOUT;
	if (type < 0) {
		ldap_get_option(ld, LDAP_OPT_RESULT_CODE, &status);
		return status == LDAP_SUCCESS ? LDAP_OTHER : status;
	}
	if (type != LDAP_RES_BIND) {
		ldap_msgfree(reply);
		return LDAP_PROTOCOL_ERROR;
	}
	status = ldap_parse_result(ld, reply, &result_code, NULL, NULL, NULL, &controls, true);
	if (status == LDAP_SUCCESS)
		status = result_code;
	if (status == LDAP_SUCCESS)
		status = read_control(ld, controls, restriction);
	ldap_controls_free(controls);
	return status;
}
