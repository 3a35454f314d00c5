/* Each listener: who can reach it, and whether the daemon answers there as it is configured to. */
#include <errno.h>
#include <string.h>

#include "base/codec.h"
#include "base/unix_user.h"
#include "cli/admin/daemon_client.h"
#include "cli/admin/file_access.h"
#include "cli/doctor/report.h"
#include "dovecot/client.h"
#include "saslauthd/client.h"

#define MECHANISM "DID-CHALLENGE"
#define SERVICE "doctor"

static const struct dial_options dialling = { .timeout_ms = OWN_DAEMON_TIMEOUT_MS };

struct door {
	const char *section;
	const struct listener_options *options;
	/* False if it does not answer its protocol. Reports all else by itself. */
	bool (*knock)(struct checkup *c, const struct door *door, struct fault *why);
	bool trusts_all; /* the protocol has no authentication */

	char name[sizeof(struct endpoint)]; /* as `listen` has it */
	struct endpoint endpoint;
};

static void check_realm(struct checkup *c, const struct door *door, struct slice challenge)
{
	SCOPED_BUFFER(ending);

	buffer_printf(&ending, "@%s>", c->config->sasl.realm);
	/* A back end makes the challenges that it is asked for, with a realm of its own. */
	if (c->config->relay.backend[0] == '\0' && !slice_ends(challenge, buffer_text(&ending)))
		checkup_report(c, "wrong-realm",
			       "Reload the daemon, and see that it reads this configuration.",
			       "[%s] %s gives the challenge %.*s, but the realm is %s",
			       door->section, door->name, SLICE_ARG(challenge),
			       c->config->sasl.realm);
}

static void report_unready(struct checkup *c, const struct door *door, const struct fault *why)
{
	checkup_report(c, "not-ready",
		       "See the daemon's log for the cause; mostly it is the store.",
		       "[%s] %s takes no logins: %s", door->section, door->name, why->detail);
}

static bool knock_dovecot(struct checkup *c, const struct door *door, struct fault *why)
{
	const struct transport_protocol *protocol = &dovecot_client_protocol;
	const struct transport_request request = { MECHANISM, SERVICE, .secured = true };
	SCOPED(transport_close) struct transport relay = { door->endpoint, .options = dialling };
	SCOPED(transport_reply_free) struct transport_reply reply = { 0 };

	if (!dial_open(&relay.dial, &door->endpoint, &dialling, why) ||
	    !protocol->greet(&relay, why))
		return false;
	if (!transport_offers(&relay.mechanisms, MECHANISM))
		return true;
	if (protocol->start(&relay, &request, &reply, why))
		check_realm(c, door, buffer_slice(&reply.data));
	else if (why->code != FAULT_LOGIN_REFUSED) /* policy may bar the mechanism */
		report_unready(c, door, why);
	return true;
}

/* An empty question is refused before any back end hears of it. */
static bool knock_saslauthd(struct checkup *c, const struct door *door, struct fault *why)
{
	const struct saslauthd_question question = { .service = SLICE(SERVICE) };
	SCOPED_DIAL(dial);

	(void)c;
	return (dial_open(&dial, &door->endpoint, &dialling, why) &&
		saslauthd_client_ask(&dial, &question, why)) ||
	       why->code == FAULT_LOGIN_REFUSED;
}

static bool ask_for_challenge(struct checkup *c, const struct door *door,
			      const struct own_http *api, struct fault *why)
{
	SCOPED_JSON request =
		json_pack("{sssssb}", "mechanism", MECHANISM, "service", SERVICE, "secured", true);
	SCOPED_JSON step = NULL;
	SCOPED_BUFFER(challenge);
	SCOPED_BUFFER(path);

	if (!own_http_call(api, "POST", "/v1/exchanges", request, &step, why))
		return false;
	if (!slice_is(json_member(step, "status"), "continue"))
		return true; /* policy may bar the mechanism */
	if (!base64_decode(&challenge, json_member(step, "challenge"), BASE64_STANDARD, why))
		return false;
	check_realm(c, door, buffer_slice(&challenge));
	buffer_add_text(&path, "/v1/exchanges/");
	percent_encode(&path, json_member(step, "id"));
	return buffer_check(&path, why) &&
	       own_http_call(api, "DELETE", buffer_text(&path), NULL, NULL, why);
}

/* Only the daemon knows this of an embedded store. */
static void check_tokens(struct checkup *c, const struct own_http *api)
{
	SCOPED_BUFFER(metrics);
	struct fault why;

	if (c->config->store.url[0] == '\0' && own_http_get(api, "/metrics", &metrics, &why) &&
	    strstr(buffer_text(&metrics), "\ndidauthd_tokens_deferred 1\n") != NULL)
		checkup_report_clock_set_back(c);
}

static bool knock_api(struct checkup *c, const struct door *door, struct fault *why)
{
	const struct http_config *http = &c->config->http;
	const struct own_http api = { door->endpoint, http->tls.certificate, http->token };
	SCOPED_JSON offer = NULL;

	if (!own_http_call(&api, "GET", "/v1/mechanisms", NULL, &offer, why))
		return false;
	if (!own_http_call(&api, "GET", "/readyz", NULL, NULL, why) ||
	    (json_includes(json_object_get(offer, "mechanisms"), MECHANISM) &&
	     !ask_for_challenge(c, door, &api, why)))
		report_unready(c, door, why);
	check_tokens(c, &api);
	return true;
}

/* It may turn away a request that names another host than its own, which is an answer too. */
static bool knock_portal(struct checkup *c, const struct door *door, struct fault *why)
{
	const struct own_http portal = { door->endpoint, c->config->portal.tls.certificate, "" };

	return own_http_call(&portal, "GET", "/", NULL, NULL, why) ||
	       why->code == FAULT_LOGIN_REFUSED;
}

