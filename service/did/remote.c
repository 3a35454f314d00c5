#include "did/remote.h"

#include "base/codec.h"

enum {
	HTTP_UNAUTHORIZED = 401,
	HTTP_FORBIDDEN = 403
};

static void add_url(struct buffer *out, const struct did_remote *service, const struct did *did)
{
	struct slice base = slice_of(service->url);
	struct slice scheme;

	while (slice_ends(base, "/"))
		base = slice_head(base, base.len - 1);
	buffer_add(out, base);
	if (slice_take(&base, SLICE("https://").len, &scheme) && !slice_has(base, '/'))
		buffer_add(out, slice_of(service->usual_path));
	buffer_add_text(out, "/");
	if (service->wants_escapes)
		percent_encode(out, did->text);
	else
		buffer_add(out, did->text);
}

bool did_remote_ask(const struct did_context *context, const struct did_remote *service,
		    const struct did *did, json_t **reply, struct fault *why)
{
	SCOPED_RESPONSE(response);
	SCOPED_BUFFER(url);
	struct fault unparsed;

	add_url(&url, service, did);
	if (!buffer_check(&url, why))
		return false;

	struct fetch_request request = {
		.url = buffer_text(&url),
		.accept = service->accept,
		.max_bytes = context->options->max_document_bytes,
		.bearer = service->token,
	};
	bool fetched = fetcher_get(context->service_fetcher, &request, &response, why);

	if (response.status != HTTP_UNAUTHORIZED && response.status != HTTP_FORBIDDEN)
		*reply = json_parse_object(buffer_slice(&response.body), &unparsed);
	if (fetched) {
		if (*reply == NULL)
			return refuse(why, FAULT_FETCH_FAILED, "%.200s: %s", request.url,
				      unparsed.detail);
		return true;
	}
	if (response.status == FETCH_STATUS_GONE)
		why->code = FAULT_DEACTIVATED;
	else if (why->code == FAULT_FETCH_REFUSED)
		why->code = FAULT_FETCH_FAILED;
	return false;
}
