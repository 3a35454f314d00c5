#include "jsonld/literal.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/jcs.h"
#include "jsonld/iri.h"
#include "jsonld/json_work.h"

enum {
	NUMBER_SIZE = 48,
	NUMBER_WORK = 32 * JSONLD_STEP,
	JSON_WORK = JSONLD_STEP, /* for each byte */
	LONGEST_SUBTAG = 8,
};

/* From here on, whole numbers are doubles too. */
static const double INTEGER_LIMIT = 1e21;

/* Sixteen digits at most, as in 1.25E-3, whatever the locale's decimal point. */
static void add_double(struct buffer *out, double value)
{
	char text[NUMBER_SIZE];
	struct slice fraction, mantissa;

	snprintf(text, sizeof(text), "%.15e", fabs(value));

	struct slice exponent = slice_of(text);
	slice_take_next(&exponent, 'e', &mantissa);
	fraction = slice_from(mantissa.ptr + mantissa.len - 15, 15);
	while (fraction.len > 1 && slice_ends(fraction, "0"))
		fraction.len--;
	buffer_printf(out, "%s%c.%.*sE%ld", value < 0 ? "-" : "", text[0], SLICE_ARG(fraction),
		      strtol((const char *)exponent.ptr, NULL, 10));
}

/* Returns the datatype that the number has unless it is given another. */
static struct slice add_number(struct buffer *out, const json_t *number, struct slice datatype)
{
	double value = json_number_value(number);

	if (value != trunc(value) || fabs(value) >= INTEGER_LIMIT ||
	    slice_is(datatype, XSD_NS "double")) {
		add_double(out, value);
		return SLICE(XSD_NS "double");
	}
	if (json_is_integer(number))
		buffer_printf(out, "%" JSON_INTEGER_FORMAT, json_integer_value(number));
	else
		buffer_printf(out, "%.0f", value == 0 ? 0 : value);
	return SLICE(XSD_NS "integer");
}

static bool is_language_tag(struct slice tag)
{
	struct slice subtag;

	if (tag.len == 0 || slice_ends(tag, "-"))
		return false;
	for (bool first = true; slice_take_next(&tag, '-', &subtag); first = false)
		if (subtag.len == 0 || subtag.len > LONGEST_SUBTAG ||
		    !slice_all(subtag, byte_is_alnum) ||
		    (first && slice_has_any(subtag, "0123456789")))
			return false;
	return true;
}

/* Tags are in lower case, as RDF compares them and as the common signers write them. */
static bool tagged_string(struct run *run, const struct item *item, struct buffer *room,
			  struct rdf_term *out)
{
	if (!run_spend(run, JSONLD_STEP * item->language.len))
		return false;
	if (!is_language_tag(item->language))
		return run_drop(run, "a string with an ill-formed language tag", item->language);
	buffer_add_lower(room, item->language);
	out->language = buffer_slice(room);
	out->datatype = SLICE(RDF_NS "langString");
	return buffer_check(room, run->why);
}

static bool json_literal(struct run *run, const struct item *item, struct buffer *room,
			 struct rdf_term *out)
{
	SCOPED_JSON key = item->value == NULL ? json_from_slice(item->text) : NULL;

	if (!jsonld_spend_on_json(run->options->budget, item->value, run->why) ||
	    !jcs_write(room, item->value != NULL ? item->value : key, run->why))
		return false;
	out->text = buffer_slice(room);
	out->datatype = SLICE(RDF_NS "JSON");
	return run_spend(run, JSON_WORK * room->len);
}

bool literal_of(struct run *run, const struct item *item, struct buffer *room, struct rdf_term *out)
{
	struct slice given = item->types != NULL ? item->types->name.text : (struct slice){ 0 };

	*out = (struct rdf_term){ RDF_LITERAL, .text = item->text };
	buffer_truncate(room, 0);
	if ((item->has & KEY(DIRECTION)) && !run_drop(run, "the direction of a string", item->text))
		return false;
	if (item_is_json(item))
		return json_literal(run, item, room, out);
	if (item->has & KEY(LANGUAGE))
		return tagged_string(run, item, room, out);
	if (given.ptr != NULL && !iri_is_well_formed(given))
		return run_drop(run, "a value with an ill-formed datatype", given);

	out->datatype = SLICE(XSD_STRING);
	if (json_is_boolean(item->value)) {
		out->text = json_is_true(item->value) ? SLICE("true") : SLICE("false");
		out->datatype = SLICE(XSD_NS "boolean");
	} else if (json_is_number(item->value)) {
		if (!run_spend(run, NUMBER_WORK))
			return false;
		out->datatype =
			add_number(room, item->value, given.ptr != NULL ? given : SLICE(""));
		out->text = buffer_slice(room);
	}
	if (given.ptr != NULL)
		out->datatype = given;
	return buffer_check(room, run->why);
}
