#include "vc/status_list.h"

#include "vc/status.h"

static bool run(struct vc_verifier *v, const struct did_document *issuer, struct fault *why)
{
	struct vc_need need;
	enum vc_progress progress;

	/* Only the trusted issuer's document is ever asked for. */
	while ((progress = vc_verifier_run(v, &need, why)) == VC_NEEDS_DOCUMENT)
		vc_verifier_give_document(v, issuer, NULL);
	if (progress == VC_NEEDS_LIST)
		return refuse(why, FAULT_INVALID_STATUS, "it has a status of its own");
	return progress == VC_ACCEPTED;
}

/* Without this check, a server could answer with another list from the same issuer. */
static bool check_list_url(struct vc_node list, struct slice url, struct fault *why)
{
	struct slice rest = vc_node_id(list);
	struct slice id;
	struct slice wanted;

	slice_take_next(&rest, '#', &id);
	slice_take_next(&url, '#', &wanted);
	if (slice_starts(id, "https://") && !slice_equal(id, wanted))
		return refuse(why, FAULT_INVALID_STATUS, "it is the list of %.*s", SLICE_ARG(id));
	return true;
}

bool vc_status_list_verify(struct buffer *out, struct slice text,
			   const struct vc_status_list_request *request, struct fault *why)
{
	/* With room for no credentials, a presentation cannot pass for a list. */
	struct vc_request wanted = {
		.contexts = request->contexts,
		.now_ms = request->now_ms,
		.max_credentials = 0,
		.skew_ms = request->skew_ms,
		.issuers = request->issuer->id,
	};
	SCOPED(vc_verifier_free) struct vc_verifier *v = vc_verifier_new(&wanted, text);

	if (v == NULL)
		return out_of_memory(why);
	if (!run(v, request->issuer, why))
		return false;

	const struct vc_accepted *list = vc_verifier_accepted(v, 0);
	return check_list_url(list->credential, request->url, why) &&
	       vc_status_pack(out, list->subject, list->until_ms, request->max_bytes, why);
}
