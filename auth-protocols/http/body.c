#include "http/body.h"

bool http_body_optional(const json_t *body, const char *name, json_type type, json_t **out,
			struct fault *why)
{
	static const char *const type_names[JSON_NULL + 1] = {
		[JSON_OBJECT] = "an object",   [JSON_ARRAY] = "an array",
		[JSON_STRING] = "a string",    [JSON_INTEGER] = "an integer",
		[JSON_TRUE] = "true or false",
	};
	json_t *value = json_object_get(body, name);

	*out = json_is_null(value) ? NULL : value;
	if (*out == NULL)
		return true;
	if ((json_is_false(value) ? JSON_TRUE : json_typeof(value)) != type)
		return refuse(why, FAULT_MALFORMED, "\"%s\" must be %s", name, type_names[type]);
	return true;
}

bool http_body_required(const json_t *body, const char *name, json_type type, json_t **out,
			struct fault *why)
{
	if (!http_body_optional(body, name, type, out, why))
		return false;
	if (*out == NULL)
		return refuse(why, FAULT_MALFORMED, "\"%s\" is missing", name);
	return true;
}
