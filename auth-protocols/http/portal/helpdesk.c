#include "http/portal/helpdesk.h"

#include "account/manage_helpdesk.h"
#include "http/body.h"

static bool read_action(const json_t *body, enum helpdesk_action *out, struct fault *why)
{
	static const char *const names[] = {
		[HELPDESK_LIST] = "list",
		[HELPDESK_INSPECT] = "inspect",
		[HELPDESK_INVITE] = "invite",
		[HELPDESK_MAIL_INVITATION] = "mail-invitation",
		[HELPDESK_DISABLE] = "disable",
		[HELPDESK_ENABLE] = "enable",
		[HELPDESK_REVOKE] = "revoke",
		[HELPDESK_PASSWORDS_OFF] = "passwords-off",
		[HELPDESK_PASSWORDS_ON] = "passwords-on",
		[HELPDESK_CLEAR_THROTTLE] = "clear-throttle",
	};

	for (*out = HELPDESK_LIST; *out < COUNT_OF(names); (*out)++)
		if (slice_is(json_member(body, "action"), names[*out]))
			return true;
	return refuse(why, FAULT_MALFORMED, "the help desk has no such action");
}

static bool read_query(const json_t *body, struct listing_query *query, struct fault *why)
{
	json_t *search, *cursor, *not_enrolled, *using_password;

	if (!http_body_optional(body, "search", JSON_STRING, &search, why) ||
	    !http_body_optional(body, "cursor", JSON_STRING, &cursor, why) ||
	    !http_body_optional(body, "not_enrolled", JSON_TRUE, &not_enrolled, why) ||
	    !http_body_optional(body, "using_password", JSON_TRUE, &using_password, why))
		return false;
	*query = (struct listing_query){
		.search = json_slice(search),
		.cursor = json_slice(cursor),
		.not_enrolled = json_is_true(not_enrolled),
		.using_password = json_is_true(using_password),
	};
	return true;
}

void portal_helpdesk_serve(const struct portal_call *call)
{
	struct helpdesk_call wanted = {
		.account = json_member(call->body, "target"),
		.digest = call->principal.shown_state,
		.id = call->id,
	};
	struct fault why;

	if (read_action(call->body, &wanted.action, &why) &&
	    read_query(call->body, &wanted.query, &why))
		manage_helpdesk(call->manager, call->principal, &wanted, portal_action_reply,
				call->request);
	else
		portal_action_reply(call->request, NULL, &why);
}
