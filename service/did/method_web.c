/* did:web: the document is a file on the HTTPS server that the DID names. */
#include "base/file.h"
#include "did/method.h"
#include "did/web_url.h"

static bool host(const struct did *did, struct buffer *out, struct fault *why)
{
	return did_web_host(did->specific, out, why);
}

/* People write these files by hand, and some editors add a byte-order mark. */
static json_t *parse(struct slice body, const char *url, struct fault *why)
{
	SCOPED_BUFFER(text);
	json_t *json = NULL;

	if (file_decode_text(body, &text, why))
		json = json_parse_object(buffer_slice(&text), why);
	if (json == NULL && !fault_is_temporary(why->code)) {
		why->code = FAULT_INVALID_DOCUMENT;
		fault_prefix(why, "%.200s", url);
	}
	return json;
}

static json_t *document(const struct did_context *context, const struct did *did, struct fault *why)
{
	SCOPED_RESPONSE(response);
	SCOPED_BUFFER(url);

	if (!did_web_url(did->specific, "did.json", &url, why))
		return NULL;

	struct fetch_request request = {
		.url = buffer_text(&url),
		.accept = "application/did+json, application/json, */*;q=0.1",
		.max_bytes = context->options->max_document_bytes,
	};
	if (fetcher_get(context->fetcher, &request, &response, why))
		return parse(buffer_slice(&response.body), request.url, why);
	if (response.status == FETCH_STATUS_GONE)
		why->code = FAULT_DEACTIVATED;
	return NULL;
}

const struct did_method did_method_web = { .name = "web", .document = document, .host = host };
