/* An exchange as the store holds it between two rounds. */
#pragma once

#include "account/activity.h"
#include "sasl/front.h"

/* These bits are stored: append, never renumber. */
enum exchange_progress {
	PASSWORD_CHECKED = 1,
	CREDENTIALS_PRESENTED = 2,
	PASSKEY_SHOWN = 4,
	DID_BOUND = 8,
	LISTED_FOR_PASSKEY = 16 /* passkey_accounts lists one of the names of the user */
};

/* A verdict is one of these, or the name of a fault. */
#define VERDICT_ADMITTED "ok"
#define VERDICT_TASK_OFFERED "task"

enum {
	MAX_FRAGMENTS = 1024,
	SAVED_PARTS_SECRET_BYTES = 32
};

/* Where fragments.c has put the rest of the record, and the response so far. */
struct saved_parts {
	uint16_t count; /* zero if the record is whole */
	uint32_t response_bytes;
	struct slice secret;
};

struct exchange_record {
	struct slice mechanism;
	struct sasl_origin origin;
	bool relayed;		/* another realm runs the mechanism */
	int64_t issued_ms;	/* when the last challenge, other than a "+", was made */
	int64_t expires_ms;	/* by when it must be answered */
	struct slice state;	/* the mechanism's own */
	struct slice fragments; /* of a response that is not yet whole */
	uint16_t fragment_count;
	struct saved_parts parts;

	uint16_t progress;
	enum proof_kind proof; /* that the mechanism was given; a task does not change it */
	struct slice task;     /* offered, or running in the mechanism's place */
	/*
	 * Set if the last step asked for no proof, but sent success data, offered a task or
	 * explained a refusal.
	 */
	struct slice verdict;
	/* What the mechanism proved, kept until the login ends. The claims are JSON text. */
	struct slice account;
	struct slice identity;
	struct slice claims;
};

void exchange_record_encode(struct buffer *out, const struct exchange_record *record);
/* The record's slices lie in `bytes`. */
MUST_USE bool exchange_record_decode(struct slice bytes, struct exchange_record *out,
				     struct fault *why);
