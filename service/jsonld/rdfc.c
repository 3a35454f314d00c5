/*
 * RDF Dataset Canonicalization (RDFC-1.0). The canonical form of a dataset is its sorted N-Quads,
 * so the work lies in giving each blank node a label that does not depend on how the document was
 * written. Each node is hashed with the quads that mention it. Nodes with a unique hash are
 * labelled in the order of their hashes, and rdfc_paths.c then tells the others apart.
 */
#include "jsonld/rdfc.h"

#include <stdlib.h>

#include "jsonld/nquads.h"
#include "jsonld/order.h"
#include "jsonld/rdfc_paths.h"

/* A blank node with a hash of its surroundings, and the nodes to label when its turn comes. */
struct ranked {
	struct rdfc_sum sum;
	uint32_t node;
	uint32_t reached_count;
	uint32_t *reached;
};

static bool same_sum(const struct ranked *a, const struct ranked *b)
{
	return memcmp(&a->sum, &b->sum, sizeof(a->sum)) == 0;
}

static int compare_ranked(const void *first, const void *second)
{
	const struct ranked *a = first;
	const struct ranked *b = second;
	int order = memcmp(&a->sum, &b->sum, sizeof(a->sum));

	return order != 0 ? order : jsonld_compare_numbers(a->node, b->node);
}

/* Counts each node's quads, and copies them too if the node has room for them. */
static void note_mentions(struct rdfc_state *s, const struct rdf_dataset *set)
{
	for (const struct rdf_quad *quad = set->quads; quad < set->quads + set->count; quad++) {
		const struct rdf_term *terms[] = { quad->subject, quad->object, quad->graph };

		for (size_t k = 0; k < COUNT_OF(terms); k++) {
			if (terms[k] == NULL || terms[k]->kind != RDF_BLANK ||
			    (k > 0 && terms[k] == terms[0]) || (k > 1 && terms[k] == terms[1]))
				continue;

			struct rdfc_node *node = &s->nodes[terms[k]->blank];
			if (node->quads != NULL)
				node->quads[node->count] = *quad;
			node->count++;
		}
	}
}

static bool gather_quads(struct rdfc_state *s, const struct rdf_dataset *set)
{
	s->nodes = rdfc_array(s, set->blank_count, sizeof(*s->nodes));
	if (s->nodes == NULL)
		return false;
	note_mentions(s, set);
	for (struct rdfc_node *node = s->nodes; node < s->nodes + set->blank_count; node++) {
		node->quads = rdfc_array(s, node->count, sizeof(*node->quads));
		if (node->quads == NULL)
			return false;
		node->count = 0;
	}
	note_mentions(s, set);
	return true;
}

static bool hash_first_degree(struct rdfc_state *s, uint32_t index)
{
	struct rdfc_node *node = &s->nodes[index];

	buffer_truncate(&s->text, 0);
	return nquads_write(&s->text, (struct rdf_quads){ .at = node->quads, .count = node->count },
			    (struct nquads_names){ .singled_out = index }, s->budget, s->why) &&
	       rdfc_sum(s, &s->text, &node->first_degree);
}

static bool rank_by_paths(struct rdfc_state *s, struct ranked *entry)
{
	rdfc_rewind(&s->temporary, 0);
	rdfc_issue(&s->temporary, entry->node);
	if (!rdfc_hash_paths(s, entry->node, &entry->sum))
		return false;
	entry->reached_count = s->temporary.count;
	entry->reached = rdfc_array(s, entry->reached_count, sizeof(*entry->reached));
	if (entry->reached == NULL)
		return false;
	memcpy(entry->reached, s->temporary.nodes, entry->reached_count * sizeof(*entry->reached));
	return true;
}

