#include "vc/format.h"

size_t vc_format_count_views(struct vc_envelope document)
{
	return document.json != NULL ? json_count(json_object_get(document.json, "proof")) : 1;
}

bool vc_format_read(struct vc_view *out, struct vc_envelope document, size_t index,
		    struct vc_view_work *work, struct fault *why)
{
	*out = (struct vc_view){ .from_ms = INT64_MIN, .until_ms = INT64_MAX };
	if (document.json == NULL)
		return vc_format_read_jwt(out, document.text, why);
	return vc_format_read_integrity(out, document.json,
					json_item(json_object_get(document.json, "proof"), index),
					work, why);
}
