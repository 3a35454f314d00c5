/* What it costs to write a value in its canonical JSON form, beyond the cost of its bytes. */
#pragma once

#include "base/json.h"
#include "jsonld/budget.h"

/* Call it before writing: a few bytes can be a number that takes microseconds. */
MUST_USE bool jsonld_budget_charge_json(struct jsonld_budget *budget, const json_t *value,
					struct fault *why);
