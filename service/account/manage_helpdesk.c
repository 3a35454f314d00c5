/*
 * A help-desk request checks the member's session as any signed-in request does, then the member's
 * authority, then the account that is meant. Only then does it run the operator's operation, which
 * checks the name and the digest once more within its own transaction.
 */
#include "account/manage_helpdesk.h"

#include "account/helpdesk_rules.h"
#include "account/manage_request.h"
#include "account/name_fold.h"
#include "account/name_rule.h"
#include "account/notice.h"
#include "account/site_domains.h"
#include "account/throttle.h"

enum {
	PAGE_ROWS = 50
};

#define LOGGED_AS(name)                                                    \
	{                                                                  \
		.action = (name), .roles = MANAGE_ROLE(PRINCIPAL_OPERATOR) \
	}

/* These requests are never run. They hold the arguments, and log what no other operation does. */
static const struct manage_request_kind kinds[] = {
	[HELPDESK_LIST] = LOGGED_AS(NULL),
	[HELPDESK_INSPECT] = LOGGED_AS(NULL),
	[HELPDESK_INVITE] = LOGGED_AS("invite"),
	[HELPDESK_MAIL_INVITATION] = LOGGED_AS("invite"),
	[HELPDESK_DISABLE] = LOGGED_AS("disable"),
	[HELPDESK_ENABLE] = LOGGED_AS("enable"),
	[HELPDESK_REVOKE] = LOGGED_AS("revoke"),
	[HELPDESK_PASSWORDS_OFF] = LOGGED_AS("passwords-off"),
	[HELPDESK_PASSWORDS_ON] = LOGGED_AS("passwords-on"),
	[HELPDESK_CLEAR_THROTTLE] = LOGGED_AS("clear-throttle"),
};

/* It lies in the request's arena. */
struct helpdesk_request {
	struct manage_request *request;
	struct helpdesk_call call;
	struct source_answer target; /* what the source says of the account that is meant */
	struct slice members;	     /* that are still to be compared with it */
};

static bool is_change(const struct helpdesk_request *desk)
{
	return desk->call.action >= HELPDESK_INVITE;
}

static bool is_invitation(const struct helpdesk_request *desk)
{
	return desk->call.action == HELPDESK_INVITE ||
	       desk->call.action == HELPDESK_MAIL_INVITATION;
}

static void end_with_result(void *caller, json_t *result, const struct fault *why)
{
	struct manage_request *request = caller;

	json_decref(request->result);
	request->result = json_incref(result);
	manage_request_end(request, why);
}

/* The operator's operation has logged its own outcome. */
static void on_changed(void *caller, json_t *result, const struct fault *why)
{
	static const struct fault locked = { FAULT_NO_ACCOUNT,
					     "the source has locked the account" };
	struct manage_request *request = caller;

	/* To the caller, that code would say that the member's own session is over. */
	if (why != NULL && why->code == FAULT_ACCOUNT_DISABLED)
		why = &locked;
	request->manager.via = NULL;
	end_with_result(request, result, why);
}

static void on_invited(void *caller, json_t *result, const struct fault *why)
{
	struct helpdesk_request *desk = caller;
	const struct account_manager *manager = &desk->request->manager;
	bool mails_link = desk->call.action == HELPDESK_MAIL_INVITATION;
	const struct account_notice notice = {
		.mail = manager->mail,
		.default_domain = manager->default_domain,
		.account = json_member(result, "account"),
	};

	if (why == NULL)
		account_notice_send_invited(&notice, manager->by,
					    mails_link ? json_member(result, "url") : SLICE(""));
	if (why == NULL && mails_link)
		json_object_del(result, "url");
	on_changed(desk->request, result, why);
}

/* With its "@", no name can be taken for a network address. */
static void clear_throttle(struct manage_request *request)
{
	SCOPED_BUFFER(name);

	account_name_add_qualified(&name, request->account, request->manager.default_domain);
	if (!slice_has(buffer_slice(&name), '@'))
		buffer_add_u8(&name, '@');
	if (buffer_check(&name, &request->why))
		throttle_clear(request->manager.store, buffer_slice(&name), end_with_result,
			       request);
	else
		manage_request_end(request, &request->why);
}

