/*
 * One relayed round. It is made on a worker's loop, sent as an AA-Request from the Diameter
 * client's loop, and handed back with the answer (draft-vanrein-diameter-sasl-07, section 5).
 */
#pragma once

#include "base/table.h"
#include "diameter/peering.h"
#include "sasl/relay_transport.h"

struct diameter_request {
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
	struct loop *caller_loop;
	relay_transport_done_fn *done;
	void *caller;
	struct relay_transport_answer answer;
	struct fault why;

	/* For the link that has it. */
	struct realm_link *link;
	struct list in_link;
	struct table_node by_hop;
	uint32_t hop_by_hop;
	bool sent;
	struct timeout deadline;
};

/* NULL on failure. */
MUST_USE struct diameter_request *
diameter_request_new(const struct relay_transport_request *relayed,
		     const struct diameter_local_node *local, struct fault *why);
void diameter_request_free(struct diameter_request *request);

/* Sets request->hop_by_hop. */
void diameter_request_send(struct diameter_request *request, struct peering *c);
void diameter_request_end_session(const struct diameter_request *request, struct peering *c,
				  enum diameter_termination_cause cause);

/* These two post the request back to its caller's loop, where it is freed. */
void diameter_request_complete(struct diameter_request *request, struct peering *c,
			       const struct diameter_message *answer);
void diameter_request_fail(struct diameter_request *request, const struct fault *why);
