/* What the portal's script asks for. Each action is one operation of account/manage.h. */
#pragma once

#include "account/manage.h"
#include "http/server.h"

/*
 * A request with its body parsed, until the action returns. Absent members are empty;
 * account/manage.h checks them.
 */
struct portal_call {
	struct http_request *request;
	const json_t *body;
	struct account_manager manager;
	struct principal principal; /* with the body's "account" and "state" */
	struct slice id;
	struct slice name;
	struct slice services;
	json_t *credential;
};

struct portal_action {
	void (*run)(const struct portal_call *call);
};

/* For an operation that starts after its action has returned. The manager points into *address. */
struct account_manager portal_action_manager(const struct http_request *request,
					     struct ip_text *address);

/* The handler of every action's route: it parses the body, and runs the action in route->data. */
void portal_action_serve(struct http_request *request);

/*
 * The manage_done_fn of an action, with the request as its caller. A "session" in the result goes
 * into the cookie, never to the script, and the browser's earlier session is ended.
 */
void portal_action_reply(void *request, json_t *result, const struct fault *why);
/* The same for a result that describes the account. It gains the site's settings for the page. */
void portal_action_reply_account(void *request, json_t *result, const struct fault *why);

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
