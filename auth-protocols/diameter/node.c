/*
 * The Diameter front end, to which other realms relay the logins of our users; the draft calls this
 * side the identity domain. This file decides which peers may connect and how long they stay: a
 * peer's certificate must name its host and its realm, and the settings must list that realm, at
 * each reload too. peering.c speaks the base protocol, and sessions.c runs the logins.
 */
#include "diameter/diameter.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "diameter/sessions.h"

/* A handshake costs the loop more than a login does, and anyone may begin one. */
static const struct rate handshake_rate = { .per_second = 20, .burst = 200 };
static const struct rate refusal_log_rate = { .per_second = 5, .burst = 100 };
static struct rate_limiter unauthenticated;

struct node_server {
	struct front_end front;
	const struct diameter_options *options;
	struct diameter_local_node local;
	struct task reloaded;
};

struct node_peer {
	struct front_connection joined;
	struct peering peering;
	struct diameter_sessions sessions;
	struct node_server *server;
	struct ip_address address;
	bool leaving; /* disconnects as soon as no login is open */
	bool gone;    /* the connection has closed */
};

static struct node_peer *peer_of(struct peering *c)
{
	return CONTAINER_OF(c, struct node_peer, peering);
}

static void report(const struct node_peer *peer, const char *state, const struct fault *why)
{
	struct ip_text address = ip_format(&peer->address);
	const struct log_field fields[] = {
		{ "state", slice_of(state) },
		{ "address", slice_of(address.text) },
		{ "host", slice_of(peer->peering.host.text) },
		{ "realm", slice_of(peer->peering.realm.text) },
		{ "detail", slice_of(why != NULL ? why->detail : NULL) },
	};

	log_event(LOG_LEVEL_INFO, "diameter-peer", fields, COUNT_OF(fields));
}

static void close_if_done(struct diameter_sessions *sessions)
{
	struct node_peer *peer = CONTAINER_OF(sessions, struct node_peer, sessions);

	if (sessions->rounds > 0)
		return;
	if (peer->gone) {
		diameter_sessions_free(sessions);
		front_leave(&peer->joined);
		free(peer);
	} else if (peer->leaving && sessions->waiting == 0) {
		peering_disconnect(&peer->peering, DISCONNECT_REBOOTING);
	}
}

static bool covers(const char *patterns, const struct realm *realm)
{
	return realms_match(patterns, realm) || realms_name(patterns, realm);
}

static bool check_listed(struct node_peer *peer, struct fault *why)
{
	const struct diameter_node_options *options = &peer->server->options->node;
	const struct realm *realm = &peer->peering.realm;

	peer->sessions.trusted = covers(options->trusted_peers, realm);
	if (!peer->sessions.trusted && !covers(options->peers, realm))
		return refuse(why, FAULT_UNTRUSTED_PEER,
			      "neither peers nor trusted_peers lists its realm");
	return true;
}

static bool admit(struct peering *c, struct fault *why)
{
	if (!diameter_tls_peer_has_name(&c->tls, c->host.text) ||
	    !diameter_tls_peer_has_name(&c->tls, c->realm.text))
		return refuse(why, FAULT_UNTRUSTED_PEER,
			      "its certificate does not name both its host and its realm");
	return check_listed(peer_of(c), why);
}

static void on_opened(struct peering *c)
{
	report(peer_of(c), "open", NULL);
}

static void on_message(struct peering *c, const struct diameter_message *message)
{
	struct node_peer *peer = peer_of(c);

	if ((message->header.flags & FLAG_REQUEST) == 0)
		return; /* an answer to our abort, which holds whatever it says */
	if (!peering_is_open(c)) {
		peering_send_answer(c, message, RESULT_TOO_BUSY, NULL);
		return;
	}
	diameter_sessions_receive(&peer->sessions, message);
	close_if_done(&peer->sessions);
}

static void on_closed(struct peering *c, const struct fault *why)
{
	struct node_peer *peer = peer_of(c);

	if (c->was_open ||
	    rate_allow(&unauthenticated, refusal_log_rate, SLICE("log"), clock_steady_ms()))
		report(peer, c->was_open ? "closed" : "refused", why);
	peer->gone = true;
	close_if_done(&peer->sessions);
}

static bool check_handshake_rate(int fd, struct ip_address *ip)
{
	struct sockaddr_storage from = { 0 };

	if (getpeername(fd, (struct sockaddr *)&from, &(socklen_t){ sizeof(from) }) != 0)
		return false;
	return !ip_from_socket((struct sockaddr *)&from, ip) ||
	       rate_allow(&unauthenticated, handshake_rate, ip_rate_key(ip), clock_steady_ms());
}

