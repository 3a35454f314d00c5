/*
 * Checks each listener: who can connect to it, and whether the daemon answers there as it is
 * configured to. Every address is probed in its front end's own protocol. Where that protocol
 * allows, the probe begins a DID-CHALLENGE exchange for each realm, which shows that the store
 * works and which realms the running daemon has. No probe logs in.
 */
#include <errno.h>
#include <string.h>

#include "base/codec.h"
#include "base/unix_user.h"
#include "cli/admin/daemon_client.h"
#include "cli/admin/file_access.h"
#include "cli/doctor/probe.h"
#include "cli/doctor/report.h"
#include "dovecot/client.h"

static const struct dial_options probe_options = { .timeout_ms = DAEMON_CLIENT_TIMEOUT_MS };

struct probed_listener {
	const char *section;
	const struct listener_options *options;
	/* False if the listener does not answer its protocol. Reports other problems itself. */
	bool (*probe)(struct doctor *doctor, const struct probed_listener *listener,
		      struct fault *why);
	bool is_unauthenticated; /* whoever connects is trusted as a mail server */
	const char *certificate; /* for HTTP: PEM, or "" without TLS */
	const char *token;	 /* for HTTP: "" for none */

	/* The address that is being checked. */
	char name[sizeof(struct endpoint)]; /* as `listen` has it */
	struct endpoint endpoint;
	struct listen_address address;
};

/* The first realm is not asked for by name, since it must be what the daemon uses unasked. */
static struct slice server_name_for(const struct doctor *doctor, struct slice realm)
{
	return slice_is(realm, doctor->config->sasl.realm) ? SLICE("") : realm;
}

static void check_realm(struct doctor *doctor, const struct probed_listener *listener,
			struct slice realm, struct slice challenge)
{
	SCOPED_BUFFER(suffix);

	buffer_printf(&suffix, "@%.*s>", SLICE_ARG(realm));
	/* With a [relay] backend, that server makes the challenges, in its own realm. */
	if (doctor->config->relay.backend[0] == '\0' &&
	    !slice_ends(challenge, buffer_text(&suffix)))
		doctor_report(doctor, "wrong-realm",
			      "Reload the daemon, and see that it reads this configuration.",
			      "[%s] %s gives the challenge %.*s, but the realm is %.*s",
			      listener->section, listener->name, SLICE_ARG(challenge),
			      SLICE_ARG(realm));
}

static void report_not_ready(struct doctor *doctor, const struct probed_listener *listener,
			     const struct fault *why)
{
	doctor_report(
		doctor, "not-ready", "See the daemon's log for the cause; mostly it is the store.",
		"[%s] %s takes no logins: %s", listener->section, listener->name, why->detail);
}

static bool probe_dovecot(struct doctor *doctor, const struct probed_listener *listener,
			  struct fault *why)
{
	const struct transport_protocol *protocol = &dovecot_client_protocol;
	struct slice realms = slice_of(doctor->config->sasl.realms);
	struct transport_request request = {
		.mechanism = DOCTOR_MECHANISM,
		.service = DOCTOR_SERVICE,
		.secured = true,
	};
	SCOPED(transport_close)
	struct transport transport = { .endpoint = listener->endpoint, .options = probe_options };
	SCOPED(transport_reply_free) struct transport_reply reply = { 0 };

	if (!dial_open(&transport.dial, &listener->endpoint, &probe_options, why) ||
	    !protocol->greet(&transport, why))
		return false;
	if (!transport_offers(&transport.mechanisms, DOCTOR_MECHANISM))
		return true;
	for (struct slice realm; slice_take_word(&realms, &realm);) {
		request.server_name = server_name_for(doctor, realm);
		if (!protocol->start(&transport, &request, &reply, why)) {
			if (why->code != FAULT_LOGIN_REFUSED) /* policy may forbid the mechanism */
				report_not_ready(doctor, listener, why);
			break;
		}
		check_realm(doctor, listener, realm, buffer_slice(&reply.data));
	}
	return true;
}

