/* did:webvh: the document is the last entry of a signed log, on the server that the DID names. */
#include "did/method.h"
#include "did/web_url.h"
#include "did/webvh/id.h"
#include "did/webvh/log.h"

struct log_source {
	struct fetcher *fetcher;
	struct slice location;
};

static bool host(const struct did *did, struct buffer *out, struct fault *why)
{
	struct webvh_id id;

	return webvh_parse_id(did->text, &id, why) && did_web_host(id.location, out, why);
}

static bool download(void *context, const struct webvh_file *file, struct buffer *out,
		     struct fault *why)
{
	const struct log_source *source = context;
	SCOPED_RESPONSE(response);
	SCOPED_BUFFER(url);

	if (!did_web_url(source->location, file->name, &url, why))
		return false;

	struct fetch_request request = {
		.url = buffer_text(&url),
		.accept = "text/jsonl, application/json, */*;q=0.1",
		.max_bytes = file->max_bytes,
		.deadline_ms = file->deadline_ms,
	};
	if (fetcher_get(source->fetcher, &request, &response, why)) {
		buffer_add(out, buffer_slice(&response.body));
		return buffer_check(out, why);
	}
	if (response.status == FETCH_STATUS_GONE && file->is_log)
		why->code = FAULT_DEACTIVATED;
	return false;
}

static json_t *document(const struct did_context *context, const struct did *did, struct fault *why)
{
	struct webvh_id id;

	if (!webvh_parse_id(did->text, &id, why))
		return NULL;

	struct log_source source = { .fetcher = context->fetcher, .location = id.location };
	SCOPED_JSON entry = webvh_resolve(context->options, did->text, download, &source, why);
	return json_incref(json_object_get(entry, "state"));
}

const struct did_method did_method_webvh = { .name = "webvh", .document = document, .host = host };
