/* The members of a request in JSON. */
#pragma once

#include "base/json.h"

/* A member of the given type (JSON_TRUE stands for both booleans). Null counts as absent. */
MUST_USE bool http_body_optional(const json_t *body, const char *name, json_type type, json_t **out,
				 struct fault *why);
MUST_USE bool http_body_required(const json_t *body, const char *name, json_type type, json_t **out,
				 struct fault *why);
