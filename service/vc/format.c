#include "vc/format.h"

#include "vc/format_integrity.h"
#include "vc/format_jwt.h"

size_t format_count_views(struct vc_envelope document)
{
	return document.json != NULL ? json_count(json_object_get(document.json, "proof")) : 1;
}

bool format_read(struct view *out, struct vc_envelope document, size_t index,
		 struct view_work *work, struct fault *why)
{
	*out = (struct view){ .from_ms = INT64_MIN, .until_ms = INT64_MAX };
	if (document.json == NULL)
		return jwt_read(out, document.text, why);
	return integrity_read(out, document.json,
			      json_item(json_object_get(document.json, "proof"), index), work, why);
}
