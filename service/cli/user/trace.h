/* The transcript that `didauth login -v` prints, without the secrets. Zero is valid to free. */
#pragma once

#include "base/buffer.h"

struct trace {
	struct buffer secrets; /* each as a field with a 32-bit length */
	bool hides_server;     /* while it may send a secret that is not known yet */
};

void trace_free(struct trace *trace);

/* From now on these bytes are masked, as they are and in base64, whichever side sends them. */
MUST_USE bool trace_hide(struct trace *trace, struct slice secret, struct fault *why);
/* Masks what a fault quotes of the server. */
void trace_mask_fault(const struct trace *trace, struct fault *why);

/* Prints each line after the label. */
void trace_show(const struct trace *trace, const char *label, struct slice bytes);
/* For `struct dial_options`, with a trace as the context. */
void trace_print(void *context, bool sent, struct slice bytes);
