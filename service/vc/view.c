#include "vc/view.h"

#include "base/datetime.h"
#include "vc/vocabulary.h"

enum {
	MAX_SIGNATURES = 64 /* for one message */
};

void vc_view_free(struct vc_view *view)
{
	cryptosuite_input_free(&view->integrity);
	jws_free(&view->jws);
	json_decref(view->kept);
	buffer_free(&view->holder);
	*view = (struct vc_view){ 0 };
}

static bool read_dates(struct vc_node node, const struct vc_name *property, bool is_end,
		       int64_t *bound, struct fault *why)
{
	for (size_t i = 0, count = vc_node_count(node, property); i < count; i++) {
		int64_t ms;

		if (!datetime_parse(vc_node_text(vc_node_at(node, property, i)), &ms))
			return refuse(why, FAULT_MALFORMED,
				      "%s is not a date and time with its time zone",
				      property->json);
		if (is_end ? ms < *bound : ms > *bound)
			*bound = ms;
	}
	return true;
}

bool vc_view_read_end(struct vc_view *view, struct vc_node node, const struct vc_name *property,
		      struct fault *why)
{
	return read_dates(node, property, true, &view->until_ms, why);
}

/*
 * The names of both data models count in either, since the context that tells
 * them apart may not be signed.
 */
bool vc_view_read_dates(struct vc_view *view, struct fault *why)
{
	struct vc_node root = view->root;

	return read_dates(root, CREDENTIALS_NAME("validFrom"), false, &view->from_ms, why) &&
	       read_dates(root, CREDENTIALS_NAME("issuanceDate"), false, &view->from_ms, why) &&
	       vc_view_read_end(view, root, CREDENTIALS_NAME("validUntil"), why) &&
	       vc_view_read_end(view, root, CREDENTIALS_NAME("expirationDate"), why);
}

/* Where JSON is what is signed, this is what gives its names their meaning. */
static bool has_base_context(json_t *document)
{
	struct slice first = json_slice(json_item(json_object_get(document, "@context"), 0));

	return slice_is(first, CREDENTIALS_V2_URL) || slice_is(first, CREDENTIALS_V1_URL);
}

bool vc_view_read_root(struct vc_view *view, struct vc_node root, struct fault *why)
{
	bool is_credential = vc_node_has_type(root, CREDENTIALS_NAME("VerifiableCredential"));
	const struct vc_name *author =
		is_credential ? CREDENTIALS_NAME("issuer") : CREDENTIALS_NAME("holder");

	if (is_credential == vc_node_has_type(root, CREDENTIALS_NAME("VerifiablePresentation")))
		return refuse(why, FAULT_MALFORMED,
			      "the type must be VerifiableCredential or VerifiablePresentation");
	if (root.json != NULL && !has_base_context(root.json))
		return refuse(why, FAULT_MALFORMED,
			      "the first @context is not that of data model 2.0 or 1.1");
	if (vc_node_count(root, author) > 1)
		return refuse(why, FAULT_MALFORMED, "there is more than one %s", author->json);
	view->kind = is_credential ? VC_VIEW_CREDENTIAL : VC_VIEW_PRESENTATION;
	view->root = root;
	view->author = vc_node_id(vc_node_only(root, author));
	return vc_view_read_dates(view, why);
}

bool vc_view_verify(struct vc_view *view, const struct did_document *doc, struct vc_view_work *work,
		    const struct did_key **signer, struct fault *why)
{
	struct fault failure;

	fault_set(why, FAULT_NO_KEY, "the DID has no usable assertionMethod key%s%s%.*s",
		  view->purpose == DID_AUTHENTICATION ? " that may also authenticate" : "",
		  view->key_id.len > 0 ? " named " : "", SLICE_ARG(slice_head(view->key_id, 200)));
	for (size_t i = 0; i < doc->key_count; i++) {
		const struct did_key *key = &doc->keys[i];

		if (!did_key_serves(key, DID_ASSERTION) || !did_key_serves(key, view->purpose))
			continue;
		if (work->signatures == MAX_SIGNATURES)
			return refuse(why, FAULT_TOO_LARGE, "over %d signatures to try",
				      MAX_SIGNATURES);
		if (view->verify(view, doc, key, work, &failure)) {
			work->signatures++;
			*signer = key;
			return true;
		}
		if (failure.code == FAULT_NO_KEY)
			continue;
		work->signatures++;
		*why = failure;
		if (failure.code != FAULT_BAD_SIGNATURE)
			break;
	}
	return false;
}
