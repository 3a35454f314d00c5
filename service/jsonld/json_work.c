#include "jsonld/json_work.h"

#include <float.h>
#include <math.h>

enum {
	VALUE_WORK = 4 * JSONLD_STEP,
	/* Its shortest form is found by trying each precision. */
	DOUBLE_WORK = 128 * JSONLD_STEP,
};

static bool is_written_as_double(const json_t *value)
{
	return json_is_real(value) || fabs(json_number_value(value)) >= ldexp(1, DBL_MANT_DIG);
}

bool jsonld_budget_charge_json(struct jsonld_budget *budget, const json_t *value, struct fault *why)
{
	const char *name;
	json_t *member;

	if (!jsonld_budget_charge(budget, is_written_as_double(value) ? DOUBLE_WORK : VALUE_WORK,
				  why))
		return false;
	for (size_t i = 0; i < json_array_size(value); i++)
		if (!jsonld_budget_charge_json(budget, json_array_get(value, i), why))
			return false;
	json_object_foreach ((json_t *)value, name, member)
		if (!jsonld_budget_charge_json(budget, member, why))
			return false;
	return true;
}
