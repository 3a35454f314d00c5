#include "jsonld/rdfc_paths.h"

#include <stdlib.h>

#include "base/codec.h"
#include "jsonld/nquads.h"
#include "jsonld/order.h"

enum {
	/* A quad's subject, object and graph. */
	POSITIONS = 3,
	VISIT_WORK = 16 * JSONLD_STEP,
};

struct neighbour {
	struct rdfc_sum sum;
	uint32_t node;
};

/*
 * The search for the least path through neighbours that share a hash. The standard copies the
 * issuer for each order of them; here the one issuer is rewound instead.
 */
struct path_search {
	uint32_t *order;
	size_t count;
	unsigned depth;
	struct buffer path;
	struct buffer chosen;	    /* empty until there is one */
	struct buffer chosen_nodes; /* those that it labelled, as 32-bit integers */
};

static bool hash_paths(struct rdfc_state *s, uint32_t node, unsigned depth, struct rdfc_sum *out);

static void add_sum(struct rdfc_state *s, struct buffer *out, const struct rdfc_sum *sum)
{
	hex_encode(out, slice_from(sum->bytes, rdfc_sum_size(s->hash)));
}

/* False if the node has no label of either kind. */
static bool add_label(struct rdfc_state *s, struct buffer *out, uint32_t node)
{
	uint8_t room[NQUADS_LABEL_SIZE];

	if (rdfc_has_label(&s->canonical, node))
		buffer_add(out, nquads_label(room, SLICE("_:c14n"), s->canonical.labels[node]));
	else if (rdfc_has_label(&s->temporary, node))
		buffer_add(out, nquads_label(room, SLICE("_:b"), s->temporary.labels[node]));
	else
		return false;
	return true;
}

static bool hash_neighbour(struct rdfc_state *s, const struct rdf_quad *quad, uint8_t position,
			   struct neighbour *neighbour)
{
	buffer_truncate(&s->text, 0);
	buffer_add_u8(&s->text, position);
	if (position != 'g') {
		buffer_add_u8(&s->text, '<');
		buffer_add(&s->text, quad->predicate->text);
		buffer_add_u8(&s->text, '>');
	}
	if (!add_label(s, &s->text, neighbour->node))
		add_sum(s, &s->text, &s->nodes[neighbour->node].first_degree);
	return rdfc_sum(s, &s->text, &neighbour->sum);
}

static int compare_sums(const struct neighbour *a, const struct neighbour *b)
{
	return memcmp(&a->sum, &b->sum, sizeof(a->sum));
}

static int compare_neighbours(const void *first, const void *second)
{
	const struct neighbour *a = first;
	const struct neighbour *b = second;
	int order = compare_sums(a, b);

	return order != 0 ? order : jsonld_compare_numbers(a->node, b->node);
}

static bool list_neighbours(struct rdfc_state *s, uint32_t node, struct neighbour *out,
			    size_t *count)
{
	for (size_t i = 0; i < s->nodes[node].count; i++) {
		const struct rdf_quad *quad = &s->nodes[node].quads[i];
		const struct rdf_term *terms[] = { quad->subject, quad->object, quad->graph };

		for (size_t k = 0; k < POSITIONS; k++) {
			if (terms[k] == NULL || terms[k]->kind != RDF_BLANK ||
			    terms[k]->blank == node)
				continue;
			out[*count].node = terms[k]->blank;
			if (!hash_neighbour(s, quad, (uint8_t) "sog"[k], &out[(*count)++]))
				return false;
		}
	}
	qsort(out, *count, sizeof(*out), compare_neighbours);
	return true;
}

static void swap(uint32_t *a, uint32_t *b)
{
	uint32_t kept = *a;

	*a = *b;
	*b = kept;
}

/* Steps to the next permutation in ascending order; false after the last. */
static bool next_order(uint32_t *order, size_t count)
{
	size_t tail = count - 1;
	size_t larger = count - 1;

	while (tail > 0 && order[tail - 1] >= order[tail])
		tail--;
	if (tail == 0)
		return false;
	while (order[larger] <= order[tail - 1])
		larger--;
	swap(&order[tail - 1], &order[larger]);
	for (size_t last = count - 1; tail < last; tail++, last--)
		swap(&order[tail], &order[last]);
	return true;
}

static bool cannot_win(const struct path_search *search)
{
	return search->chosen.len > 0 && search->path.len >= search->chosen.len &&
	       jsonld_compare_text(buffer_slice(&search->path), buffer_slice(&search->chosen)) > 0;
}

