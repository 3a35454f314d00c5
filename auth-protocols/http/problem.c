#include "http/problem.h"

#include <microhttpd.h>

static void reply(struct http_request *request, unsigned status, const char *code,
		  const char *detail)
{
	if (status == MHD_HTTP_TOO_MANY_REQUESTS || status == MHD_HTTP_SERVICE_UNAVAILABLE)
		http_add_header(request, "Retry-After", "1");
	http_reply_json(request, status, "application/problem+json",
			json_pack("{ss ss si so ss*}", "type", "about:blank", "title",
				  MHD_get_reason_phrase_for(status), "status", (int)status,
				  "detail", json_from_message(detail), "code", code));
}

void http_reply_problem(struct http_request *request, unsigned status, const char *detail)
{
	reply(request, status, NULL, detail);
}

static unsigned status_for(enum fault_code code)
{
	if (code == FAULT_RATE_LIMITED)
		return MHD_HTTP_TOO_MANY_REQUESTS;
	if (code == FAULT_NOT_FOUND)
		return MHD_HTTP_NOT_FOUND;
	return fault_is_temporary(code) ? MHD_HTTP_SERVICE_UNAVAILABLE : MHD_HTTP_BAD_REQUEST;
}

void http_reply_fault(struct http_request *request, const struct fault *why)
{
	reply(request, status_for(why->code), fault_name(why->code), why->detail);
}
