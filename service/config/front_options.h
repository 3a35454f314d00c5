/*
 * The options of the front ends and of the Diameter client. They are declared here because
 * auth-protocols is a layer above this one, and struct config must hold them. Each front end reads
 * its options in place.
 */
#pragma once

#include "base/rate.h"
#include "mail/options.h"
#include "net/listener.h"

struct passkey_options;

struct dovecot_options {
	struct listener_options listener;
	bool assume_secured; /* for mail servers that never say "secured" */
};

struct diasasl_options {
	struct listener_options listener;
	bool assume_secured;
	unsigned max_sessions; /* on one connection */
	unsigned idle_ms;      /* from opening a session to choosing its mechanism */
};

/* PEM text; both "" for plain HTTP. */
struct http_tls {
	const char *certificate;
	const char *key;
};

struct http_options {
	struct listener_options listener;
	const char *token;
	const char *admin_token; /* "" disables the admin routes */
	struct http_tls tls;
};

struct portal_options {
	struct listener_options listener;
	const struct passkey_options *passkey; /* has the portal's URL; set by the daemon */
	const struct mail_options *mail;       /* likewise */
	const char *trusted_proxies;
	const char *services; /* the page offers to limit a device token to these */
	bool enrol_by_password;
	struct rate address_rate;
	struct rate sign_in_rate; /* of all addresses together */
	struct http_tls tls;
};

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
	const char *servers; /* HOST:PORT separated by spaces */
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