static void make_change(struct helpdesk_request *desk)
{
	struct manage_request *request = desk->request;
	struct account_manager manager = request->manager;
	enum helpdesk_action action = desk->call.action;
	const struct principal principal = {
		.role = PRINCIPAL_OPERATOR,
		.text = request->account,
		.is_helpdesk = true,
		.shown_state = desk->call.digest,
	};

	if (is_invitation(desk))
		manage_invite(manager, principal, 0, on_invited, desk);
	else if (action == HELPDESK_DISABLE || action == HELPDESK_ENABLE)
		manage_set_disabled(manager, principal, action == HELPDESK_DISABLE, on_changed,
				    request);
	else if (action == HELPDESK_PASSWORDS_OFF || action == HELPDESK_PASSWORDS_ON)
		manage_set_passwords(manager, principal, action == HELPDESK_PASSWORDS_ON,
				     on_changed, request);
	else if (action == HELPDESK_REVOKE)
		manage_revoke(manager, principal, desk->call.id, SLICE(""), on_changed, request);
	else
		clear_throttle(request);
}

static void ask_source(struct helpdesk_request *desk, struct slice name, bool is_fresh,
		       source_answer_fn *done)
{
	const struct account_manager *manager = &desk->request->manager;
	const struct source_question question = {
		.loop = store_loop(manager->store),
		.name = name,
		.is_fresh = is_fresh,
		.done = done,
		.caller = desk,
	};

	accounts_ask_source(manager->accounts, &question);
}

/* A home directory proves nothing here, since some sites give everyone the same. */
static bool is_same_user(const struct source_answer *one, const struct source_answer *other)
{
	return account_name_same_key(slice_of(one->name), slice_of(other->name)) ||
	       (one->id[0] != '\0' && slice_is(slice_of(one->id), other->id));
}

static void compare_next_member(struct helpdesk_request *desk);

static void on_member_answer(void *caller, const struct source_answer *answer,
			     const struct fault *why)
{
	static const struct fault same = { FAULT_PROTECTED_ACCOUNT,
					   "the source shows that it is a member's other name" };
	struct helpdesk_request *desk = caller;

	if (why != NULL)
		manage_request_end(desk->request, why);
	else if (is_same_user(&desk->target, answer))
		manage_request_end(desk->request, &same);
	else
		compare_next_member(desk);
}

/* An alias may keep its own name at the source, and a member may be listed under an alias. */
static void compare_next_member(struct helpdesk_request *desk)
{
	struct slice member;

	if (slice_take_word(&desk->members, &member))
		ask_source(desk, member, false, on_member_answer);
	else
		make_change(desk);
}

static bool check_source_name(const struct helpdesk_request *desk, struct slice name,
			      struct fault *why)
{
	const struct account_manager *manager = &desk->request->manager;

	if (!helpdesk_check_unprotected(manager, name, why))
		return false;
	return !is_invitation(desk) ||
	       site_domains_check(manager->accounts, manager->mail, name, why);
}

static void on_target_answer(void *caller, const struct source_answer *answer,
			     const struct fault *why)
{
	struct helpdesk_request *desk = caller;
	struct manage_request *request = desk->request;

	if (why != NULL) {
		manage_request_end(request, why);
	} else if (answer->presence == ACCOUNT_GONE) {
		make_change(desk);
	} else if (!check_source_name(desk, slice_of(answer->name), &request->why)) {
		manage_request_end(request, &request->why);
	} else {
		desk->target = *answer;
		desk->members = slice_of(request->options.helpdesk);
		compare_next_member(desk);
	}
}

static void begin_change(struct helpdesk_request *desk)
{
	const struct manage_request *request = desk->request;

	if (accounts_source_covers(request->manager.accounts, request->account))
		ask_source(desk, request->account, true, on_target_answer);
	else
		make_change(desk);
}

static bool check_view(const struct helpdesk_request *desk, const json_t *view, struct fault *why)
{
	if (json_object_get(view, "unchecked") != NULL)
		return refuse(why, FAULT_BACKEND_UNAVAILABLE, "%.*s",
			      SLICE_ARG(json_member(view, "unchecked")));
	if (!json_is_true(json_object_get(view, "known")))
		return refuse(why, FAULT_NO_ACCOUNT, "the list has no such account");
	return !is_change(desk) || helpdesk_check_digest(view, desk->call.digest, why);
}

static bool describe(struct manage_request *request, json_t *view, struct fault *why)
{
	struct entry_hash digest;

	if (!helpdesk_digest(view, &digest, why))
		return false;

	bool is_protected = !helpdesk_check_unprotected(&request->manager, request->account, why);
	SCOPED_JSON more = json_pack("{ss sb sb}", "digest", digest.text, "protected", is_protected,
				     "can_mail", account_notice_has_relay(request->manager.mail));

	return manage_request_set_result(request, json_copy(view), NULL, why) &&
	       (json_object_update(request->result, more) == 0 || out_of_memory(why));
}