static void adopt(struct front_end *front, int fd)
{
	static const struct peering_owner owner = {
		.admit = admit,
		.opened = on_opened,
		.receive = on_message,
		.closed = on_closed,
	};
	struct node_server *server = CONTAINER_OF(front, struct node_server, front);
	struct node_peer *peer = calloc(1, sizeof(*peer));
	struct fault why;

	if (peer == NULL || !check_handshake_rate(fd, &peer->address)) {
		close(fd);
	} else if (peering_open(&peer->peering, &owner, &server->local, fd, NULL, &why)) {
		peer->server = server;
		peer->sessions = (struct diameter_sessions){
			.peering = &peer->peering,
			.sasl = front->sasl,
			.options = &server->options->node,
			.on_progress = close_if_done,
		};
		diameter_sessions_init(&peer->sessions);
		front_join(front, &peer->joined);
		return;
	}
	free(peer);
}

static void dismiss(struct front_connection *joined, bool at_once)
{
	struct node_peer *peer = CONTAINER_OF(joined, struct node_peer, joined);

	peer->leaving = true;
	if (at_once)
		peering_close(&peer->peering);
	else if (!peer->gone)
		close_if_done(&peer->sessions);
}

/* Runs one turn of the loop after configure(), when the SASL server has its new settings too. */
static void on_reloaded(struct task *task)
{
	struct node_server *server = CONTAINER_OF(task, struct node_server, reloaded);

	server->local.max_token = sasl_max_request(server->front.sasl);
	LIST_EACH (link, &server->front.connections)
		diameter_sessions_check_lists(
			&CONTAINER_OF(link, struct node_peer, joined.link)->sessions);
}

/* Whether what was verified and agreed under the old settings holds under the new. */
static bool is_same_node(const struct diameter_identity *old, const struct diameter_identity *next)
{
	return strcmp(old->host, next->host) == 0 && strcmp(old->realm, next->realm) == 0 &&
	       strcmp(old->authorities, next->authorities) == 0;
}

static void recheck_peer(struct node_peer *peer, bool same_node)
{
	struct fault why;

	peer->sessions.options = &peer->server->options->node;
	if (!same_node || (peer->peering.was_open && !check_listed(peer, &why)))
		peering_disconnect(&peer->peering, DISCONNECT_REBOOTING);
}

static bool load_local_node(struct node_server *server, struct fault *why)
{
	struct front_end *front = &server->front;
	SCOPED_LOCAL_NODE(local);

	if (!diameter_local_node_load(&server->options->self, &local, why))
		return false;
	diameter_local_node_free(&server->local);
	server->local = local;
	local.tls = NULL;
	server->local.loop = front->loop;
	server->local.timeouts = front->timeouts;
	server->local.timeout_ms = front->limits.request_ms;
	server->local.max_token = sasl_max_request(front->sasl);
	return true;
}

static bool configure(struct front_end *front, const void *untyped, struct fault *why)
{
	struct node_server *server = CONTAINER_OF(front, struct node_server, front);
	const struct diameter_options *options = untyped;
	bool same_node =
		server->options == NULL || is_same_node(&server->options->self, &options->self);

	server->options = options;
	LIST_EACH (link, &front->connections)
		recheck_peer(CONTAINER_OF(link, struct node_peer, joined.link), same_node);
	server->reloaded.run = on_reloaded;
	loop_defer(front->loop, &server->reloaded);
	return load_local_node(server, why);
}

static void release(struct front_end *front)
{
	struct node_server *server = CONTAINER_OF(front, struct node_server, front);

	loop_cancel(&server->reloaded);
	diameter_local_node_free(&server->local);
}

static bool check(const void *untyped, struct fault *why)
{
	const struct diameter_options *options = untyped;
	size_t service_len = strlen(options->node.service);
	SCOPED_LOCAL_NODE(local);

	if (!diameter_local_node_load(&options->self, &local, why))
		return false;
	if (options->self.authorities[0] == '\0')
		return refuse(why, FAULT_BAD_SETTING,
			      "tls_ca_file is not set, so no peer's certificate can be verified");
	if (service_len == 0 || service_len > SASL_MAX_SERVICE)
		return refuse(why, FAULT_BAD_SETTING, "service has 1 to %d bytes",
			      SASL_MAX_SERVICE);
	if (options->node.peers[0] == '\0' && options->node.trusted_peers[0] == '\0')
		return refuse(why, FAULT_BAD_SETTING, "list the realms that may connect in peers");
	return true;
}

const struct front_kind diameter_front_end = {
	.name = "diameter",
	.size = sizeof(struct node_server),
	.check = check,
	.configure = configure,
	.release = release,
	.adopt = adopt,
	.dismiss = dismiss,
};
