#include "vc/blocking.h"

#include "vc/status_list.h"

static void give_document(struct vc_verifier *v, const struct vc_sources *sources, struct slice did)
{
	struct did_document *doc = arena_alloc(vc_verifier_arena(v), sizeof(*doc));
	struct fault why;
	bool found = doc != NULL ? sources->document(sources->context, did, vc_verifier_arena(v),
						     doc, &why)
				 : out_of_memory(&why);

	vc_verifier_give_document(v, doc, found ? NULL : &why);
}

static void give_list(struct vc_verifier *v, const struct vc_sources *sources,
		      const struct vc_need *need)
{
	const struct vc_request *asked = vc_verifier_request(v);
	struct vc_status_list_request request = {
		.contexts = asked->contexts,
		.now_ms = asked->now_ms,
		.skew_ms = asked->skew_ms,
		.max_bytes = sources->max_list_bytes,
		.url = need->url,
		.issuer = need->issuer,
	};
	SCOPED_BUFFER(text);
	SCOPED_BUFFER(list);
	struct fault why;
	bool found = sources->list(sources->context, need->url, &text, &why) &&
		     vc_status_list_verify(&list, buffer_slice(&text), &request, &why);

	vc_verifier_give_list(v, buffer_slice(&list), found ? NULL : &why);
}

bool vc_verifier_finish(struct vc_verifier *v, const struct vc_sources *sources, struct fault *why)
{
	for (;;) {
		struct vc_need need;
		enum vc_progress progress = vc_verifier_run(v, &need, why);

		if (progress == VC_NEEDS_DOCUMENT)
			give_document(v, sources, need.did);
		else if (progress == VC_NEEDS_LIST)
			give_list(v, sources, &need);
		else
			return progress == VC_ACCEPTED;
	}
}
