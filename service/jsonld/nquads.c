#include "jsonld/nquads.h"

#include <stdlib.h>

#include "jsonld/order.h"

enum {
	LONGEST_ESCAPE = sizeof("\\u0000") - 1,
	/* Besides its text, no term takes more than a label does. */
	LINE_OVERHEAD = 4 * NQUADS_LABEL_SIZE,
	LINE_WORK = 8 * JSONLD_STEP,
	DELETE = 0x7f,
};

/* The put functions write into room that line_bound() measured, and return where they ended. */
static uint8_t *put(uint8_t *at, struct slice text)
{
	return text.len == 0 ? at : mempcpy(at, text.ptr, text.len);
}

struct slice nquads_label(uint8_t room[NQUADS_LABEL_SIZE], struct slice prefix, uint32_t number)
{
	uint8_t *end = room + NQUADS_LABEL_SIZE;
	uint8_t *at = end;

	do
		*--at = (uint8_t)('0' + number % 10);
	while ((number /= 10) > 0);
	at -= prefix.len;
	put(at, prefix);
	return slice_from(at, (size_t)(end - at));
}

static bool needs_escape(uint8_t c)
{
	return c < ' ' || c == '"' || c == '\\' || c == DELETE;
}

static uint8_t *put_escape(uint8_t *at, uint8_t c)
{
	static const uint8_t letters[DELETE + 1] = {
		['\b'] = 'b', ['\t'] = 't', ['\n'] = 'n', ['\f'] = 'f',
		['\r'] = 'r', ['"'] = '"',  ['\\'] = '\\'
	};
	static const uint8_t hex[] = "0123456789ABCDEF";

	if (letters[c] != 0)
		return put(at, slice_from((uint8_t[]){ '\\', letters[c] }, 2));
	at = put(at, SLICE("\\u00"));
	return put(at, slice_from((uint8_t[]){ hex[c >> 4], hex[c & 15] }, 2));
}

static uint8_t *put_iri(uint8_t *at, struct slice iri)
{
	return put(put(put(at, SLICE("<")), iri), SLICE(">"));
}

static uint8_t *put_literal(uint8_t *at, const struct rdf_term *literal)
{
	struct slice text = literal->text;

	*at++ = '"';
	for (size_t i = 0; i < text.len; i++) {
		if (needs_escape(text.ptr[i]))
			at = put_escape(at, text.ptr[i]);
		else
			*at++ = text.ptr[i];
	}
	*at++ = '"';
	if (literal->language.len > 0)
		return put(put(at, SLICE("@")), literal->language);
	if (slice_equal(literal->datatype, SLICE(XSD_STRING)))
		return at;
	return put_iri(put(at, SLICE("^^")), literal->datatype);
}

static uint8_t *put_term(uint8_t *at, const struct rdf_term *term, struct nquads_names names)
{
	uint8_t room[NQUADS_LABEL_SIZE];

	if (term == NULL)
		return at;
	if (term->kind == RDF_IRI)
		at = put_iri(at, term->text);
	else if (term->kind == RDF_LITERAL)
		at = put_literal(at, term);
	else if (names.labels != NULL)
		at = put(at, nquads_label(room, SLICE("_:c14n"), names.labels[term->blank]));
	else
		at = put(at, term->blank == names.singled_out ? SLICE("_:a") : SLICE("_:z"));
	return put(at, SLICE(" "));
}

static uint8_t *put_line(uint8_t *at, const struct rdf_quad *quad, struct nquads_names names)
{
	at = put_term(at, quad->subject, names);
	at = put_term(at, quad->predicate, names);
	at = put_term(at, quad->object, names);
	at = put_term(at, quad->graph, names);
	return put(at, SLICE(".\n"));
}

static size_t term_bound(const struct rdf_term *term)
{
	if (term == NULL)
		return 0;
	return term->text.len * (term->kind == RDF_LITERAL ? LONGEST_ESCAPE : 1) +
	       term->datatype.len + term->language.len;
}

static size_t line_bound(const struct rdf_quad *quad)
{
	return LINE_OVERHEAD + term_bound(quad->subject) + term_bound(quad->predicate) +
	       term_bound(quad->object) + term_bound(quad->graph);
}

/* `lines` has room for a slice for each quad, and then for the text of them all. */
static bool write_sorted(struct buffer *out, struct slice *lines, struct rdf_quads quads,
			 struct nquads_names names, struct jsonld_budget *budget, struct fault *why)
{
	uint8_t *text = (uint8_t *)(lines + quads.count);
	uint8_t *at = text;

	for (size_t i = 0; i < quads.count; i++) {
		lines[i].ptr = at;
		at = put_line(at, &quads.at[i], names);
		lines[i].len = (size_t)(at - lines[i].ptr);
	}
	size_t size = (size_t)(at - text);
	if (!jsonld_budget_charge(budget, size + quads.count * LINE_WORK, why))
		return false;
	qsort(lines, quads.count, sizeof(*lines), jsonld_compare_slices);

	at = buffer_extend(out, size);
	for (size_t i = 0; at != NULL && i < quads.count; i++)
		at = put(at, lines[i]);
	return buffer_check(out, why);
}

bool nquads_write(struct buffer *out, struct rdf_quads quads, struct nquads_names names,
		  struct jsonld_budget *budget, struct fault *why)
{
	size_t size = quads.count * sizeof(struct slice);

	if (quads.count == 0)
		return true;
	for (size_t i = 0; i < quads.count; i++)
		size += line_bound(&quads.at[i]);

	struct slice *lines = malloc(size);
	if (lines == NULL)
		return out_of_memory(why);
	bool written = write_sorted(out, lines, quads, names, budget, why);
	free(lines);
	return written;
}
