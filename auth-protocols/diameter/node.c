/* The identity domain's front end: which peers may connect, and how long they stay. */
#include "diameter/diameter.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "diameter/sessions.h"

/* A handshake costs the loop more than a login does, and anyone may begin one. */
static const struct rate handshake_rate = { 20, 200 };
static const struct rate complaint_rate = { 5, 100 };
static struct rate_limiter strangers;

struct server {
	struct front_end front;
	const struct diameter_options *options;
	struct site site;
	struct task reloaded;
};

struct peer {
	struct front_connection joined;
	struct peering peering;
	struct sessions sessions;
	struct server *server;
	struct ip_address address;
	bool leaving; /* parts as soon as no login is open */
	bool gone;    /* the connection has closed */
};

static struct peer *peer_of(struct peering *c)
{
	return CONTAINER_OF(c, struct peer, peering);
}

static void report(const struct peer *peer, const char *state, const struct fault *why)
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

static void settle(struct sessions *sessions)
{
	struct peer *peer = CONTAINER_OF(sessions, struct peer, sessions);

	if (sessions->rounds > 0)
		return;
	if (peer->gone) {
		sessions_free(sessions);
		front_leave(&peer->joined);
		free(peer);
	} else if (peer->leaving && sessions->waiting == 0) {
		peering_part(&peer->peering, DISCONNECT_REBOOTING);
	}
}

static bool covers(const char *patterns, const struct realm *realm)
{
	return realms_match(patterns, realm) || realms_name(patterns, realm);
}

static bool check_listed(struct peer *peer, struct fault *why)
{
	const struct diameter_node_options *options = &peer->server->options->node;
	const struct realm *realm = &peer->peering.realm;

	peer->sessions.trusted = covers(options->trusted_peers, realm);
	return peer->sessions.trusted || covers(options->peers, realm) ||
	       refuse(why, FAULT_UNTRUSTED_PEER, "neither peers nor trusted_peers lists its realm");
}

static bool admit(struct peering *c, struct fault *why)
{
	if (!tls_peer_has_name(&c->tls, c->host.text) || !tls_peer_has_name(&c->tls, c->realm.text))
		return refuse(why, FAULT_UNTRUSTED_PEER,
			      "its certificate does not name both its host and its realm");
	return check_listed(peer_of(c), why);
}

static void on_opened(struct peering *c)
{
	report(peer_of(c), "open", NULL);
}

static void on_message(struct peering *c, const struct message *message)
{
	struct peer *peer = peer_of(c);

	if ((message->header.flags & FLAG_REQUEST) == 0)
		return; /* to an abort, which stands whatever the peer says */
	if (!peering_is_open(c)) {
		peering_answer(c, message, RESULT_TOO_BUSY, NULL);
		return;
	}
	sessions_receive(&peer->sessions, message);
	settle(&peer->sessions);
}

static void on_closed(struct peering *c, const struct fault *why)
{
	struct peer *peer = peer_of(c);

	if (c->was_open || rate_allow(&strangers, complaint_rate, SLICE("log"), clock_steady_ms()))
		report(peer, c->was_open ? "closed" : "refused", why);
	peer->gone = true;
	settle(&peer->sessions);
}

static bool may_shake_hands(int fd, struct ip_address *ip)
{
	struct sockaddr_storage from = { 0 };

	if (getpeername(fd, (struct sockaddr *)&from, &(socklen_t){ sizeof(from) }) != 0)
		return false;
	return !ip_from_socket((struct sockaddr *)&from, ip) ||
	       rate_allow(&strangers, handshake_rate, ip_rate_key(ip), clock_steady_ms());
}

