#include "http/purge.h"

#include <microhttpd.h>

#include "http/body.h"
#include "http/problem.h"
#include "sasl/front.h"

static void on_done(void *request, const struct fault *why)
{
	if (why == NULL)
		http_reply_json(request, MHD_HTTP_OK, "application/json",
				json_pack("{ss}", "status", "ok"));
	else
		problem_reply_fault(request, why);
}

void purge_did(struct http_request *request)
{
	struct fault why;
	json_t *did;
	SCOPED_JSON body = json_parse_object(buffer_slice(&request->body), &why);

	if (body != NULL && body_required(body, "did", JSON_STRING, &did, &why))
		sasl_purge_did(request->server->front.sasl, json_slice(did), on_done, request);
	else
		problem_reply_fault(request, &why);
}

void resume_tokens(struct http_request *request)
{
	sasl_resume_tokens(request->server->front.sasl, on_done, request);
}
