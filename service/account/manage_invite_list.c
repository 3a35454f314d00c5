/*
 * Invitations that are made for a list, which may be run many times. A link is stored as
 * "undelivered" and loses that mark once it has been handed over. So a run that fails or is
 * interrupted at any point leaves the next one able to tell whom it still has to invite.
 */
#include "account/manage_request.h"

static json_t *open_invitation(const struct account_record *record)
{
	json_t *invitation = account_entries(record, ENTRY_INVITATION);

	if (json_integer_value(json_object_get(invitation, "expires")) <= account_now())
		return NULL;
	return invitation;
}

static const char *reason_to_skip(const struct account_record *record, enum invitation_scope scope)
{
	const json_t *invitation = open_invitation(record);

	if (scope == INVITE_ANY)
		return NULL;
	if (account_record_is_disabled(record))
		return "disabled";
	if (json_count(account_entries(record, ENTRY_PASSKEY)) > 0)
		return "enrolled";
	if (scope == INVITE_UNINVITED && invitation != NULL &&
	    json_object_get(invitation, "undelivered") == NULL)
		return "invited";
	return NULL;
}

static bool prepare(struct manage_request *request, struct account_record *record,
		    struct fault *why)
{
	bool replaces = open_invitation(record) != NULL;

	if (reason_to_skip(record, request->scope) != NULL)
		return refuse(why, FAULT_CONFLICT, "the account has just changed");
	if (!manage_request_invite(request, record, why) ||
	    !account_record_set(record, account_entries(record, ENTRY_INVITATION), "undelivered",
				json_true(), why))
		return false;
	if (replaces && json_object_set_new(request->result, "replaced", json_true()) != 0)
		return out_of_memory(why);
	return true;
}

static bool review(struct manage_request *request, struct account_record *record, struct fault *why)
{
	return manage_request_set_result(request,
					 json_pack("{so ss*}", "account",
						   json_from_slice(request->account), "skipped",
						   reason_to_skip(record, request->scope)),
					 NULL, why);
}

static void on_reviewed(void *caller, json_t *result, const struct fault *why)
{
	struct manage_request *request = caller;

	if (why == NULL && json_object_get(result, "skipped") == NULL) {
		manage_request_run(request);
		return;
	}
	/* Nothing was attempted, so nothing is logged. */
	request->manager.via = NULL;
	request->result = json_incref(result);
	manage_request_end(request, why);
}

/* The account is read first, since inviting it may respell it, and that would end its link. */
void manage_prepare_invitation(struct account_manager manager, struct principal principal,
			       unsigned lifetime_ms, enum invitation_scope scope,
			       manage_done_fn *done, void *caller)
{
	static const struct manage_request_kind reviewing = {
		.roles = MANAGE_ROLE(PRINCIPAL_OPERATOR),
		.needs_source_account = true,
		.apply = review,
	};
	static const struct manage_request_kind inviting = {
		.action = "invite",
		.roles = MANAGE_ROLE(PRINCIPAL_OPERATOR),
		.needs_passkeys = true,
		.enrols = true,
		.allows_disabled = true,
		.apply = prepare,
	};
	struct manage_request *request =
		manage_request_open(&inviting, manager, principal, done, caller);

	if (request == NULL)
		return;
	request->scope = scope;
	manage_request_make_invitation(request, lifetime_ms);

	struct manage_request *first =
		manage_request_open(&reviewing, manager, principal, on_reviewed, request);
	if (first == NULL)
		return;
	first->scope = scope;
	manage_request_run(first);
}

static bool confirm(struct manage_request *request, struct account_record *record,
		    struct fault *why)
{
	account_record_unset(record,
			     account_entry(record, ENTRY_INVITATION, slice_of(request->hash.text)),
			     "undelivered");
	return manage_request_set_result(request, json_object(), NULL, why);
}

void manage_confirm_invitation(struct account_manager manager, struct slice url,
			       manage_done_fn *done, void *caller)
{
	static const struct manage_request_kind kind = {
		.roles = MANAGE_ROLE(PRINCIPAL_INVITED),
		.apply = confirm,
	};
	struct manage_request *request = manage_request_open(
		&kind, manager, (struct principal){ .role = PRINCIPAL_INVITED }, done, caller);

	if (request == NULL)
		return;
	for (struct slice before; slice_take_until(&url, '#', &before);)
		continue;
	request->hash = entry_hash_of(url);
	manage_request_run_on_owner(request, ENTRY_INVITATION);
}
