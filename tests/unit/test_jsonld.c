/* Reading a dataset as a verifier does, and the cache of contexts. */
#include "support/unit.h"

#include <pthread.h>
#include <string.h>

#include "jsonld/context.h"
#include "jsonld/jsonld.h"
#include "jsonld/rdfc.h"
#include "support/jsonld_sample.h"

#define CRED "https://www.w3.org/2018/credentials#"
#define EXAMPLES "https://www.w3.org/ns/credentials/examples#"

static struct jsonld_contexts *contexts;

static int load(void **state __attribute__((unused)))
{
	struct fault why;

	contexts = jsonld_contexts_load(SLICE(""), &why);
	return contexts == NULL || jsonld_contexts_count(contexts) == 0;
}

static int unload(void **state __attribute__((unused)))
{
	jsonld_contexts_free(&contexts);
	return 0;
}

static bool read_text(struct rdf_dataset *set, const char *text, struct jsonld_budget *budget,
		      struct fault *why)
{
	SCOPED_JSON document = json_parse(slice_of(text), why);

	return document != NULL &&
	       jsonld_to_rdf(set, document,
			     &(struct jsonld_options){ .contexts = contexts, .budget = budget },
			     why);
}

static const struct rdf_term *only(struct rdf_quads quads)
{
	assert_int_equal(quads.count, 1);
	return quads.at[0].object;
}

TEST(a_presentation_reads_by_graph_subject_and_predicate)
{
	struct fault why;
	SCOPED_DATASET(set);

	assert_ok(read_text(&set, SAMPLE_PRESENTATION, &(struct jsonld_budget){ 0 }, &why));
	assert_true(rdf_is_iri(only(rdf_find(&set, NULL, set.root, SLICE(CRED "holder"))),
			       SLICE("did:key:" HOLDER_KEY)));

	const struct rdf_term *graph =
		only(rdf_find(&set, NULL, set.root, SLICE(CRED "verifiableCredential")));
	struct rdf_term credential = {
		.kind = RDF_IRI,
		.text = SLICE("urn:uuid:58172aac-d8ba-11ed-83dd-0b3aef56cc33"),
	};
	struct rdf_quads types = rdf_find(&set, graph, &credential, SLICE(RDF_TYPE));
	assert_int_equal(types.count, 2);
	assert_true(rdf_is_iri(types.at[0].object, SLICE(EXAMPLES "EmployeeCredential")) ||
		    rdf_is_iri(types.at[1].object, SLICE(EXAMPLES "EmployeeCredential")));
	assert_true(
		rdf_is_literal(only(rdf_find(&set, graph, &credential, SLICE(CRED "validFrom"))),
			       SLICE(XSD_NS "dateTime")));

	const struct rdf_term *subject =
		only(rdf_find(&set, graph, &credential, SLICE(CRED "credentialSubject")));
	assert_slice(only(rdf_find(&set, graph, subject, SLICE(EXAMPLES "email")))->text,
		     "alice@example.org");
	assert_int_equal(rdf_find(&set, graph, subject, SLICE(EXAMPLES "role")).count, 2);
	assert_int_equal(rdf_graph(&set, graph).count, 9);
	assert_int_equal(rdf_find(&set, NULL, subject, SLICE(EXAMPLES "role")).count, 0);
	assert_int_equal(rdf_find(&set, graph, NULL, SLICE(EXAMPLES "role")).count, 0);
	assert_false(rdf_term_equal(subject, &credential));
}

TEST(only_an_outermost_node_is_the_root)
{
	static const char *const rootless[] = { "[{\"x:p\": 1}]", "{\"@graph\": {\"x:p\": 1}}",
						"{\"@set\": {\"x:p\": 1}}" };
	struct fault why;

	for (size_t i = 0; i < COUNT_OF(rootless); i++) {
		SCOPED_DATASET(set);

		assert_ok(read_text(&set, rootless[i], &(struct jsonld_budget){ 0 }, &why));
		assert_int_equal(set.count, 1);
		assert_null(set.root);
	}
}

TEST(names_expand_under_trusted_contexts)
{
	struct jsonld_scope plain = { .urls = SLICE(CREDENTIALS_V2 " " EXAMPLES_V2) };
	struct jsonld_scope typed = { .urls = plain.urls, .types = SLICE("VerifiableCredential") };
	struct jsonld_scope narrow = { .urls = SLICE(CREDENTIALS_V2) };
	struct fault why;
	SCOPED_BUFFER(iris);

	assert_ok(jsonld_expand_name(&iris, contexts, plain, SLICE("issuer"), &why));
	assert_ok(jsonld_expand_name(&iris, contexts, typed, SLICE("issuer"), &why));
	assert_ok(jsonld_expand_name(&iris, contexts, narrow, SLICE("urn:x"), &why));
	assert_slice(buffer_slice(&iris), EXAMPLES "issuer" CRED "issuer"
						   "urn:x");
	assert_refused(jsonld_expand_name(&iris, contexts, narrow, SLICE("email"), &why),
		       FAULT_NOT_FOUND);
	assert_refused(jsonld_expand_name(&iris, contexts, narrow, SLICE("id"), &why),
		       FAULT_NOT_FOUND);
	narrow.urls = SLICE("https://example.org/absent");
	assert_refused(jsonld_expand_name(&iris, contexts, narrow, SLICE("id"), &why),
		       FAULT_UNSUPPORTED);
}

