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

struct sessions {
	/* For the owner to fill in, before sessions_init(). */
	struct peering *peering;
	struct sasl_server *sasl;
	const struct diameter_node_options *options;
	bool trusted; /* may use mechanisms without channel binding */
	/* A round has ended, or a session expired. It may free the sessions. */
	void (*calmer)(struct sessions *all);

	struct table by_id;
	struct list open;
	struct list ended; /* the latest, so that a second attempt is noticed */
	size_t ended_count;
	size_t rounds;	/* under way */
	size_t waiting; /* for a client to answer */
	struct timeout sweep;
};

void sessions_init(struct sessions *all);
/* When no round is under way. Their exchanges stay in the store. */
void sessions_free(struct sessions *all);

void sessions_receive(struct sessions *all, const struct message *request);
/* Aborts the sessions that hold a list of mechanisms that is no longer true. */
void sessions_check_lists(struct sessions *all);
