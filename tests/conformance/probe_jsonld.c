/*
 * probe_jsonld [DIRECTORY...]: answers each line of JSON on standard input with one.
 * tests/support/linked_data.py describes the requests.
 */
#include <stdio.h>
#include <stdlib.h>

#include "base/codec.h"
#include "base/jcs.h"
#include "base/text.h"
#include "jsonld/expand.h"
#include "jsonld/jsonld.h"
#include "jsonld/rdfc.h"

static json_t *items_json(struct jsonld_items items);

static json_t *text_or_null(struct slice text)
{
	return text.ptr == NULL ? json_null() : json_from_slice(text);
}

static json_t *member_or(json_t *object, struct slice key, json_t *(*make)(void))
{
	if (json_object_getn(object, (const char *)key.ptr, key.len) == NULL)
		json_object_setn_new(object, (const char *)key.ptr, key.len, make());
	return json_object_getn(object, (const char *)key.ptr, key.len);
}

static void set_if(json_t *object, const struct jsonld_item *item, const char *keyword,
		   json_t *value)
{
	if (item->has & keyword_bit(keyword_of(slice_of(keyword))))
		json_object_set(object, keyword, value);
	json_decref(value);
}

static json_t *item_json(const struct jsonld_item *item)
{
	json_t *object = json_object();
	SCOPED_JSON types = json_array();

	for (const struct jsonld_item_type *type = item->types; type != NULL; type = type->next)
		json_array_append_new(types, text_or_null(type->name.text));
	set_if(object, item, "@type",
	       json_incref(item->has & KEY(VALUE) ? json_array_get(types, 0) : types));
	set_if(object, item, "@value",
	       item->value ? json_deep_copy(item->value) : json_from_slice(item->text));
	set_if(object, item, "@id", text_or_null(item->id));
	set_if(object, item, "@index", text_or_null(item->index));
	set_if(object, item, "@language", text_or_null(item->language));
	set_if(object, item, "@direction", text_or_null(item->direction));
	set_if(object, item, "@graph", items_json(item->graph));
	set_if(object, item, "@included", items_json(item->included));
	set_if(object, item, "@list", items_json(item->list));
	for (const struct jsonld_item_property *p = item->properties; p != NULL; p = p->next) {
		json_t *owner =
			p->is_reverse ? member_or(object, SLICE("@reverse"), json_object) : object;
		SCOPED_JSON values = items_json(p->values);

		json_array_extend(member_or(owner, p->iri, json_array), values);
	}
	return object;
}

static json_t *items_json(struct jsonld_items items)
{
	json_t *array = json_array();

	for (const struct jsonld_item *item = items.first; item != NULL; item = item->next)
		json_array_append_new(array, item_json(item));
	return array;
}

static json_t *expanded(const json_t *document, const struct jsonld_options *options,
			struct fault *why)
{
	SCOPED_JSONLD_RUN(run);
	struct jsonld_expansion expansion;

	if (!jsonld_run_start(&run, options, why) ||
	    !jsonld_expand_document(&run, document, &expansion))
		return NULL;
	return json_pack("{s:o}", "expanded", items_json(expansion.items));
}

static json_t *canonical(const struct rdf_dataset *set, const json_t *request,
			 struct jsonld_budget *budget, struct fault *why)
{
	enum rdfc_hash hash =
		slice_is(json_member(request, "hash"), "SHA384") ? RDFC_SHA384 : RDFC_SHA256;
	struct jsonld_budget for_digest = *budget, for_labels = *budget;
	SCOPED_ARENA(arena);
	SCOPED_BUFFER(text);
	SCOPED_BUFFER(digest);
	SCOPED_BUFFER(hex);
	uint32_t *labels = arena_array(&arena, set->blank_count, sizeof(*labels));

	if (labels == NULL || !rdfc_write(&text, set, hash, budget, why) ||
	    !rdfc_digest(&digest, set, hash, &for_digest, why) ||
	    !rdfc_label(labels, set, hash, &for_labels, why))
		return NULL;
	hex_encode(&hex, buffer_slice(&digest));

	json_t *numbers = json_array();
	for (size_t i = 0; i < set->blank_count; i++)
		json_array_append_new(numbers, json_integer(labels[i]));
	return json_pack("{s:s,s:s,s:o}", "text", buffer_text(&text), "digest", buffer_text(&hex),
			 "labels", numbers);
}