static bool probe_saslauthd(struct doctor *doctor, const struct probed_listener *listener,
			    struct fault *why)
{
	(void)doctor;
	return doctor_ask_saslauthd(&listener->endpoint, why);
}

static bool ask_for_challenge(struct doctor *doctor, const struct probed_listener *listener,
			      const struct daemon_client *api, struct slice realm,
			      struct fault *why)
{
	SCOPED_JSON request = json_pack("{ss ss sb so}", "mechanism", DOCTOR_MECHANISM, "service",
					DOCTOR_SERVICE, "secured", true, "server_name",
					json_from_slice(server_name_for(doctor, realm)));
	SCOPED_JSON step = NULL;
	SCOPED_BUFFER(challenge);
	SCOPED_BUFFER(path);

	if (!daemon_client_call(api, "POST", "/v1/exchanges", request, &step, why))
		return false;
	if (!slice_is(json_member(step, "status"), "continue"))
		return true; /* policy may forbid the mechanism */
	if (!base64_decode(&challenge, json_member(step, "challenge"), BASE64_STANDARD, why))
		return false;
	check_realm(doctor, listener, realm, buffer_slice(&challenge));
	buffer_add_text(&path, "/v1/exchanges/");
	percent_encode(&path, json_member(step, "id"));
	return buffer_check(&path, why) &&
	       daemon_client_call(api, "DELETE", buffer_text(&path), NULL, NULL, why);
}

/* With the embedded store, only the daemon knows whether logins by token are deferred. */
static void check_tokens(struct doctor *doctor, const struct daemon_client *api)
{
	SCOPED_BUFFER(metrics);
	struct fault why;

	if (doctor->config->store.url[0] == '\0' &&
	    daemon_client_get(api, "/metrics", &metrics, &why) &&
	    strstr(buffer_text(&metrics), "\ndidauthd_tokens_deferred 1\n") != NULL)
		doctor_report_clock_set_back(doctor);
}

static struct daemon_client client_for(const struct probed_listener *listener)
{
	return (struct daemon_client){
		.endpoint = listener->endpoint,
		.certificate = listener->certificate,
		.token = listener->token,
	};
}

static bool probe_api(struct doctor *doctor, const struct probed_listener *listener,
		      struct fault *why)
{
	const struct daemon_client api = client_for(listener);
	struct slice realms = slice_of(doctor->config->sasl.realms);
	SCOPED_JSON mechanisms = NULL;

	if (!daemon_client_call(&api, "GET", "/v1/mechanisms", NULL, &mechanisms, why))
		return false;

	bool is_ready = daemon_client_call(&api, "GET", "/readyz", NULL, NULL, why);
	if (json_includes(json_object_get(mechanisms, "mechanisms"), DOCTOR_MECHANISM))
		for (struct slice realm; is_ready && slice_take_word(&realms, &realm);)
			is_ready = ask_for_challenge(doctor, listener, &api, realm, why);
	if (!is_ready)
		report_not_ready(doctor, listener, why);
	check_tokens(doctor, &api);
	return true;
}

/* The portal may refuse a request for a host name that is not its own. That is an answer too. */
static bool probe_portal(struct doctor *doctor, const struct probed_listener *listener,
			 struct fault *why)
{
	const struct daemon_client portal = client_for(listener);

	(void)doctor;
	return daemon_client_call(&portal, "GET", "/", NULL, NULL, why) ||
	       why->code == FAULT_LOGIN_REFUSED;
}

static bool probe_connect(struct doctor *doctor, const struct probed_listener *listener,
			  struct fault *why)
{
	SCOPED_DIAL(dial);

	(void)doctor;
	return dial_open(&dial, &listener->endpoint, &probe_options, why);
}

static void check_socket_access(struct doctor *doctor, const struct probed_listener *listener,
				const struct stat *file)
{
	struct socket_access access =
		listen_address_access(&listener->address, &listener->options->access);
	uid_t owner;
	gid_t group;

	if ((unix_user_id(access.owner, &owner) && owner != file->st_uid) ||
	    (unix_group_id(access.group, &group) && group != file->st_gid) ||
	    (file->st_mode & ALLPERMS) != access.mode)
		doctor_report(doctor, "socket-access",
			      "Restart the daemon: a reload leaves sockets alone.",
			      "[%s] %s has owner %u, group %u and mode %04o, which is not what "
			      "the settings say",
			      listener->section, listener->name, file->st_uid, file->st_gid,
			      file->st_mode & ALLPERMS);
}