static bool label_equal_hashes(struct rdfc_state *s, struct ranked *group, size_t count)
{
	for (size_t i = 0; i < count; i++)
		if (!rdfc_has_label(&s->canonical, group[i].node) && !rank_by_paths(s, &group[i]))
			return false;
	qsort(group, count, sizeof(*group), compare_ranked);
	for (size_t i = 0; i < count; i++)
		for (size_t k = 0; k < group[i].reached_count; k++)
			rdfc_issue(&s->canonical, group[i].reached[k]);
	return true;
}

static size_t group_size(const struct ranked *first, const struct ranked *end)
{
	size_t size = 1;

	while (first + size < end && same_sum(first, first + size))
		size++;
	return size;
}

static bool label_ranked(struct rdfc_state *s, struct ranked *all, size_t count)
{
	qsort(all, count, sizeof(*all), compare_ranked);
	for (size_t i = 0, size; i < count; i += size) {
		size = group_size(all + i, all + count);
		if (size == 1)
			rdfc_issue(&s->canonical, all[i].node);
	}
	for (size_t i = 0, size; i < count; i += size) {
		size = group_size(all + i, all + count);
		if (size > 1 && !label_equal_hashes(s, all + i, size))
			return false;
	}
	return true;
}

/* Fills s->canonical. A node that no quad mentions gets no label. */
static bool label(struct rdfc_state *s, const struct rdf_dataset *set)
{
	size_t count = 0;

	if (!rdfc_issuer_start(s, &s->canonical, set->blank_count))
		return false;
	/* Most credentials and proofs have no choice to make. */
	if (set->blank_count == 1)
		rdfc_issue(&s->canonical, 0);
	if (set->blank_count <= 1 || set->count == 0)
		return true;

	struct ranked *all = rdfc_array(s, set->blank_count, sizeof(*all));
	if (all == NULL || !gather_quads(s, set) ||
	    !rdfc_issuer_start(s, &s->temporary, set->blank_count))
		return false;
	for (uint32_t i = 0; i < set->blank_count; i++) {
		if (s->nodes[i].count == 0)
			continue;
		if (!hash_first_degree(s, i))
			return false;
		all[count++] = (struct ranked){ .sum = s->nodes[i].first_degree, .node = i };
	}
	return label_ranked(s, all, count);
}

static bool write_labelled(struct buffer *out, struct rdfc_state *s, const struct rdf_dataset *set)
{
	return nquads_write(out, (struct rdf_quads){ .at = set->quads, .count = set->count },
			    (struct nquads_names){ .labels = s->canonical.labels }, s->budget,
			    s->why);
}

bool rdfc_label(uint32_t *labels, const struct rdf_dataset *set, enum rdfc_hash hash,
		struct jsonld_budget *budget, struct fault *why)
{
	SCOPED(rdfc_state_free)
	struct rdfc_state s = { .hash = hash, .budget = budget, .why = why };

	if (!label(&s, set))
		return false;
	for (size_t i = 0; i < set->blank_count; i++)
		labels[i] = s.canonical.labels[i];
	return true;
}

bool rdfc_write(struct buffer *out, const struct rdf_dataset *set, enum rdfc_hash hash,
		struct jsonld_budget *budget, struct fault *why)
{
	SCOPED(rdfc_state_free)
	struct rdfc_state s = { .hash = hash, .budget = budget, .why = why };

	return label(&s, set) && write_labelled(out, &s, set);
}

bool rdfc_digest(struct buffer *out, const struct rdf_dataset *set, enum rdfc_hash hash,
		 struct jsonld_budget *budget, struct fault *why)
{
	SCOPED(rdfc_state_free)
	struct rdfc_state s = { .hash = hash, .budget = budget, .why = why };
	struct rdfc_sum sum;

	if (!label(&s, set))
		return false;
	buffer_truncate(&s.text, 0);
	if (!write_labelled(&s.text, &s, set) || !rdfc_sum(&s, &s.text, &sum))
		return false;
	buffer_add(out, slice_from(sum.bytes, rdfc_sum_size(hash)));
	return buffer_check(out, why);
}
