/* From a document as it was sent to its view. Each way of securing one has a file format_*.c. */
#pragma once

#include "vc/envelope.h"
#include "vc/view.h"

/* How many views it has: one for each proof of a set. */
size_t vc_format_count_views(struct vc_envelope document);
/* Free *out either way. It lasts no longer than the document. */
MUST_USE bool vc_format_read(struct vc_view *out, struct vc_envelope document, size_t index,
			     struct vc_view_work *work, struct fault *why);

/* The readers that vc_format_read() chooses between. */
MUST_USE bool vc_format_read_integrity(struct vc_view *view, json_t *document, json_t *proof,
				       struct vc_view_work *work, struct fault *why);
MUST_USE bool vc_format_read_jwt(struct vc_view *view, struct slice text, struct fault *why);
