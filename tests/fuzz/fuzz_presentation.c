/* Whole presentations and credentials. What passes with a report must pass without one. */
#include <sodium.h>

#include "did/resolver.h"
#include "jsonld/contexts.h"
#include "support/fuzz.h"
#include "vc/blocking.h"

static struct jsonld_contexts *contexts;
static struct resolver *resolver;

static void set_up(void)
{
	static const struct resolver_options offline = {
		.methods = "key jwk",
		.max_did_bytes = 8192,
		.max_keys = 4,
		.fetch.timeout_ms = 1,
	};
	struct fault why;

	fuzz_require(sodium_init() >= 0);
	contexts = jsonld_contexts_load(SLICE(""), &why);
	resolver = resolver_new(&offline, &why);
	fuzz_require(contexts != NULL && resolver != NULL);
}

static bool find_document(void *context, struct slice did, struct arena *a,
			  struct did_document *out, struct fault *why)
{
	(void)context;
	return resolver_read(resolver, did, a, out, why);
}

/* The input is its own status list. */
static bool find_list(void *input, struct slice url, struct buffer *out, struct fault *why)
{
	(void)url;
	buffer_add(out, *(struct slice *)input);
	return buffer_check(out, why);
}

static void on_check(void *listener, const struct vc_check *check)
{
	(void)listener;
	fuzz_require((check->why != NULL) ==
		     (check->verdict == VC_FAILED || check->verdict == VC_SKIPPED));
}

static bool passes(struct slice input, bool with_report)
{
	struct vc_request request = {
		.contexts = contexts,
		.now_ms = 1800000000000,
		.max_credentials = 16,
		.report = with_report ? on_check : NULL,
	};
	struct vc_sources sources = {
		.document = find_document,
		.list = find_list,
		.context = &input,
		.max_list_bytes = 16 << 20,
	};
	SCOPED(vc_verifier_free) struct vc_verifier *v = vc_verifier_new(&request, input);
	struct fault why = { 0 };
	bool passed = vc_verifier_finish(v, &sources, &why);

	fuzz_require(passed ? vc_verifier_accepted(v, 0) != NULL : !fault_is_temporary(why.code));
	return passed;
}

FUZZ_TARGET(input)
{
	if (resolver == NULL)
		set_up();
	/* A report checks more, so it may run out of its budget where the daemon would not. */
	if (passes(input, true))
		fuzz_require(passes(input, false));
}
