/* The management operation that brings back what was retired. account/retired.h describes that. */
#include "account/manage_request.h"
#include "account/retired.h"

static bool revive(struct manage_request *request, struct account_record *record, struct fault *why)
{
	return account_record_revive(record, why) &&
	       manage_request_set_result(request,
					 account_record_view(record, account_record_name(record)),
					 NULL, why);
}

static bool revive_for_same_owner(struct manage_request *request, struct account_record *record,
				  struct fault *why)
{
	if (account_source_id_differs(account_record_last_retired(record),
				      &request->presence.answer))
		return refuse(why, FAULT_CONFLICT,
			      "it has another stable id, so it is revived only by name");
	return revive(request, record, why);
}

void manage_revive(struct account_manager manager, struct principal principal, bool any_id,
		   manage_done_fn *done, void *caller)
{
	static const struct manage_request_kind kinds[] = {
		{
			.action = "revive",
			.roles = MANAGE_ROLE(PRINCIPAL_OPERATOR),
			.needs_source_account = true,
			.apply = revive_for_same_owner,
		},
		{
			.action = "revive",
			.roles = MANAGE_ROLE(PRINCIPAL_OPERATOR),
			.needs_source_account = true,
			.apply = revive,
		},
	};
	struct manage_request *request =
		manage_request_open(&kinds[any_id], manager, principal, done, caller);

	if (request != NULL)
		manage_request_run(request);
}
