#include "http/body.h"

bool body_optional(const json_t *body, const char *name, json_type type, json_t **out,
		   struct fault *why)
{
	static const char *const type_names[JSON_NULL + 1] = {
		[JSON_OBJECT] = "an object",   [JSON_ARRAY] = "an array",
		[JSON_STRING] = "a string",    [JSON_INTEGER] = "an integer",
		[JSON_TRUE] = "true or false",
	};
	json_t *value = json_object_get(body, name);

	*out = json_is_null(value) ? NULL : value;
	return *out == NULL || (json_is_false(value) ? JSON_TRUE : json_typeof(value)) == type ||
	       refuse(why, FAULT_MALFORMED, "\"%s\" must be %s", name, type_names[type]);
}

bool body_required(const json_t *body, const char *name, json_type type, json_t **out,
		   struct fault *why)
{
	return body_optional(body, name, type, out, why) &&
	       (*out != NULL || refuse(why, FAULT_MALFORMED, "\"%s\" is missing", name));
}