/* A number is a blank node, a string an IRI, and an array a literal with its text in hex. */
static const struct rdf_term *read_term(struct rdf_dataset *set, const json_t *json,
					struct fault *why)
{
	SCOPED_BUFFER(text);

	if (json_is_integer(json))
		return rdf_make(set, (struct rdf_term){ .kind = RDF_BLANK }, why);
	if (json_is_string(json))
		return rdf_make(set, (struct rdf_term){ .kind = RDF_IRI, .text = json_slice(json) },
				why);
	if (!hex_decode(&text, json_slice(json_array_get(json, 0)), why))
		return NULL;
	return rdf_make(set,
			(struct rdf_term){
				.kind = RDF_LITERAL,
				.blank = 0,
				.text = buffer_slice(&text),
				.datatype = json_slice(json_array_get(json, 1)),
				.language = json_slice(json_array_get(json, 2)),
			},
			why);
}

/* Each quad lists three or four places in the list of terms. */
static bool read_dataset(struct rdf_dataset *set, const json_t *json, struct fault *why)
{
	const json_t *listed = json_object_get(json, "terms");
	const json_t *quads = json_object_get(json, "quads");
	const struct rdf_term **terms =
		arena_array(&set->arena, json_array_size(listed), sizeof(void *));

	if (terms == NULL)
		return out_of_memory(why);
	for (size_t i = 0; i < json_array_size(listed); i++)
		if ((terms[i] = read_term(set, json_array_get(listed, i), why)) == NULL)
			return false;
	for (size_t i = 0; i < json_array_size(quads); i++) {
		const json_t *quad = json_array_get(quads, i);
		const struct rdf_term *parts[4] = { 0 };

		for (size_t k = 0; k < json_array_size(quad) && k < COUNT_OF(parts); k++)
			parts[k] = terms[json_integer_value(json_array_get(quad, k))];
		if (!rdf_add(set,
			     (struct rdf_quad){
				     .subject = parts[0],
				     .predicate = parts[1],
				     .object = parts[2],
				     .graph = parts[3],
			     },
			     why))
			return false;
	}
	rdf_finish(set);
	return true;
}

static json_t *answer(const struct jsonld_contexts *contexts, const json_t *request,
		      struct fault *why)
{
	struct slice action = json_member(request, "action");
	struct jsonld_budget budget = { 0 };
	struct jsonld_options options = {
		.contexts = contexts,
		.budget = &budget,
		.context = json_object_get(request, "context"),
		.omit = json_string_value(json_object_get(request, "omit")),
		.lossy = json_is_true(json_object_get(request, "lossy")),
		.base = json_member(request, "base"),
		.expand_context = json_object_get(request, "expand_context"),
	};
	SCOPED_JSON input = json_parse(json_member(request, "input"), why);
	SCOPED_DATASET(set);
	SCOPED_BUFFER(text);

	if (input == NULL)
		return NULL;
	if (slice_is(action, "jcs"))
		return jcs_write_without(&text, input, options.omit, why)
			       ? json_pack("{s:s}", "text", buffer_text(&text))
			       : NULL;
	if (slice_is(action, "expand"))
		return expanded(input, &options, why);
	if (slice_is(action, "quads") ? !read_dataset(&set, input, why)
				      : !jsonld_to_rdf(&set, input, &options, why))
		return NULL;
	return canonical(&set, request, &budget, why);
}

static void serve(const struct jsonld_contexts *contexts, const char *line)
{
	struct fault why = { 0 };
	SCOPED_JSON request = json_parse_object(slice_of(line), &why);
	SCOPED_JSON reply = request == NULL ? NULL : answer(contexts, request, &why);
	SCOPED_BUFFER(text);

	if (reply == NULL) {
		text_escape(&text, slice_of(why.detail), "");
		reply = json_pack("{s:s,s:s}", "code", fault_name(why.code), "detail",
				  buffer_text(&text));
		buffer_truncate(&text, 0);
	}
	json_write(&text, reply);
	puts(buffer_text(&text));
}

int main(int argc, char **argv)
{
	struct fault why;
	SCOPED(jsonld_contexts_free)
	struct jsonld_contexts *contexts =
		jsonld_contexts_load(slice_of(argc > 1 ? argv[1] : ""), &why);
	char *line = NULL;
	size_t size = 0;

	if (contexts == NULL) {
		fprintf(stderr, "%s: %s\n", fault_name(why.code), why.detail);
		return 1;
	}
	while (getline(&line, &size, stdin) > 0)
		serve(contexts, line);
	free(line);
	return 0;
}
