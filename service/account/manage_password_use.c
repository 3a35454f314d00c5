/* When a password last logged in to an account, for a user who is about to turn passwords off. */
#include "account/activity.h"
#include "account/manage_request.h"

static bool begin_result(struct manage_request *request, struct account_record *record,
			 struct fault *why)
{
	(void)record;
	return manage_request_set_result(request, json_object(), NULL, why);
}

static void on_activity(void *caller, json_t *activity, const struct fault *why)
{
	struct manage_request *request = caller;
	json_t *last = json_object_get(json_object_get(activity, "logins"),
				       proof_kind_name(PROOF_PASSWORD));

	if (last != NULL && json_object_set(request->result, "last_password_login", last) != 0) {
		out_of_memory(&request->why);
		why = &request->why;
	}
	manage_request_end(request, why);
}

static void load_activity(struct manage_request *request)
{
	activity_load(request->manager.store, request->account, request->manager.default_domain,
		      on_activity, request);
}

void manage_describe_password_use(struct account_manager manager, struct principal principal,
				  manage_done_fn *done, void *caller)
{
	static const struct manage_request_kind kind = {
		.roles = MANAGE_ROLE(PRINCIPAL_SIGNED_IN) | MANAGE_ROLE(PRINCIPAL_OPERATOR),
		.apply = begin_result,
		.follow = load_activity,
	};
	struct manage_request *request =
		manage_request_open(&kind, manager, principal, done, caller);

	if (request != NULL)
		manage_request_run(request);
}
