#include "did/resolution.h"

#include <string.h>

/* Any other error is the resolver's own, and counts as temporary. */
static const struct {
	const char *name;
	const char *older_name;
	enum fault_code code;
} refusals[] = {
	{ .name = "NOT_FOUND", .older_name = "notFound", .code = FAULT_NOT_FOUND },
	{ .name = "INVALID_DID", .older_name = "invalidDid", .code = FAULT_INVALID_DID },
	{ .name = "INVALID_DID_DOCUMENT",
	  .older_name = "invalidDidDocument",
	  .code = FAULT_INVALID_DOCUMENT },
	{ .name = "METHOD_NOT_SUPPORTED",
	  .older_name = "methodNotSupported",
	  .code = FAULT_UNSUPPORTED },
};

static enum fault_code code_of(struct slice type)
{
	slice_skip(&type, "https://www.w3.org/ns/did#");
	for (size_t i = 0; i < COUNT_OF(refusals); i++)
		if (slice_is(type, refusals[i].name) || slice_is(type, refusals[i].older_name))
			return refusals[i].code;
	return FAULT_FETCH_FAILED;
}

static struct slice quotable(struct slice text, struct slice token)
{
	if (token.len > 0 && text.len > 0 &&
	    memmem(text.ptr, text.len, token.ptr, token.len) != NULL)
		return SLICE("(withheld: it holds the token)");
	return slice_head(text, 160);
}

/* An error is a problem object, or in older resolvers a string with its message beside it. */
static bool check_error(const json_t *metadata, struct slice token, struct fault *why)
{
	const json_t *error = json_object_get(metadata, "error");
	bool is_object = json_is_object(error);
	struct slice type = is_object ? json_member(error, "type") : json_slice(error);
	struct slice detail =
		is_object ? json_member(error, "detail") : json_member(metadata, "errorMessage");

	if (error == NULL || json_is_null(error))
		return true;
	type = quotable(type, token);
	detail = quotable(detail, token);
	return refuse(why, code_of(type), "the resolver reports the error \"%.*s\"%s%.*s",
		      SLICE_ARG(type), detail.len > 0 ? ": " : "", SLICE_ARG(detail));
}

static bool says_deactivated(const json_t *metadata)
{
	const json_t *flag = json_object_get(metadata, "deactivated");

	return flag != NULL && !json_is_null(flag) && !json_is_false(flag);
}

bool did_resolution_check(const json_t *reply, struct slice token, struct fault *why)
{
	const json_t *metadata = json_object_get(reply, "didResolutionMetadata");

	if (says_deactivated(json_object_get(reply, "didDocumentMetadata")) ||
	    says_deactivated(metadata))
		return refuse(why, FAULT_DEACTIVATED,
			      "the resolver reports that the DID is deactivated");
	return check_error(metadata, token, why);
}

json_t *did_resolution_document(json_t *reply, struct fault *why)
{
	json_t *document = json_object_get(reply, "didDocument");

	if (json_is_object(document))
		return document;
	if (document == NULL && json_object_get(reply, "id") != NULL)
		return reply;
	fault_set(why, FAULT_FETCH_FAILED, "the resolver gave neither a document nor an error");
	return NULL;
}
