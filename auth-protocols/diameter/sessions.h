/*
 * The sessions of one connection to the node (draft-vanrein-diameter-sasl-07, section 4).
 *
 * A session is remembered here by its id. Each challenge also carries its exchange's id as State,
 * with which the same peer can go on over another connection, or at another replica.
 */
#pragma once

#include "base/table.h"
#include "diameter/peering.h"
#include "sasl/front.h"

struct diameter_sessions {
	/* For the owner to fill in, before diameter_sessions_init(). */
	struct peering *peering;
	struct sasl_server *sasl;
	const struct diameter_node_options *options;
	bool trusted; /* may use mechanisms without channel binding */
	/* Called when a round has ended, and after each sweep. It may free the sessions. */
	void (*on_progress)(struct diameter_sessions *all);

	struct table by_id;
	struct list open;
	struct list ended; /* the latest, so that a second attempt is noticed */
	size_t ended_count;
	size_t rounds;	/* under way */
	size_t waiting; /* for a client to answer */
	struct timeout sweep;
};

void diameter_sessions_init(struct diameter_sessions *all);
/* When no round is under way. Their exchanges stay in the store. */
void diameter_sessions_free(struct diameter_sessions *all);

void diameter_sessions_receive(struct diameter_sessions *all,
			       const struct diameter_message *request);
/* Aborts the sessions that hold a list of mechanisms that is no longer true. */
void diameter_sessions_check_lists(struct diameter_sessions *all);
