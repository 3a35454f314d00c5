/*
 * One relayed round: made on a worker's loop, turned into an AA-Request on the carrier's, and
 * handed back with what the answer said (draft-vanrein-diameter-sasl-07, section 5).
 */
#pragma once

#include "base/table.h"
#include "diameter/peering.h"
#include "sasl/relay_transport.h"

struct errand {
	struct arena arena;
	struct task task;
	struct relay_transport *transport;
	struct realm realm; /* as it stands in messages */
	int64_t deadline_ms;

	struct slice session_id;
	struct slice state;
	bool is_first;
	struct slice mechanism;
	struct slice channel_binding;
	bool has_token;
	struct slice token;

	/* NULL for one that only ends the session. */
	struct loop *home;
	relay_transport_done_fn *done;
	void *caller;
	struct relay_transport_answer answer;
	struct fault why;

	/* For the link that has it. */
	struct link *link;
	struct list in_link;
	struct table_node by_hop;
	uint32_t hop_by_hop;
	bool sent;
	struct timeout deadline;
};

/* NULL on failure. */
MUST_USE struct errand *errand_new(const struct relay_transport_request *request,
				   const struct site *site, struct fault *why);
void errand_free(struct errand *errand);

/* Sets errand->hop_by_hop. */
void errand_send(struct errand *errand, struct peering *c);
void errand_end_session(const struct errand *errand, struct peering *c,
			enum termination_cause cause);

/* These two hand the errand back to its loop, where it is freed. */
void errand_conclude(struct errand *errand, struct peering *c, const struct message *answer);
void errand_fail(struct errand *errand, const struct fault *why);
