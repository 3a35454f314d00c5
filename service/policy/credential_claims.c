/*
 * The names of the types and claims that a [credential] section gives, and the values of those
 * claims in a credential.
 *
 * A credential may be signed as JSON or as RDF, so each name is kept in both forms: as it was
 * written, and as the IRIs that it stands for. The presenter chooses the contexts of a document, so
 * the IRIs come from the settings and the installed contexts alone.
 */
#include "policy/credential_claims.h"

#include <string.h>

#include "base/jcs.h"
#include "base/log.h"
#include "jsonld/jsonld.h"
#include "vc/vocabulary.h"

enum {
	MAX_VISITS = 4096 /* a graph may have many ways to one value */
};

/* The standard ways for an issuer to use words without publishing a vocabulary. */
static const char *const usual_contexts[VC_NAME_MAX_IRIS] = {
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

	while (i < VC_NAME_MAX_IRIS - 1 && name->iris[i] != NULL && !slice_is(iri, name->iris[i]))
		i++;
	name->iris[i] = arena_text(names->arena, iri);
	return name->iris[i] != NULL || out_of_memory(why);
}

static bool add_expansion(const struct credential_names *names, struct vc_name *name,
			  struct slice urls, struct fault *why)
{
	SCOPED_BUFFER(iri);

	return jsonld_expand_name(&iri, names->installed, (struct jsonld_scope){ .urls = urls },
				  slice_of(name->json), why) &&
	       add_iri(names, name, buffer_slice(&iri), why);
}

static bool add_configured_expansion(const struct credential_names *names, struct vc_name *name,
				     struct fault *why)
{
	struct slice own = slice_of(names->contexts);
	bool has_model = slice_lists(own, SLICE(CREDENTIALS_V1_URL)) ||
			 slice_lists(own, SLICE(CREDENTIALS_V2_URL));
	SCOPED_BUFFER(urls);

	buffer_printf(&urls, "%s %s", has_model ? "" : CREDENTIALS_V2_URL, names->contexts);
	return buffer_check(&urls, why) && add_expansion(names, name, buffer_slice(&urls), why);
}

bool credential_name(const struct credential_names *names, struct slice word, struct vc_name *out,
		     struct fault *why)
{
	struct slice terms = slice_of(names->terms);
	struct slice term;

	*out = (struct vc_name){ .json = arena_text(names->arena, word) };
	if (out->json == NULL)
		return out_of_memory(why);
	if (slice_has(word, ':'))
		return add_iri(names, out, word, why);
	for (struct slice iri; slice_take_word(&terms, &iri);)
		if (slice_take_until(&iri, '=', &term) && slice_equal(term, word))
			return add_iri(names, out, iri, why);
	if (slice_of(names->contexts).len > 0)
		return add_configured_expansion(names, out, why);
	/* A name that has no IRI still serves for the formats that sign JSON. */
	for (size_t i = 0; i < COUNT_OF(usual_contexts); i++)
		if (!add_expansion(names, out, slice_of(usual_contexts[i]), why) &&
		    fault_is_temporary(why->code))
			return false;
	return true;
}

static bool is_name_byte(uint8_t c)
{
	return c != '=' && !byte_is_blank(c);
}

static bool is_value_byte(uint8_t c)
{
	return !byte_is_blank(c);
}

/* An IRI has dots of its own, so it is never a path. */
static bool read_path(const struct credential_names *names, struct slice label,
		      struct credential_claim *out, struct fault *why)
{
	uint8_t separator = slice_has(label, ':') ? '\0' : '.';
	bool is_invalid = label.len == 0 || slice_ends(label, ".");
	struct slice step;

	out->label = arena_text(names->arena, label);
	if (out->label == NULL)
		return out_of_memory(why);
	while (!is_invalid && slice_take_next(&label, separator, &step)) {
		is_invalid = step.len == 0 || out->depth == CREDENTIAL_CLAIM_MAX_DEPTH ||
			     slice_has_any(step, ",\"");
		if (!is_invalid && !credential_name(names, step, &out->path[out->depth++], why))
			return false;
	}
	if (is_invalid)
		return refuse(why, FAULT_BAD_SETTING,
			      "\"%s\" is not a name such as email or address.country; separate "
			      "names by blanks",
			      out->label);
	return true;
}

static bool read_value(struct arena *a, struct slice *in, struct credential_claim *out,
		       struct fault *why)
{
	struct slice value = { 0 };

