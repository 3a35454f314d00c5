#include "http/throttle_routes.h"

#include <microhttpd.h>

#include "account/throttle.h"
#include "http/body.h"
#include "http/problem.h"

static struct store_link *store_of(const struct http_request *request)
{
	return sasl_account_manager(request->server->front.sasl, "http").store;
}

static void reply(void *request, json_t *result, const struct fault *why)
{
	if (why != NULL)
		http_reply_fault(request, why);
	else
		http_reply_json(request, MHD_HTTP_OK, "application/json", json_incref(result));
}

void throttle_routes_list(struct http_request *request)
{
	throttle_list(store_of(request), reply, request);
}

void throttle_routes_clear(struct http_request *request)
{
	struct fault why;
	json_t *target;
	SCOPED_JSON body = json_parse_object(buffer_slice(&request->body), &why);

	if (body != NULL && http_body_required(body, "target", JSON_STRING, &target, &why))
		throttle_clear(store_of(request), json_slice(target), reply, request);
	else
		http_reply_fault(request, &why);
}
