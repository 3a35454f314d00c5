#include "http/lookups.h"

#include <microhttpd.h>

#include "http/body.h"
#include "http/problem.h"

static void on_standing(void *request, const struct sasl_account_status *standing,
			const struct fault *why)
{
	if (why != NULL)
		problem_reply(request, MHD_HTTP_SERVICE_UNAVAILABLE, fault_name(why->code));
	else
		http_reply_json(request, MHD_HTTP_OK, "application/json",
				json_pack("{sb sb sb sb sb}", "known", standing->known, "disabled",
					  standing->disabled, "partly_disabled",
					  standing->partly_disabled, "task_required",
					  standing->task_required, "credential_required",
					  standing->credential_required));
}

void lookups_answer(struct http_request *request)
{
	struct fault why;
	json_t *account;
	json_t *service;
	SCOPED_JSON body = json_parse_object(buffer_slice(&request->body), &why);

	if (body != NULL && body_required(body, "account", JSON_STRING, &account, &why) &&
	    body_required(body, "service", JSON_STRING, &service, &why))
		sasl_look_up(request->server->front.sasl, json_slice(account), json_slice(service),
			     on_standing, request);
	else
		problem_reply_fault(request, &why);
}