	if (!slice_skip(in, "="))
		return refuse(why, FAULT_BAD_SETTING,
			      "expected %s=VALUE, with no blanks round the =", out->label);
	if (!slice_skip(in, "\"")) {
		value = slice_take_while(in, is_value_byte);
		if (slice_has(value, ','))
			log_say(LOG_LEVEL_WARNING,
				"claims: the comma is part of the value of %s; repeat the name to "
				"allow several values, or put this one in quotes",
				out->label);
	} else if (!slice_take_until(in, '"', &value)) {
		return refuse(why, FAULT_BAD_SETTING, "the value of %s lacks its closing quote",
			      out->label);
	}
	if (value.len == 0)
		return refuse(why, FAULT_BAD_SETTING, "%s has no value", out->label);
	out->wanted = arena_text(a, value);
	return out->wanted != NULL || out_of_memory(why);
}

bool credential_claims_parse(const struct credential_names *names, struct slice setting,
			     bool with_values, struct credential_claim **list, struct fault *why)
{
	while ((setting = slice_trim(setting)).len > 0) {
		struct credential_claim *claim = arena_alloc(names->arena, sizeof(*claim));

		if (claim == NULL)
			return out_of_memory(why);
		if (!read_path(names, slice_take_while(&setting, is_name_byte), claim, why) ||
		    (with_values && !read_value(names->arena, &setting, claim, why)))
			return false;
		claim->next = *list;
		*list = claim;
	}
	return true;
}

struct value_search {
	const struct credential_claim *claim;
	json_t *values;
	size_t visits;
};

static bool gather(struct value_search *search, struct vc_node node, size_t depth,
		   struct fault *why)
{
	json_t *value = NULL;

	if (++search->visits > MAX_VISITS)
		return refuse(why, FAULT_TOO_LARGE, "%s has too many values", search->claim->label);
	if (depth == search->claim->depth) {
		if (!vc_node_scalar(node, &value, why))
			return false;
		if (value != NULL && json_array_append_new(search->values, value) != 0)
			return out_of_memory(why);
		return true;
	}

	const struct vc_name *step = &search->claim->path[depth];
	for (size_t i = 0, count = vc_node_count(node, step); i < count; i++)
		if (!gather(search, vc_node_at(node, step, i), depth + 1, why))
			return false;
	return true;
}

json_t *credential_claim_values(const struct credential_claim *claim, struct vc_node subject,
				struct fault *why)
{
	SCOPED_JSON values = json_array();
	struct value_search search = { .claim = claim, .values = values };

	if (values == NULL) {
		out_of_memory(why);
		return NULL;
	}
	return gather(&search, subject, 0, why) ? json_incref(values) : NULL;
}

/* A number is compared in its canonical spelling, the only one that JCS signs. */
static bool value_equals(const json_t *value, const char *wanted)
{
	SCOPED_BUFFER(text);
	struct fault why;

	if (json_is_string(value))
		return slice_is(json_slice(value), wanted);
	return jcs_write(&text, value, &why) && slice_is(buffer_slice(&text), wanted);
}

static bool check_one(const struct credential_claim *list, const struct credential_claim *claim,
		      struct vc_node subject, struct fault *why)
{
	SCOPED_JSON values = credential_claim_values(claim, subject, why);

	if (values == NULL)
		return false;
	for (const struct credential_claim *other = list; other != NULL; other = other->next) {
		if (other->wanted == NULL || strcmp(other->label, claim->label) != 0)
			continue;
		for (size_t i = 0; i < json_array_size(values); i++)
			if (value_equals(json_array_get(values, i), other->wanted))
				return true;
	}
	return refuse(why, FAULT_WRONG_CLAIM, "the claim %s %s", claim->label,
		      json_array_size(values) == 0 ? "is missing" : "has no value that is allowed");
}

bool credential_claims_match(const struct credential_claim *list, struct vc_node subject,
			     struct fault *why)
{
	for (const struct credential_claim *claim = list; claim != NULL; claim = claim->next)
		if (claim->wanted != NULL && !check_one(list, claim, subject, why))
			return false;
	return true;
}

bool credential_claims_collect(json_t *out, const struct credential_claim *list,
			       struct vc_node subject, struct fault *why)
{
	for (const struct credential_claim *claim = list; claim != NULL; claim = claim->next) {
		if (json_object_get(out, claim->label) != NULL)
			continue;

		SCOPED_JSON values = credential_claim_values(claim, subject, why);
		if (values == NULL)
			return false;

		size_t count = json_array_size(values);
		json_t *value = count == 1 ? json_array_get(values, 0) : values;
		if (json_object_set(out, claim->label, count == 0 ? json_null() : value) != 0)
			return out_of_memory(why);
	}
	return true;
}
