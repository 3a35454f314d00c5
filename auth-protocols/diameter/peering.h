/*
 * One connection to a Diameter peer, in either direction: capabilities, the watchdog and
 * disconnection (RFC 6733, section 5). Nothing is relayed, so every message must come from the
 * peer itself, and every request be meant for us.
 */
#pragma once

#include "diameter/local_node.h"

struct peering;

struct peering_owner {
	/* Whether the peer is, and may be, the host and realm that it now claims. */
	bool (*admit)(struct peering *c, struct fault *why);
	void (*opened)(struct peering *c);
	/* A well-formed request or answer of NASREQ. */
	void (*receive)(struct peering *c, const struct diameter_message *message);
	/* The last call, always from the loop. The owner may free the connection now or later. */
	void (*closed)(struct peering *c, const struct fault *why);
};

enum peering_state {
	PEERING_CAPABILITIES,
	PEERING_OPEN,
	PEERING_DISCONNECTING, /* one side has asked to disconnect */
};

/* Embedded in its owner, which may read `host`, `realm` and `was_open`. */
struct peering {
	struct diameter_tls_stream tls;
	const struct peering_owner *owner;
	const struct diameter_local_node *local;
	struct realm host;
	struct realm realm;
	enum peering_state state;
	bool was_open;
	bool is_initiator;
	uint32_t last_id;
	struct timeout timeout;
};

/* Takes over the socket, even on failure. `server` is NULL for a connection that we accepted. */
MUST_USE bool peering_open(struct peering *c, const struct peering_owner *owner,
			   const struct diameter_local_node *local, int fd,
			   const struct diameter_tls_server *server, struct fault *why);
bool peering_is_open(const struct peering *c);
/* The bytes that the peer has yet to read, beyond what the socket holds. */
size_t peering_backlog(const struct peering *c);

/* The rest are harmless once it has closed. */

/* Sends a request of NASREQ in a session, with `more` AVPs. Returns its hop-by-hop id. */
uint32_t peering_send_request(struct peering *c, enum diameter_command_code command,
			      struct slice session_id, const struct buffer *more);
/* `more` may be NULL. */
void peering_send_answer(struct peering *c, const struct diameter_message *request,
			 enum diameter_result_code result, const struct buffer *more);
void peering_send_error(struct peering *c, const struct diameter_message *request,
			const struct diameter_error *error);
/* Sends a Disconnect-Peer-Request, and closes when the peer has answered. */
void peering_disconnect(struct peering *c, enum diameter_disconnect_cause cause);
void peering_close(struct peering *c);
