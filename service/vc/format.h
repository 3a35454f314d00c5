/* From a document as it was sent to its view. Each way of securing one has a file format_*.c. */
#pragma once

#include "vc/envelope.h"
#include "vc/view.h"

/* How many views it has: one for each proof of a set. */
size_t format_count_views(struct vc_envelope document);
/* Free *out either way. It lasts no longer than the document. */
MUST_USE bool format_read(struct view *out, struct vc_envelope document, size_t index,
			  struct view_work *work, struct fault *why);
