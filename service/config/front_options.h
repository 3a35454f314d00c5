/* The options of auth-protocols/diameter, which stands above this layer. */
#pragma once

#include "base/rate.h"
#include "net/listener.h"

/* The draft leaves these numbers open, so two peers must agree on them. */
struct diameter_codes {
	unsigned vendor;
	unsigned mechanism;
	unsigned token;
	unsigned channel_binding;
	const char *key_type; /* a number; "" passes no keys */
};

/* For connections in both directions. */
struct diameter_identity {
	const char *host;
	const char *realm; /* "" is the server's, until the daemon has filled that in */
	const char *certificate;
	const char *key;
	const char *authorities;
	unsigned watchdog_ms;
	struct diameter_codes codes;
};

/* For answering other realms. */
struct diameter_node_options {
	struct listener_options listener;
	const char *peers;	   /* patterns of realms that may use channel-bound mechanisms */
	const char *trusted_peers; /* and of those that may use any */
	const char *service;
	unsigned max_sessions; /* on one connection */
	struct rate rate;      /* new sessions of one realm */
};

struct diameter_peer {
	const struct diameter_peer *next;
	const char *name;
	const char *realm;
	const char *servers; /* HOST:PORT between blanks */
};

/* For asking other realms. */
struct diameter_client_options {
	const struct diameter_peer *peers;
	const char *dns_servers; /* "" for those of resolv.conf(5) */
	const char *trust_anchor_file;
	unsigned connect_ms;
	unsigned retry_ms;
	unsigned max_links; /* to realms that were found in DNS */
	struct rate lookup_rate;
	struct rate login_rate; /* to one realm that was found in DNS */
};

struct diameter_options {
	struct diameter_identity self;
	struct diameter_node_options node;
	struct diameter_client_options client;
};
