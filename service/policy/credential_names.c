#include "policy/credential_names.h"

#include "jsonld/jsonld.h"
#include "vc/vocabulary.h"

/* The standard ways for an issuer to use words without publishing a vocabulary. */
static const char *const usual_contexts[NAME_MAX_IRIS] = {
	CREDENTIALS_V2_URL " " UNDEFINED_TERMS_URL,
	CREDENTIALS_V2_URL " https://www.w3.org/ns/credentials/examples/v2",
	CREDENTIALS_V1_URL " https://www.w3.org/2018/credentials/examples/v1",
};

bool credential_names_check(const struct credential_names *names, struct fault *why)
{
	struct slice list = slice_of(names->terms);
	struct slice word;
	struct slice term;

	while (slice_take_word(&list, &word))
		if (!slice_take_until(&word, '=', &term) || term.len == 0 || !slice_has(word, ':'))
			return refuse(
				why, FAULT_BAD_SETTING,
				"terms: expected words such as email=https://schema.org/email");
	for (list = slice_of(names->contexts); slice_take_word(&list, &word);)
		if (jsonld_contexts_find(names->installed, word, why) == NULL)
			return refuse_within(why, "contexts");
	return true;
}

static bool add_iri(const struct credential_names *names, struct vc_name *name, struct slice iri,
		    struct fault *why)
{
	size_t i = 0;

	while (i < NAME_MAX_IRIS - 1 && name->iris[i] != NULL && !slice_is(iri, name->iris[i]))
		i++;
	name->iris[i] = arena_text(names->arena, iri);
	return name->iris[i] != NULL || out_of_memory(why);
}

static bool add_meaning(const struct credential_names *names, struct vc_name *name,
			struct slice urls, struct fault *why)
{
	SCOPED_BUFFER(iri);

	return jsonld_expand_name(&iri, names->installed, (struct jsonld_scope){ urls },
				  slice_of(name->json), why) &&
	       add_iri(names, name, buffer_slice(&iri), why);
}

static bool add_own_meaning(const struct credential_names *names, struct vc_name *name,
			    struct fault *why)
{
	struct slice own = slice_of(names->contexts);
	bool has_model = slice_lists(own, SLICE(CREDENTIALS_V1_URL)) ||
			 slice_lists(own, SLICE(CREDENTIALS_V2_URL));
	SCOPED_BUFFER(urls);

	buffer_printf(&urls, "%s %s", has_model ? "" : CREDENTIALS_V2_URL, names->contexts);
	return buffer_check(&urls, why) && add_meaning(names, name, buffer_slice(&urls), why);
}

bool credential_name(const struct credential_names *names, struct slice word, struct vc_name *out,
		     struct fault *why)
{
	struct slice terms = slice_of(names->terms);
	struct slice term;

	*out = (struct vc_name){ arena_text(names->arena, word) };
	if (out->json == NULL)
		return out_of_memory(why);
	if (slice_has(word, ':'))
		return add_iri(names, out, word, why);
	for (struct slice iri; slice_take_word(&terms, &iri);)
		if (slice_take_until(&iri, '=', &term) && slice_equal(term, word))
			return add_iri(names, out, iri, why);
	if (slice_of(names->contexts).len > 0)
		return add_own_meaning(names, out, why);
	/* A name that has no IRI still serves for the formats that sign JSON. */
	for (size_t i = 0; i < COUNT_OF(usual_contexts); i++)
		if (!add_meaning(names, out, slice_of(usual_contexts[i]), why) &&
		    fault_is_temporary(why->code))
			return false;
	return true;
}