static void adopt(struct front_end *front, int fd)
{
	static const struct peering_owner owner = { admit, on_opened, on_message, on_closed };
	struct server *server = CONTAINER_OF(front, struct server, front);
	struct peer *peer = calloc(1, sizeof(*peer));
	struct fault why;

	if (peer == NULL || !may_shake_hands(fd, &peer->address)) {
		close(fd);
	} else if (peering_open(&peer->peering, &owner, &server->site, fd, NULL, &why)) {
		peer->server = server;
		peer->sessions = (struct sessions){ &peer->peering, front->sasl,
						    &server->options->node, .calmer = settle };
		sessions_init(&peer->sessions);
		front_join(front, &peer->joined);
		return;
	}
	free(peer);
}

static void dismiss(struct front_connection *joined, bool at_once)
{
	struct peer *peer = CONTAINER_OF(joined, struct peer, joined);

	peer->leaving = true;
	if (at_once)
		peering_close(&peer->peering);
	else if (!peer->gone)
		settle(&peer->sessions);
}

/* A turn after configure(), when the exchange has its new settings too. */
static void on_reloaded(struct task *task)
{
	struct server *server = CONTAINER_OF(task, struct server, reloaded);

	server->site.max_token = sasl_max_request(server->front.sasl);
	LIST_EACH (link, &server->front.connections)
		sessions_check_lists(&CONTAINER_OF(link, struct peer, joined.link)->sessions);
}

/* Whether what was verified and agreed under the old settings holds under the new. */
static bool is_same_node(const struct diameter_identity *old, const struct diameter_identity *next)
{
	return strcmp(old->host, next->host) == 0 && strcmp(old->realm, next->realm) == 0 &&
	       strcmp(old->authorities, next->authorities) == 0;
}

static void review(struct peer *peer, bool same_node)
{
	struct fault why;

	peer->sessions.options = &peer->server->options->node;
	if (!same_node || (peer->peering.was_open && !check_listed(peer, &why)))
		peering_part(&peer->peering, DISCONNECT_REBOOTING);
}

static bool load_site(struct server *server, struct fault *why)
{
	struct front_end *front = &server->front;
	SCOPED_SITE(site);

	if (!site_load(&server->options->self, &site, why))
		return false;
	site_free(&server->site);
	server->site = site;
	site.tls = NULL;
	server->site.loop = front->loop;
	server->site.timeouts = front->timeouts;
	server->site.patience_ms = front->limits.request_ms;
	server->site.max_token = sasl_max_request(front->sasl);
	return true;
}

static bool configure(struct front_end *front, const void *untyped, struct fault *why)
{
	struct server *server = CONTAINER_OF(front, struct server, front);
	const struct diameter_options *options = untyped;
	bool same_node =
		server->options == NULL || is_same_node(&server->options->self, &options->self);

	server->options = options;
	LIST_EACH (link, &front->connections)
		review(CONTAINER_OF(link, struct peer, joined.link), same_node);
	server->reloaded.run = on_reloaded;
	loop_defer(front->loop, &server->reloaded);
	return load_site(server, why);
}

static void release(struct front_end *front)
{
	struct server *server = CONTAINER_OF(front, struct server, front);

	loop_cancel(&server->reloaded);
	site_free(&server->site);
}

static bool check(const void *untyped, struct fault *why)
{
	const struct diameter_options *options = untyped;
	size_t service_len = strlen(options->node.service);
	SCOPED_SITE(site);

	if (!site_load(&options->self, &site, why))
		return false;
	if (options->self.authorities[0] == '\0')
		return refuse(why, FAULT_BAD_SETTING,
			      "tls_ca_file is not set, so no peer's certificate can be verified");
	if (service_len == 0 || service_len > SASL_MAX_SERVICE)
		return refuse(why, FAULT_BAD_SETTING, "service has 1 to %d bytes",
			      SASL_MAX_SERVICE);
	return options->node.peers[0] != '\0' || options->node.trusted_peers[0] != '\0' ||
	       refuse(why, FAULT_BAD_SETTING, "list the realms that may connect in peers");
}

const struct front_kind diameter_front_end = {
	.name = "diameter",
	.size = sizeof(struct server),
	.check = check,
	.configure = configure,
	.release = release,
	.adopt = adopt,
	.dismiss = dismiss,
};
