/* A credential's status entries, and verified lists in the form that the store caches. */
#pragma once

#include "vc/node.h"

enum {
	VC_STATUS_PACKED_VERSION = 1
};

/* These bits are stored: append, never renumber. */
enum vc_status_purpose {
	VC_STATUS_REVOCATION = 1,
	VC_STATUS_SUSPENSION = 2,
	VC_STATUS_REFRESH = 4 /* says nothing of validity */
};

struct vc_status_entry {
	enum vc_status_purpose purpose;
	struct slice url;
	uint64_t index;
};

/* Whatever is not understood is FAULT_INVALID_STATUS. */
MUST_USE bool vc_status_read_entry(struct vc_node node, struct vc_status_entry *out,
				   struct fault *why);

/*
 * Appends the list that a verified credential's subject holds. It is compressed block by block,
 * so that a login inflates one block however long the list is.
 */
MUST_USE bool vc_status_pack(struct buffer *out, struct vc_node subject, int64_t until_ms,
			     size_t max_bytes, struct fault *why);
bool vc_status_has_ended(struct slice packed, int64_t now_ms);
/* True if the entry's bit is clear. */
MUST_USE bool vc_status_check(struct slice packed, const struct vc_status_entry *entry,
			      int64_t now_ms, struct fault *why);
