#include "vc/node.h"

static size_t count_iris(const struct vc_name *name)
{
	size_t count = 0;

	while (count < VC_NAME_MAX_IRIS && name->iris[count] != NULL)
		count++;
	return count;
}

static struct rdf_quads find(struct vc_node node, const char *iri)
{
	return rdf_find(node.set, NULL, node.term, slice_of(iri));
}

static json_t *member(struct vc_node node, const struct vc_name *property)
{
	json_t *value = json_object_get(node.json, property->json);

	return json_is_null(value) ? NULL : value;
}

size_t vc_node_count(struct vc_node node, const struct vc_name *property)
{
	size_t count = 0;

	if (node.term == NULL)
		return json_count(member(node, property));
	for (size_t i = 0; i < count_iris(property); i++)
		count += find(node, property->iris[i]).count;
	return count;
}

struct vc_node vc_node_at(struct vc_node node, const struct vc_name *property, size_t index)
{
	if (node.term == NULL)
		return (struct vc_node){ .json = json_item(member(node, property), index) };
	for (size_t i = 0; i < count_iris(property); i++) {
		struct rdf_quads values = find(node, property->iris[i]);

		if (index < values.count)
			return (struct vc_node){ .set = node.set, .term = values.at[index].object };
		index -= values.count;
	}
	return (struct vc_node){ 0 };
}

struct vc_node vc_node_only(struct vc_node node, const struct vc_name *property)
{
	return vc_node_count(node, property) == 1 ? vc_node_at(node, property, 0)
						  : (struct vc_node){ 0 };
}

bool vc_node_is(struct vc_node node, const struct vc_name *name)
{
	if (node.term == NULL)
		return json_is_string(node.json) && slice_is(json_slice(node.json), name->json);
	for (size_t i = 0; i < count_iris(name); i++)
		if (rdf_is_iri(node.term, slice_of(name->iris[i])))
			return true;
	return false;
}

static const struct vc_name type_property = { .json = "type", .iris = { RDF_TYPE } };

bool vc_node_has_type(struct vc_node node, const struct vc_name *type)
{
	for (size_t i = 0, count = vc_node_count(node, &type_property); i < count; i++)
		if (vc_node_is(vc_node_at(node, &type_property, i), type))
			return true;
	return false;
}

void vc_node_list_types(struct buffer *out, struct vc_node node)
{
	for (size_t i = 0, count = vc_node_count(node, &type_property); i < count; i++) {
		if (i > 0)
			buffer_add_u8(out, ' ');
		buffer_add(out, vc_node_text(vc_node_at(node, &type_property, i)));
	}
}

struct slice vc_node_id(struct vc_node node)
{
	if (node.term != NULL)
		return node.term->kind == RDF_IRI ? node.term->text : SLICE("");
	return json_is_object(node.json) ? json_member(node.json, "id") : json_slice(node.json);
}

struct slice vc_node_text(struct vc_node node)
{
	return node.term != NULL ? node.term->text : json_slice(node.json);
}

/* Such a literal is spelt as JSON would spell its value. */
static json_t *native_value(const struct rdf_term *term)
{
	struct fault why;

	if (!rdf_is_literal(term, SLICE(XSD_NS "boolean")) &&
	    !rdf_is_literal(term, SLICE(XSD_NS "integer")) &&
	    !rdf_is_literal(term, SLICE(XSD_NS "double")))
		return NULL;

	SCOPED_JSON value = json_parse(term->text, &why);
	return json_is_boolean(value) || json_is_number(value) ? json_incref(value) : NULL;
}

bool vc_node_scalar(struct vc_node node, json_t **out, struct fault *why)
{
	*out = NULL;
	if (json_is_string(node.json) || json_is_number(node.json) || json_is_boolean(node.json))
		*out = json_incref(node.json);
	if (node.term == NULL || node.term->kind == RDF_BLANK)
		return true;
	*out = native_value(node.term);
	if (*out == NULL)
		*out = json_from_slice(node.term->text);
	return *out != NULL || out_of_memory(why);
}

bool vc_node_find_root(const struct rdf_dataset *set, const struct vc_name *types,
		       struct vc_node *out, struct fault *why)
{
	struct rdf_quads graph = rdf_graph(set, NULL);
	const struct rdf_term *root = NULL;

	for (const struct rdf_quad *q = graph.at; q != NULL && q < graph.at + graph.count; q++) {
		if (!rdf_is_iri(q->predicate, SLICE(RDF_TYPE)) ||
		    !vc_node_is((struct vc_node){ .set = set, .term = q->object }, types))
			continue;
		if (root != NULL && !rdf_term_equal(root, q->subject))
			return refuse(why, FAULT_MALFORMED,
				      "the signed data holds more than one %s", types->json);
		root = q->subject;
	}
	if (root == NULL)
		return refuse(why, FAULT_MALFORMED, "the signed data holds no %s", types->json);
	for (size_t i = 0; i < graph.count; i++)
		if (rdf_term_equal(graph.at[i].object, root) &&
		    !rdf_term_equal(graph.at[i].subject, root))
			return refuse(why, FAULT_MALFORMED,
				      "the signed data only quotes a %s, within something else",
				      types->json);
	*out = (struct vc_node){ .set = set, .term = root };
	return true;
}
