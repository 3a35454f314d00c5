/* A document that loses nothing means the same when loss is allowed, one quad to a line. */
#include "support/fuzz.h"

#include "jsonld/jsonld.h"
#include "jsonld/rdfc.h"

static bool canonicalise(struct buffer *out, const json_t *document, bool lossy, struct fault *why)
{
	static struct jsonld_contexts *contexts;
	/* A small budget keeps the fuzzer quick. */
	struct jsonld_budget budget = { .used = JSONLD_MAX_WORK - JSONLD_MAX_WORK / 32 };
	size_t lines = 0;
	SCOPED_DATASET(set);

	if (contexts == NULL)
		contexts = jsonld_contexts_load(SLICE(""), why);
	fuzz_require(contexts != NULL);

	struct jsonld_options options = { .contexts = contexts, .budget = &budget, .lossy = lossy };
	if (!jsonld_to_rdf(&set, document, &options, why) ||
	    !rdfc_write(out, &set, RDFC_SHA256, &budget, why))
		return false;
	for (size_t i = 0; i < out->len; i++)
		lines += out->ptr[i] == '\n';
	fuzz_require(lines == set.count);
	return true;
}

FUZZ_TARGET(input)
{
	struct fault why;
	SCOPED_JSON document = json_parse(input, &why);
	SCOPED_BUFFER(safe);
	SCOPED_BUFFER(lossy);

	if (document == NULL)
		return;
	bool is_safe = canonicalise(&safe, document, false, &why);
	if (canonicalise(&lossy, document, true, &why))
		fuzz_require(!is_safe || slice_equal(buffer_slice(&safe), buffer_slice(&lossy)));
	else
		fuzz_require(!is_safe || why.code == FAULT_TOO_LARGE);
}