/* Writes the path for the present order, as far as it can still be the least. */
static bool walk(struct rdfc_state *s, struct path_search *search)
{
	uint32_t first_new = s->temporary.count;

	buffer_truncate(&search->path, 0);
	if (!jsonld_budget_charge(s->budget, (search->count + 2) * 2 * JSONLD_STEP, s->why))
		return false;
	for (size_t i = 0; i < search->count; i++) {
		if (!rdfc_has_label(&s->canonical, search->order[i]))
			rdfc_issue(&s->temporary, search->order[i]);
		add_label(s, &search->path, search->order[i]);
	}
	for (uint32_t i = first_new, end = s->temporary.count; i < end && !cannot_win(search);
	     i++) {
		uint32_t node = s->temporary.nodes[i];
		struct rdfc_sum sum;

		if (!hash_paths(s, node, search->depth + 1, &sum))
			return false;
		add_label(s, &search->path, node);
		buffer_add_u8(&search->path, '<');
		add_sum(s, &search->path, &sum);
		buffer_add_u8(&search->path, '>');
	}
	return buffer_check(&search->path, s->why);
}

static bool keep_if_least(struct rdfc_state *s, struct path_search *search, uint32_t first_new)
{
	if (search->chosen.len > 0 &&
	    jsonld_compare_text(buffer_slice(&search->path), buffer_slice(&search->chosen)) >= 0)
		return true;
	buffer_truncate(&search->chosen, 0);
	buffer_add(&search->chosen, buffer_slice(&search->path));
	buffer_truncate(&search->chosen_nodes, 0);
	for (uint32_t i = first_new; i < s->temporary.count; i++)
		buffer_add_u32(&search->chosen_nodes, s->temporary.nodes[i]);
	return jsonld_budget_charge(s->budget, 4 * search->chosen_nodes.len, s->why) &&
	       buffer_check(&search->chosen, s->why) && buffer_check(&search->chosen_nodes, s->why);
}

static bool add_least_path(struct rdfc_state *s, struct path_search *search, struct buffer *out)
{
	uint32_t first_new = s->temporary.count;
	uint32_t node;

	buffer_truncate(&search->chosen, 0);
	do {
		if (!walk(s, search) || !keep_if_least(s, search, first_new))
			return false;
		rdfc_rewind(&s->temporary, first_new);
	} while (next_order(search->order, search->count));

	for (struct slice in = buffer_slice(&search->chosen_nodes); slice_take_u32(&in, &node);)
		rdfc_issue(&s->temporary, node);
	buffer_add(out, buffer_slice(&search->chosen));
	return true;
}

static void search_free(struct path_search *search)
{
	buffer_free(&search->path);
	buffer_free(&search->chosen);
	buffer_free(&search->chosen_nodes);
}

static bool hash_paths(struct rdfc_state *s, uint32_t node, unsigned depth, struct rdfc_sum *out)
{
	size_t most = s->nodes[node].count * POSITIONS;
	size_t count = 0;
	SCOPED_ARENA(arena);
	SCOPED_BUFFER(text);
	SCOPED(search_free) struct path_search search = { .depth = depth };

	if (depth > JSONLD_MAX_DEPTH)
		return refuse(s->why, FAULT_TOO_LARGE,
			      "more than %d blank nodes in a chain look alike", JSONLD_MAX_DEPTH);
	if (!jsonld_budget_charge(s->budget, VISIT_WORK + most * JSONLD_STEP, s->why))
		return false;

	struct neighbour *neighbours = arena_array(&arena, most, sizeof(*neighbours));
	search.order = arena_array(&arena, most, sizeof(*search.order));
	if (neighbours == NULL || search.order == NULL)
		return out_of_memory(s->why);
	if (!list_neighbours(s, node, neighbours, &count))
		return false;
	for (size_t i = 0; i < count;) {
		const struct neighbour *first = &neighbours[i];

		for (search.count = 0; i < count && compare_sums(first, &neighbours[i]) == 0; i++)
			search.order[search.count++] = neighbours[i].node;
		add_sum(s, &text, &first->sum);
		if (!add_least_path(s, &search, &text))
			return false;
	}
	return rdfc_sum(s, &text, out);
}

bool rdfc_hash_paths(struct rdfc_state *s, uint32_t node, struct rdfc_sum *out)
{
	return hash_paths(s, node, 0, out);
}