static bool knock_by_connecting(struct checkup *c, const struct door *door, struct fault *why)
{
	SCOPED_DIAL(dial);

	(void)c;
	return dial_open(&dial, &door->endpoint, &dialling, why);
}

static void check_as_configured(struct checkup *c, const struct door *door, const struct stat *file)
{
	const struct socket_access *access = &door->options->access;
	uid_t owner;
	gid_t group;

	if ((unix_user_id(access->owner, &owner) && owner != file->st_uid) ||
	    (unix_group_id(access->group, &group) && group != file->st_gid) ||
	    (file->st_mode & ALLPERMS) != access->mode)
		checkup_report(c, "socket-access",
			       "Restart the daemon: a reload leaves sockets alone.",
			       "[%s] %s has owner %u, group %u and mode %04o, which is not what "
			       "socket_owner, socket_group and socket_mode say",
			       door->section, door->name, file->st_uid, file->st_gid,
			       file->st_mode & ALLPERMS);
}

/*
 * A folder that its owner alone may enter, as Postfix has, is in order if
 * that owner is a member.
 */
static bool is_shut_to_group(gid_t group, const char *path, struct folder *folder)
{
	struct person member = person_in(group);

	if (!find_folder_shut_to(&member, path, folder))
		return false;
	member = person_of(folder->status.st_uid);
	return !person_is_in(&member, group) || find_folder_shut_to(&member, path, folder);
}

static void check_way(struct checkup *c, const struct door *door)
{
	const struct socket_access *access = &door->options->access;
	const char *path = door->endpoint.path;
	const char *shut_out = NULL;
	struct folder folder;
	uid_t uid;
	gid_t group;

	if (unix_user_id(access->owner, &uid)) {
		struct person owner = person_of(uid);

		if (find_folder_shut_to(&owner, path, &folder))
			shut_out = "socket_owner";
	}
	if (shut_out == NULL && unix_group_id(access->group, &group) &&
	    is_shut_to_group(group, path, &folder))
		shut_out = "socket_group";
	if (shut_out != NULL)
		checkup_report(
			c, "socket-unreachable",
			"Give the folder the socket's group with chgrp, and run chmod g+x on it.",
			"[%s] %s cannot enter %s, on the way to %s", door->section, shut_out,
			folder.path, path);
	if (find_folder_open_to_all(path, &folder))
		checkup_report(c, "folder-writable", "Run chmod o-w on the folder.",
			       "anyone can write in %s, and so replace %s", folder.path, path);
}

static bool check_socket(struct checkup *c, const struct door *door, struct fault *why)
{
	const struct person stranger = person_in((gid_t)-1);
	const char *path = door->endpoint.path;
	struct folder folder;
	struct stat file;

	if (stat(path, &file) != 0)
		return refuse(why, FAULT_BAD_FILE, "%s", strerror(errno));
	if (!S_ISSOCK(file.st_mode))
		return refuse(why, FAULT_BAD_FILE, "a file that is not a socket is in the way");
	check_as_configured(c, door, &file);
	check_way(c, door);
	if (door->trusts_all && (file.st_mode & S_IWOTH) != 0 &&
	    !find_folder_shut_to(&stranger, path, &folder))
		checkup_report(c, "open-to-all",
			       "Set socket_mode = 0660 and the host's socket_group, and restart.",
			       "[%s] every local user can connect to %s, and is trusted as a host",
			       door->section, path);
	return true;
}

static void check_networks(struct checkup *c, const struct door *door)
{
	struct slice network;

	for (struct slice rest = slice_of(door->options->allow_from);
	     slice_take_word(&rest, &network);)
		if (slice_ends(network, "/0"))
			checkup_report(c, "open-to-all",
				       "List only the hosts' addresses, and restart.",
				       "[%s] allow_from has %.*s, so anyone is trusted as a host",
				       door->section, SLICE_ARG(network));
}

static void check_door(struct checkup *c, struct door *door)
{
	bool has_tcp = false;
	struct slice word;
	struct fault why;

	for (struct slice rest = slice_of(door->options->listen); slice_take_word(&rest, &word);) {
		/* Reading the configuration has seen to both. */
		if (!slice_to_text(word, door->name, sizeof(door->name)) ||
		    !own_endpoint(word, &door->endpoint, &why))
			continue;

		bool is_tcp = door->endpoint.path[0] == '\0';
		has_tcp |= is_tcp;
		if (!(is_tcp || check_socket(c, door, &why)) || !door->knock(c, door, &why))
			checkup_report(
				c, "no-answer",
				"Start the daemon, or restart it if its settings have changed; "
				"its log says why it cannot listen.",
				"[%s] %s does not answer as it should: %s", door->section,
				door->name, why.detail);
	}
	if (has_tcp && door->trusts_all)
		check_networks(c, door);
}

void checkup_listeners(struct checkup *c)
{
	const struct config *config = c->config;
	struct door doors[] = {
		{ "dovecot", &config->dovecot.listener, knock_dovecot, true },
		{ "saslauthd", &config->saslauthd, knock_saslauthd, true },
		{ "http", &config->http.listener, knock_api },
		{ "portal", &config->portal.listener, knock_portal },
		{ "diasasl", &config->diasasl.listener, knock_by_connecting, true },
		{ "diameter", &config->diameter.node.listener, knock_by_connecting },
	};

	for (size_t i = 0; i < COUNT_OF(doors); i++)
		check_door(c, &doors[i]);
}