/*
 * A directory that only its owner may enter, such as Postfix's private directory, is fine if that
 * owner is a member of the group.
 */
static bool is_closed_to_group(gid_t group, const char *path, struct file_access_dir *dir)
{
	struct file_access_user member = file_access_group_member(group);

	if (!file_access_find_closed_dir(&member, path, dir))
		return false;
	member = file_access_user_by_id(dir->status.st_uid);
	return !file_access_user_in_group(&member, group) ||
	       file_access_find_closed_dir(&member, path, dir);
}

/* Those to whom a socket is given. */
enum socket_role {
	ROLE_OWNER,
	ROLE_GROUP
};

enum socket_reach {
	REACH_UNNAMED,
	REACH_OPEN,
	REACH_BLOCKED
};

static bool is_inherited(const struct listen_address *address, enum socket_role role)
{
	return *(role == ROLE_OWNER ? address->owner : address->group) == '\0';
}

/* With REACH_BLOCKED, *dir is the directory that is in the way. */
static enum socket_reach find_reach(const struct listener_options *options,
				    const struct listen_address *address, enum socket_role role,
				    struct file_access_dir *dir)
{
	struct socket_access access = listen_address_access(address, &options->access);
	const char *path = address->endpoint.path;
	uid_t uid;
	gid_t group;

	if (*path == '\0')
		return REACH_UNNAMED;
	if (role == ROLE_OWNER && unix_user_id(access.owner, &uid)) {
		struct file_access_user owner = file_access_user_by_id(uid);

		return file_access_find_closed_dir(&owner, path, dir) ? REACH_BLOCKED : REACH_OPEN;
	}
	if (role == ROLE_GROUP && unix_group_id(access.group, &group))
		return is_closed_to_group(group, path, dir) ? REACH_BLOCKED : REACH_OPEN;
	return REACH_UNNAMED;
}

/*
 * A section may serve one program by socket_owner and another by socket_group, each on a socket
 * that the other cannot reach, such as one in Postfix's private directory.
 */
static bool is_served_elsewhere(const struct probed_listener *listener, enum socket_role role)
{
	const struct listener_options *options = listener->options;
	enum socket_role other_role = role == ROLE_OWNER ? ROLE_GROUP : ROLE_OWNER;
	struct slice list = slice_of(options->listen);
	struct file_access_dir dir;

	if (!is_inherited(&listener->address, role) ||
	    find_reach(options, &listener->address, other_role, &dir) != REACH_OPEN)
		return false;
	for (struct listen_address other; listen_address_take(&list, &other);)
		if (is_inherited(&other, role) &&
		    find_reach(options, &other, role, &dir) == REACH_OPEN)
			return true;
	return false;
}

/* False if it reports a problem. */
static bool check_reach(struct doctor *doctor, const struct probed_listener *listener,
			enum socket_role role)
{
	const struct listen_address *address = &listener->address;
	struct socket_access access = listen_address_access(address, &listener->options->access);
	struct file_access_dir dir;

	if (find_reach(listener->options, address, role, &dir) != REACH_BLOCKED ||
	    is_served_elsewhere(listener, role))
		return true;
	doctor_report(doctor, "socket-unreachable",
		      "Give the folder the socket's group with chgrp, and run chmod g+x on it.",
		      "[%s] %s%s %s cannot enter %s, on the way to %s", listener->section,
		      is_inherited(address, role) ? "socket_" : "the ",
		      role == ROLE_OWNER ? "owner" : "group",
		      role == ROLE_OWNER ? access.owner : access.group, dir.path,
		      address->endpoint.path);
	return false;
}

