/* The portal's actions for people who join: a first passkey by password, and the last step. */
#pragma once

#include "http/portal/actions.h"

/* {"enrol_by_password"}, which is the same for everyone. */
void portal_joining_describe(const struct portal_call *call);
/* Takes "login" and "password". */
void portal_joining_begin(const struct portal_call *call);
void portal_joining_finish(const struct portal_call *call);

void portal_joining_describe_password_use(const struct portal_call *call);
void portal_joining_turn_passwords_off(const struct portal_call *call);
