/*
 * A did:webvh log, then a form feed and its witness file. Hashes and signatures stop a changed
 * entry early, so each line also goes straight to the parts behind them.
 */
#include "did/webvh/log.h"
#include "did/webvh/parameters.h"
#include "did/webvh/proof.h"
#include "support/fuzz.h"

struct files {
	struct slice log;
	struct slice witnesses;
};

static bool read_file(void *context, const struct webvh_file *file, struct buffer *out,
		      struct fault *why)
{
	const struct files *files = context;

	buffer_add(out, file->is_log ? files->log : files->witnesses);
	return buffer_check(out, why);
}

static void try_parts(struct webvh_parameters *active, const json_t *entry)
{
	struct webvh_budget budget = { .signatures = 1, .deadline_ms = INT64_MAX };
	json_t *given = json_object_get(entry, "parameters");
	const json_t *proof = json_item(json_object_get(entry, "proof"), 0);
	struct slice signer;
	struct fault why;

	if (webvh_parameters_check(given, active->update_keys == NULL, 4, &why) &&
	    webvh_parameters_check_rotation(active, given, &why))
		webvh_parameters_apply(active, given);
	if (webvh_proof_signer(proof, &signer, &why))
		fuzz_require(!webvh_proof_verify(proof, signer, SLICE("unsigned"), &budget, &why));
}

FUZZ_TARGET(input)
{
	static const struct resolver_options options = {
		.max_document_bytes = 1 << 16,
		.fetch.timeout_ms = 60000,
		.webvh = { .max_log_bytes = 1 << 16,
			   .max_entries = 4,
			   .max_witnesses = 4,
			   .max_signatures = 8 },
	};
	SCOPED(webvh_parameters_free) struct webvh_parameters active = { 0 };
	struct files files = { .witnesses = input };
	SCOPED_JSON id = NULL;
	struct fault why;

	slice_take_next(&files.witnesses, '\f', &files.log);
	for (struct slice line, rest = files.log; slice_take_next(&rest, '\n', &line);) {
		SCOPED_JSON entry = json_parse_object(line, &why);

		try_parts(&active, entry);
		if (id == NULL)
			id = json_incref(json_object_get(json_object_get(entry, "state"), "id"));
	}

	SCOPED_JSON last = webvh_resolve(&options, json_slice(id), read_file, &files, &why);
	fuzz_require(last == NULL ||
		     json_equal(json_object_get(json_object_get(last, "state"), "id"), id));
}