static void check_socket_path(struct doctor *doctor, const struct probed_listener *listener)
{
	const char *path = listener->endpoint.path;
	struct file_access_dir dir;

	if (check_reach(doctor, listener, ROLE_OWNER))
		check_reach(doctor, listener, ROLE_GROUP);
	if (file_access_find_writable_dir(path, &dir))
		doctor_report(doctor, "folder-writable", "Run chmod o-w on the folder.",
			      "anyone can write in %s, and so replace %s", dir.path, path);
}

static bool check_socket(struct doctor *doctor, const struct probed_listener *listener,
			 struct fault *why)
{
	const struct file_access_user anyone = file_access_group_member((gid_t)-1);
	const char *path = listener->endpoint.path;
	struct file_access_dir dir;
	struct stat file;

	if (stat(path, &file) != 0)
		return refuse(why, FAULT_BAD_FILE, "%s", strerror(errno));
	if (!S_ISSOCK(file.st_mode))
		return refuse(why, FAULT_BAD_FILE, "a file that is not a socket is in the way");
	check_socket_access(doctor, listener, &file);
	check_socket_path(doctor, listener);
	if (listener->is_unauthenticated && (file.st_mode & S_IWOTH) != 0 &&
	    !file_access_find_closed_dir(&anyone, path, &dir))
		doctor_report(doctor, "open-to-all",
			      "Give it the mode 0660 and the mail server's user, and restart.",
			      "[%s] every local user can connect to %s, and is trusted as a host",
			      listener->section, path);
	return true;
}

static void check_networks(struct doctor *doctor, const struct probed_listener *listener)
{
	struct slice network;

	for (struct slice rest = slice_of(listener->options->allow_from);
	     slice_take_word(&rest, &network);)
		if (slice_ends(network, "/0"))
			doctor_report(doctor, "open-to-all",
				      "List only the hosts' addresses, and restart.",
				      "[%s] allow_from has %.*s, so anyone is trusted as a host",
				      listener->section, SLICE_ARG(network));
}

static void check_listener(struct doctor *doctor, struct probed_listener *listener)
{
	bool has_tcp = false;
	struct fault why;

	for (struct slice rest = slice_of(listener->options->listen);
	     listen_address_take(&rest, &listener->address);) {
		struct slice word = listener->address.text;

		/* Neither can fail, since config_load() has checked the address. */
		if (!slice_to_text(word, listener->name, sizeof(listener->name)) ||
		    !daemon_client_endpoint(word, &listener->endpoint, &why))
			continue;

		bool is_tcp = listener->endpoint.path[0] == '\0';
		has_tcp |= is_tcp;

		bool is_present = is_tcp || check_socket(doctor, listener, &why);
		if (!is_present || !listener->probe(doctor, listener, &why))
			doctor_report(
				doctor, "no-answer",
				"Start the daemon, or restart it if its settings have changed; "
				"its log says why it cannot listen.",
				"[%s] %s does not answer as it should: %s", listener->section,
				listener->name, why.detail);
	}
	if (has_tcp && listener->is_unauthenticated)
		check_networks(doctor, listener);
}

void doctor_check_listeners(struct doctor *doctor)
{
	const struct config *config = doctor->config;
	struct probed_listener listeners[] = {
		{
			.section = "dovecot",
			.options = &config->dovecot.listener,
			.probe = probe_dovecot,
			.is_unauthenticated = true,
		},
		{
			.section = "saslauthd",
			.options = &config->saslauthd,
			.probe = probe_saslauthd,
			.is_unauthenticated = true,
		},
		{
			.section = "http",
			.options = &config->http.listener,
			.probe = probe_api,
			.certificate = config->http.tls.certificate,
			.token = config->http.token,
		},
		{
			.section = "portal",
			.options = &config->portal.listener,
			.probe = probe_portal,
			.certificate = config->portal.tls.certificate,
			.token = "",
		},
		{
			.section = "diasasl",
			.options = &config->diasasl.listener,
			.probe = probe_connect,
			.is_unauthenticated = true,
		},
		{
			.section = "diameter",
			.options = &config->diameter.node.listener,
			.probe = probe_connect,
		},
	};

	for (size_t i = 0; i < COUNT_OF(listeners); i++)
		check_listener(doctor, &listeners[i]);
}
