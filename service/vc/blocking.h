/* Runs a verifier to its verdict, for callers that may block: commands and benchmarks. */
#pragma once

#include "vc/verifier.h"

struct vc_sources {
	bool (*document)(void *context, struct slice did, struct arena *a, struct did_document *out,
			 struct fault *why);
	/* Appends the status list as it is published. */
	bool (*list)(void *context, struct slice url, struct buffer *out, struct fault *why);
	void *context;
	size_t max_list_bytes; /* once inflated */
};

MUST_USE bool vc_verifier_finish(struct vc_verifier *v, const struct vc_sources *sources,
				 struct fault *why);