static void on_inspected(void *caller, json_t *view, const struct fault *why)
{
	struct helpdesk_request *desk = caller;
	struct manage_request *request = desk->request;

	if (why != NULL)
		manage_request_end(request, why);
	else if (!check_view(desk, view, &request->why))
		manage_request_end(request, &request->why);
	else if (is_change(desk))
		begin_change(desk);
	else
		manage_request_end(request,
				   describe(request, view, &request->why) ? NULL : &request->why);
}

static bool check_authority(const struct helpdesk_request *desk, struct slice member,
			    const json_t *session, struct fault *why)
{
	const struct account_manager *manager = &desk->request->manager;

	if (!helpdesk_has_member(manager, member))
		return refuse(why, FAULT_NOT_PERMITTED, "the account is not in [portal] helpdesk");
	if (!json_is_true(json_object_get(session, "by_passkey")))
		return refuse(why, FAULT_TOUCH_REQUIRED,
			      "the session did not begin with a sign-in by passkey");
	if (!is_change(desk))
		return true;
	if (desk->call.action == HELPDESK_MAIL_INVITATION &&
	    !account_notice_has_relay(manager->mail))
		return refuse(why, FAULT_UNSUPPORTED, "[mail] relay is not set");
	return helpdesk_check_touch(session, why) &&
	       helpdesk_check_unprotected(manager, desk->request->account, why);
}

static void on_identified(void *caller, json_t *result, const struct fault *why)
{
	struct helpdesk_request *desk = caller;
	struct manage_request *request = desk->request;
	struct slice member;

	if (why != NULL) {
		manage_request_end(request, why);
		return;
	}
	if (!manage_request_keep(request, json_member(result, "account"), &member)) {
		manage_request_end(request, &request->why);
		return;
	}
	request->manager.via = "helpdesk";
	request->manager.by = (const char *)member.ptr;
	if (!check_authority(desk, member, json_object_get(result, "session"), &request->why))
		manage_request_end(request, &request->why);
	else if (desk->call.action == HELPDESK_LIST)
		manage_list_accounts(request->manager, &desk->call.query, end_with_result, request);
	else
		manage_inspect_account(request->manager, request->account, on_inspected, desk);
}

static bool identify(struct manage_request *request, struct account_record *record,
		     struct fault *why)
{
	(void)record;
	if (request->principal.shown_account.len == 0)
		return refuse(why, FAULT_MALFORMED, "the request must name who is signed in");
	return manage_request_set_result(request,
					 json_pack("{so sO}", "account",
						   json_from_slice(request->account), "session",
						   request->session),
					 NULL, why);
}

static struct helpdesk_request *keep_call(struct manage_request *request,
					  const struct helpdesk_call *call)
{
	struct helpdesk_request *desk = arena_alloc(&request->arena, sizeof(*desk));

	if (desk == NULL) {
		out_of_memory(&request->why);
		return NULL;
	}
	*desk = (struct helpdesk_request){ .request = request, .call = *call };
	desk->call.query.limit = PAGE_ROWS;
	if (!manage_request_keep(request, call->query.search, &desk->call.query.search) ||
	    !manage_request_keep(request, call->query.cursor, &desk->call.query.cursor) ||
	    !manage_request_keep(request, call->digest, &desk->call.digest) ||
	    !manage_request_keep(request, call->id, &desk->call.id))
		return NULL;
	return desk;
}

void manage_helpdesk(struct account_manager manager, struct principal member,
		     const struct helpdesk_call *call, manage_done_fn *done, void *caller)
{
	static const struct manage_request_kind identifying = {
		.roles = MANAGE_ROLE(PRINCIPAL_SIGNED_IN),
		.apply = identify,
	};
	const struct principal target = { .role = PRINCIPAL_OPERATOR, .text = call->account };

	/* Nothing is logged until it is known who asks, so a stranger cannot fill the log. */
	manager.via = NULL;
	struct manage_request *request =
		manage_request_open(&kinds[call->action], manager, target, done, caller);
	if (request == NULL)
		return;
	request->account = request->principal.text;

	struct helpdesk_request *desk = keep_call(request, call);
	if (desk == NULL) {
		manage_request_end(request, &request->why);
		return;
	}
	member.shown_state = SLICE("");
	struct manage_request *first =
		manage_request_open(&identifying, manager, member, on_identified, desk);
	if (first != NULL)
		manage_request_run(first);
}
