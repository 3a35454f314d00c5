/*
 * A value within what a signature covers: a place in signed JSON, or a term of a signed RDF
 * dataset. Everything that judges a credential reads it through these, so that under an RDF proof
 * the JSON, which anyone may rearrange, is never consulted.
 */
#pragma once

#include "base/json.h"
#include "jsonld/rdf.h"

#define CREDENTIALS_NS "https://www.w3.org/2018/credentials#"
#define SECURITY_NS "https://w3id.org/security#"

/* Zero is the absent value, which has no id, text, types or properties. */
struct vc_node {
	json_t *json;
	const struct rdf_dataset *set;
	const struct rdf_term *term;
};

enum {
	VC_NAME_MAX_IRIS = 3
};

/* A property or a type: what JSON calls it, and the IRIs that count as it in RDF. */
struct vc_name {
	const char *json;
	const char *iris[VC_NAME_MAX_IRIS]; /* distinct; NULL where there are fewer */
};

#define CREDENTIALS_NAME(word) \
	(&(const struct vc_name){ .json = (word), .iris = { CREDENTIALS_NS word } })
#define SECURITY_NAME(word) \
	(&(const struct vc_name){ .json = (word), .iris = { SECURITY_NS word } })

size_t vc_node_count(struct vc_node node, const struct vc_name *property);
struct vc_node vc_node_at(struct vc_node node, const struct vc_name *property, size_t index);
/* Absent unless the property has exactly one value. */
struct vc_node vc_node_only(struct vc_node node, const struct vc_name *property);

bool vc_node_has_type(struct vc_node node, const struct vc_name *type);
/* Appends its types as they were signed, separated by spaces. */
void vc_node_list_types(struct buffer *out, struct vc_node node);
/* What it names; empty for a literal, and for an object or blank node without an id. */
struct slice vc_node_id(struct vc_node node);
/* A string, a literal or an IRI; empty for anything else. */
struct slice vc_node_text(struct vc_node node);
/* Whether it is a reference to the name, as a proof's purpose is. */
bool vc_node_is(struct vc_node node, const struct vc_name *name);
/* A new string, number or boolean. *out is NULL if the value is none of these. */
MUST_USE bool vc_node_scalar(struct vc_node node, json_t **out, struct fault *why);

/*
 * The node that a dataset is about. Which object is outermost in the JSON is not signed, so this
 * is the one node of the default graph with any of the types, and no other node may refer to it.
 */
MUST_USE bool vc_node_find_root(const struct rdf_dataset *set, const struct vc_name *types,
				struct vc_node *out, struct fault *why);
