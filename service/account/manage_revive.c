/* The management operation that brings back what was retired. account/retired.h describes that. */
#include "account/activity.h"
#include "account/manage_request.h"
#include "account/retired.h"

static bool revive(struct manage_request *request, struct account_record *record, struct fault *why)
{
	if (!account_record_revive(record, why))
		return false;
	request->blocked = account_record_has_passwords_off(record);
	return manage_request_set_result(
		request, account_record_view(record, account_record_name(record)), NULL, why);
}

static bool revive_for_same_owner(struct manage_request *request, struct account_record *record,
				  struct fault *why)
{
	if (account_source_id_differs(account_record_last_retired(record),
				      &request->presence.answer))
		return refuse(why, FAULT_CONFLICT,
			      "it has another stable id, so it is revived only by name");
	if (json_is_true(json_object_get(account_record_last_retired(record), "name_reassigned")))
		return refuse(
			why, FAULT_CONFLICT,
			"a rename has changed the name's owner, so it is revived only by name");
	return revive(request, record, why);
}

static bool list_passwords(struct account_txn *txn, struct account_record *record,
			   struct fault *why)
{
	const struct manage_request *request = CONTAINER_OF(txn, struct manage_request, txn);

	return !request->blocked ||
	       account_record_set_similar(record, request->account, BLOCK_PASSWORDS, true, why);
}

static void on_activity_revived(void *request, json_t *activity, const struct fault *why)
{
	(void)activity;
	manage_request_end(request, why);
}

static void on_listed(struct account_txn *txn, const struct fault *why)
{
	struct manage_request *request = CONTAINER_OF(txn, struct manage_request, txn);
	const struct activity_move move = {
		.store = request->manager.store,
		.default_domain = request->manager.default_domain,
		.from = { .name = request->account, .is_retired = true },
		.to = { .name = request->account },
	};

	if (why == NULL)
		activity_move(&move, on_activity_revived, request);
	else
		manage_request_end(request, why);
}

static void follow_revival(struct manage_request *request)
{
	request->txn = (struct account_txn){
		.store = request->manager.store,
		.arena = &request->arena,
		.apply = list_passwords,
		.done = on_listed,
	};
	account_txn_begin_similar(&request->txn, request->account);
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
			.follow = follow_revival,
		},
		{
			.action = "revive",
			.roles = MANAGE_ROLE(PRINCIPAL_OPERATOR),
			.needs_source_account = true,
			.apply = revive,
			.follow = follow_revival,
		},
	};
	struct manage_request *request =
		manage_request_open(&kinds[any_id], manager, principal, done, caller);

	if (request != NULL)
		manage_request_run(request);
}
