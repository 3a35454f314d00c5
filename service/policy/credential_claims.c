#include "policy/credential_claims.h"

#include <string.h>

#include "base/jcs.h"
#include "base/log.h"

enum {
	MAX_VISITS = 4096 /* a graph may have many ways to one value */
};

static bool is_name_byte(uint8_t c)
{
	return c != '=' && !byte_is_blank(c);
}

static bool is_value_byte(uint8_t c)
{
	return !byte_is_blank(c);
}

/* An IRI has dots of its own, so it is never a path. */
static bool read_path(const struct credential_names *names, struct slice label, struct claim *out,
		      struct fault *why)
{
	uint8_t separator = slice_has(label, ':') ? '\0' : '.';
	bool is_open = label.len == 0 || slice_ends(label, ".");
	struct slice step;

	out->label = arena_text(names->arena, label);
	if (out->label == NULL)
		return out_of_memory(why);
	while (!is_open && slice_take_next(&label, separator, &step)) {
		is_open = step.len == 0 || out->depth == CLAIM_MAX_DEPTH ||
			  slice_has_any(step, ",\"");
		if (!is_open && !credential_name(names, step, &out->path[out->depth++], why))
			return false;
	}
	return !is_open || refuse(why, FAULT_BAD_SETTING,
				  "\"%s\" is not a name such as email or address.country; separate "
				  "names by blanks",
				  out->label);
}

static bool read_value(struct arena *a, struct slice *in, struct claim *out, struct fault *why)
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

bool claims_parse(const struct credential_names *names, struct slice setting, bool with_values,
		  struct claim **list, struct fault *why)
{
	while ((setting = slice_trim(setting)).len > 0) {
		struct claim *claim = arena_alloc(names->arena, sizeof(*claim));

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

struct gathering {
	const struct claim *claim;
	json_t *values;
	size_t visits;
};

static bool gather(struct gathering *g, struct node node, size_t depth, struct fault *why)
{
	json_t *value = NULL;

	if (++g->visits > MAX_VISITS)
		return refuse(why, FAULT_TOO_LARGE, "%s has too many values", g->claim->label);
	if (depth == g->claim->depth)
		return node_scalar(node, &value, why) &&
		       (value == NULL || json_array_append_new(g->values, value) == 0 ||
			out_of_memory(why));

	const struct vc_name *step = &g->claim->path[depth];
	for (size_t i = 0, count = node_count(node, step); i < count; i++)
		if (!gather(g, node_at(node, step, i), depth + 1, why))
			return false;
	return true;
}

json_t *claim_values(const struct claim *claim, struct node subject, struct fault *why)
{
	SCOPED_JSON values = json_array();
	struct gathering g = { claim, values };
	bool gathered = values != NULL ? gather(&g, subject, 0, why) : out_of_memory(why);

	return gathered ? json_incref(values) : NULL;
}

/* A number is compared in its canonical spelling, the only one that JCS signs. */
static bool is_spelt(const json_t *value, const char *wanted)
{
	SCOPED_BUFFER(text);
	struct fault why;

	if (json_is_string(value))
		return slice_is(json_slice(value), wanted);
	return jcs_write(&text, value, &why) && slice_is(buffer_slice(&text), wanted);
}

static bool check_one(const struct claim *list, const struct claim *claim, struct node subject,
		      struct fault *why)
{
	SCOPED_JSON values = claim_values(claim, subject, why);

	if (values == NULL)
		return false;
	for (const struct claim *other = list; other != NULL; other = other->next) {
		if (other->wanted == NULL || strcmp(other->label, claim->label) != 0)
			continue;
		for (size_t i = 0; i < json_array_size(values); i++)
			if (is_spelt(json_array_get(values, i), other->wanted))
				return true;
	}
	return refuse(why, FAULT_WRONG_CLAIM, "the claim %s %s", claim->label,
		      json_array_size(values) == 0 ? "is missing" : "has no value that is allowed");
}

bool claims_match(const struct claim *list, struct node subject, struct fault *why)
{
	for (const struct claim *claim = list; claim != NULL; claim = claim->next)
		if (claim->wanted != NULL && !check_one(list, claim, subject, why))
			return false;
	return true;
}

bool claims_collect(json_t *out, const struct claim *list, struct node subject, struct fault *why)
{
	for (const struct claim *claim = list; claim != NULL; claim = claim->next) {
		if (json_object_get(out, claim->label) != NULL)
			continue;

		SCOPED_JSON values = claim_values(claim, subject, why);
		if (values == NULL)
			return false;

		size_t count = json_array_size(values);
		json_t *value = count == 1 ? json_array_get(values, 0) : values;
		if (json_object_set(out, claim->label, count == 0 ? json_null() : value) != 0)
			return out_of_memory(why);
	}
	return true;
}
