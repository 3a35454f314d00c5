/*
 * The common part of front ends whose protocol carries many logins at once on one connection:
 * Dovecot's and Quick-DiaSASL. A struct multiplex is one such connection from a mail server, and
 * each login on it has a struct channel, under an id that the protocol chooses.
 *
 * The protocol parses requests and writes answers, through a struct multiplex_wire. This module
 * ends the logins that expire, are cancelled or lose their connection. A round cannot be
 * cancelled, so a channel, and with it the connection's struct, stays allocated until its round
 * has called back.
 */
#pragma once

#include "base/table.h"
#include "front_end.h"
#include "net/stream.h"

enum {
	CHANNEL_MAX_ID = 16
};

/* The struct of such a front end begins with this. */
struct multiplex_server {
	struct front_end front;
	const void *options;
	struct timeouts *sweeps;
};

/* One connection. */
struct multiplex {
	struct front_connection connection;
	struct stream stream;
	struct multiplex_server *server;
	const struct multiplex_wire *wire;
	struct table channels_by_id;
	struct list channels;
	size_t logins; /* channels that have begun */
	bool ending;   /* closes once no login is under way */
	bool closed;   /* the stream has closed */
};

struct channel {
	struct table_node by_id;
	struct list link;
	struct multiplex *mux;
	uint8_t id[CHANNEL_MAX_ID];
	char exchange[SASL_ID_SIZE];
	bool has_begun;
	bool in_round;
	bool cancelled; /* by the mail server, during a round */
	int64_t expires_ms;
	struct timeout sweep;
};

struct multiplex_wire {
	/*
	 * The sizes of the protocol's structs, which begin with a struct multiplex and a struct
	 * channel.
	 */
	size_t connection_size;
	size_t channel_size;
	/* Takes whole requests from the front of *unread. A failure closes the connection. */
	bool (*take_requests)(struct multiplex *mux, struct slice *unread, struct fault *why);
	void (*answer)(struct channel *channel, const struct sasl_step *step);
};

/* The parts of a struct front_kind. */
MUST_USE bool multiplex_configure(struct front_end *front, const void *options, struct fault *why);
void multiplex_release(struct front_end *front);
/* NULL on failure. */
struct multiplex *multiplex_adopt(struct front_end *front, int fd,
				  const struct multiplex_wire *wire);
void multiplex_dismiss(struct front_connection *connection, bool at_once);

struct sasl_server *multiplex_sasl(const struct multiplex *mux);

/* The id must be new to the connection. NULL if it exceeds CHANNEL_MAX_ID, or memory runs out. */
MUST_USE struct channel *channel_open(struct multiplex *mux, struct slice id);
/* NULL if there is none. */
struct channel *channel_find(const struct multiplex *mux, struct slice id);
/* The channel ends unless a round begins within that time. */
void channel_await(struct channel *channel, int64_t ms);
/* Before a call into the exchange, which must then be given channel_on_step() and the channel. */
void channel_begin_round(struct channel *channel);
void channel_on_step(void *caller, const struct sasl_step *step);
/* The mail server has cancelled the login, and gets no more answers for it. Takes NULL. */
void channel_cancel(struct channel *channel);
