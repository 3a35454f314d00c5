/*
 * Verifies the presentation on standard input again and again, and prints the rate. Each time it
 * is parsed, both DIDs are resolved, and both signatures are checked.
 *
 *   bench_presentations COUNT HOLDER CHALLENGE REALM ISSUER TYPE
 */
#include <err.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/json_memory.h"
#include "config/config.h"
#include "did/resolver.h"
#include "jsonld/jsonld.h"
#include "support/load.h"
#include "vc/blocking.h"

#define CONTEXT_URLS                            \
	"https://www.w3.org/ns/credentials/v2 " \
	"https://www.w3.org/ns/credentials/undefined-terms/v2"

enum {
	MAX_BYTES = 256 * 1024
};

static bool resolve(void *resolver, struct slice did, struct arena *a, struct did_document *out,
		    struct fault *why)
{
	return resolver_read(resolver, did, a, out, why);
}

static bool no_list(void *resolver, struct slice url, struct buffer *out, struct fault *why)
{
	(void)resolver, (void)url, (void)out;
	return refuse(why, FAULT_UNSUPPORTED, "the credential must have no status");
}

static bool measure(const struct vc_request *request, struct resolver *resolver, struct slice text,
		    uint64_t count, struct fault *why)
{
	const struct vc_sources sources = { .document = resolve,
					    .list = no_list,
					    .context = resolver };
	double start = 0;

	for (uint64_t i = 0; i <= count; i++) {
		SCOPED(vc_verifier_free) struct vc_verifier *v = vc_verifier_new(request, text);

		if (v == NULL)
			return out_of_memory(why);
		if (!vc_verifier_finish(v, &sources, why))
			return false;
		if (i == 0) /* OpenSSL has now started */
			start = load_cpu_seconds();
	}
	printf("{\"per_cpu_second\": %.0f}\n", (double)count / (load_cpu_seconds() - start));
	return true;
}

static bool run(char **words, uint64_t count, const struct config *defaults, struct fault *why)
{
	SCOPED(jsonld_contexts_free)
	struct jsonld_contexts *contexts = jsonld_contexts_load(SLICE(""), why);
	SCOPED_BUFFER(type_iri);
	SCOPED_BUFFER(text);

	if (contexts == NULL || !file_read("/dev/stdin", MAX_BYTES, &text, why) ||
	    !jsonld_expand_name(&type_iri, contexts,
				(struct jsonld_scope){ .urls = SLICE(CONTEXT_URLS) },
				slice_of(words[4]), why))
		return false;

	const struct vc_request request = {
		.contexts = contexts,
		.now_ms = clock_wall_ms(),
		.max_credentials = 1,
		.holder = slice_of(words[0]),
		.challenge = slice_of(words[1]),
		.domain = slice_of(words[2]),
		.issuers = slice_of(words[3]),
		.type = &(struct vc_name){ .json = words[4], .iris = { buffer_text(&type_iri) } },
	};
	struct resolver *resolver = resolver_new(&defaults->resolver, why);
	bool is_done =
		resolver != NULL && measure(&request, resolver, buffer_slice(&text), count, why);

	resolver_free(resolver);
	return is_done;
}

int main(int argc, char **argv)
{
	const struct config_sources no_settings = { .environment = (char *const[]){ NULL } };
	SCOPED(config_free) struct config defaults = { 0 };
	struct fault why;
	uint64_t count;

	if (argc != 7 || !slice_to_number(slice_of(argv[1]), UINT32_MAX, &count) ||
	    sodium_init() < 0)
		errx(EXIT_FAILURE, "expected COUNT HOLDER CHALLENGE REALM ISSUER TYPE");
	json_memory_install();
	if (!config_load(&no_settings, &defaults, &why) || !run(argv + 2, count, &defaults, &why))
		errx(EXIT_FAILURE, "%s", why.detail);
	return EXIT_SUCCESS;
}