static bool digest_sample(struct buffer *out, struct jsonld_budget *budget, struct fault *why)
{
	SCOPED_DATASET(set);

	return read_text(&set, SAMPLE_PRESENTATION, budget, why) &&
	       rdfc_digest(out, &set, RDFC_SHA256, budget, why);
}

/* From an empty cache too, where failing leaves a context half made. */
TEST(the_budget_may_run_out_anywhere)
{
	struct fault why;
	SCOPED_BUFFER(late);
	SCOPED_BUFFER(fresh);

	for (size_t left = 0;
	     !digest_sample(&late, &(struct jsonld_budget){ .used = JSONLD_MAX_WORK - left }, &why);
	     left += 487)
		assert_int_equal(why.code, FAULT_TOO_LARGE);
	assert_int_equal(unload(NULL) + load(NULL), 0);
	assert_ok(digest_sample(&fresh, &(struct jsonld_budget){ 0 }, &why));
	assert_true(slice_equal(buffer_slice(&late), buffer_slice(&fresh)));
}

static const struct active_context *applied(struct jsonld_run *run, const json_t *local)
{
	const struct active_context *context = active_context_initial(run);

	assert_true(jsonld_context_apply(run, &context, local));
	return context;
}

TEST(only_installed_contexts_are_cached)
{
	struct jsonld_options options = { .contexts = contexts,
					  .budget = &(struct jsonld_budget){ 0 } };
	struct fault why;
	SCOPED_JSON installed = json_pack("[s,s]", CREDENTIALS_V2, EXAMPLES_V2);
	SCOPED_JSON mixed = json_pack("[{s:s},s]", "role", "x:role", EXAMPLES_V2);
	SCOPED_JSONLD_RUN(run);

	assert_ok(jsonld_run_start(&run, &options, &why));
	assert_ptr_equal(applied(&run, installed), applied(&run, installed));
	assert_ptr_not_equal(applied(&run, mixed), applied(&run, mixed));
}

/* Names installed contexts in ever new orders, between honest documents. NULL if they change. */
static void *churn(void *expected)
{
	static _Atomic unsigned orders;
	struct fault why;

	for (int round = 0; round < 30; round++) {
		unsigned order = orders++;
		SCOPED_BUFFER(urls);
		SCOPED_BUFFER(iri);
		SCOPED_BUFFER(digest);

		for (unsigned bit = 0; bit < 12; bit++)
			buffer_add_text(&urls,
					order >> bit & 1 ? EXAMPLES_V2 " " : CREDENTIALS_V2 " ");
		if (!jsonld_expand_name(&iri, contexts,
					(struct jsonld_scope){ .urls = buffer_slice(&urls) },
					SLICE("name"), &why) ||
		    !digest_sample(&digest, &(struct jsonld_budget){ 0 }, &why) ||
		    !slice_equal(buffer_slice(&digest), buffer_slice(expected)))
			return NULL;
	}
	return expected;
}

TEST(a_full_cache_is_replaced_while_threads_use_it)
{
	struct jsonld_options options = { .contexts = contexts,
					  .budget = &(struct jsonld_budget){ 0 } };
	struct fault why;
	pthread_t threads[4];
	SCOPED_BUFFER(expected);
	SCOPED_JSONLD_RUN(early);
	SCOPED_JSONLD_RUN(late);

	assert_ok(jsonld_run_start(&early, &options, &why));
	assert_ok(digest_sample(&expected, options.budget, &why));
	for (size_t i = 0; i < COUNT_OF(threads); i++)
		assert_int_equal(pthread_create(&threads[i], NULL, churn, &expected), 0);
	for (size_t i = 0; i < COUNT_OF(threads); i++) {
		void *result;

		assert_int_equal(pthread_join(threads[i], &result), 0);
		assert_non_null(result);
	}
	assert_ok(jsonld_run_start(&late, &options, &why));
	assert_true(context_cache_is_full(early.cache));
	assert_false(context_cache_is_full(late.cache));
}

TEST(errors_that_the_standards_tests_leave_out)
{
	static const char *const cases[][2] = {
		{ "{\"@context\": {\"@protected\": 1}}", "invalid @protected value" },
		{ "{\"urn:a\": {\"@value\": \"a\", \"@direction\": \"up\"}}",
		  "invalid base direction" },
		{ "\"text\"", "is an object or an array" },
	};
	struct fault why;

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		SCOPED_DATASET(set);

		assert_refused(read_text(&set, cases[i][0], &(struct jsonld_budget){ 0 }, &why),
			       FAULT_MALFORMED);
		assert_non_null(strstr(why.detail, cases[i][1]));
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup_teardown(a_presentation_reads_by_graph_subject_and_predicate,
						load, unload),
		cmocka_unit_test_setup_teardown(only_an_outermost_node_is_the_root, load, unload),
		cmocka_unit_test_setup_teardown(names_expand_under_trusted_contexts, load, unload),
		cmocka_unit_test_setup_teardown(the_budget_may_run_out_anywhere, load, unload),
		cmocka_unit_test_setup_teardown(only_installed_contexts_are_cached, load, unload),
		cmocka_unit_test_setup_teardown(a_full_cache_is_replaced_while_threads_use_it, load,
						unload),
		cmocka_unit_test_setup_teardown(errors_that_the_standards_tests_leave_out, load,
						unload),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
