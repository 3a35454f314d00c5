/* What the portal's script asks for. Each action is one operation of account/manage.h. */
#pragma once

#include "http/server.h"

struct portal_call;

struct portal_action {
	void (*run)(const struct portal_call *call);
};

/* The handler of every action's route: it parses the body, and runs the action in route->data. */
void portal_action_serve(struct http_request *request);

void portal_action_read_invitation(const struct portal_call *call);
/* These two act for the invited user if the body has "invitation", and otherwise for the session.
 */
void portal_action_begin_enrolment(const struct portal_call *call);
void portal_action_finish_enrolment(const struct portal_call *call);

void portal_action_begin_sign_in(const struct portal_call *call);
void portal_action_finish_sign_in(const struct portal_call *call);
void portal_action_sign_out(const struct portal_call *call);

void portal_action_describe(const struct portal_call *call);
void portal_action_create_token(const struct portal_call *call);
void portal_action_rename(const struct portal_call *call);
void portal_action_revoke(const struct portal_call *call);
