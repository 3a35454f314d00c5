/*
 * Checks each listener: who can connect to it, and whether the daemon answers there as it is
 * configured to. Every address is probed in its front end's own protocol. Where that protocol
 * allows, the probe begins a DID-CHALLENGE exchange, which shows that the store works and which
 * realm the running daemon uses. No probe logs in.
 */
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
};

static void check_realm(struct doctor *doctor, const struct probed_listener *listener,
			struct slice challenge)
{
	SCOPED_BUFFER(suffix);

	buffer_printf(&suffix, "@%s>", doctor->config->sasl.realm);
	/* With a [relay] backend, that server makes the challenges, in its own realm. */
	if (doctor->config->relay.backend[0] == '\0' &&
	    !slice_ends(challenge, buffer_text(&suffix)))
		doctor_report(doctor, "wrong-realm",
			      "Reload the daemon, and see that it reads this configuration.",
			      "[%s] %s gives the challenge %.*s, but the realm is %s",
			      listener->section, listener->name, SLICE_ARG(challenge),
			      doctor->config->sasl.realm);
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
	const struct transport_request request = {
		.mechanism = MECHANISM,
		.service = SERVICE,
		.secured = true,
	};
	SCOPED(transport_close)
	struct transport transport = { .endpoint = listener->endpoint, .options = probe_options };
	SCOPED(transport_reply_free) struct transport_reply reply = { 0 };

	if (!dial_open(&transport.dial, &listener->endpoint, &probe_options, why) ||
	    !protocol->greet(&transport, why))
		return false;
	if (!transport_offers(&transport.mechanisms, MECHANISM))
		return true;
	if (protocol->start(&transport, &request, &reply, why))
		check_realm(doctor, listener, buffer_slice(&reply.data));
	else if (why->code != FAULT_LOGIN_REFUSED) /* policy may forbid the mechanism */
		report_not_ready(doctor, listener, why);
	return true;
}

/* The daemon refuses an empty request without asking any password back end. */
static bool probe_saslauthd(struct doctor *doctor, const struct probed_listener *listener,
			    struct fault *why)
{
	const struct saslauthd_question question = { .service = SLICE(SERVICE) };
	SCOPED_DIAL(dial);

	(void)doctor;
	if (dial_open(&dial, &listener->endpoint, &probe_options, why) &&
	    saslauthd_client_ask(&dial, &question, why))
		return true;
	return why->code == FAULT_LOGIN_REFUSED;
}

static bool ask_for_challenge(struct doctor *doctor, const struct probed_listener *listener,
			      const struct daemon_client *api, struct fault *why)
{
	SCOPED_JSON request =
		json_pack("{sssssb}", "mechanism", MECHANISM, "service", SERVICE, "secured", true);
	SCOPED_JSON step = NULL;
	SCOPED_BUFFER(challenge);
	SCOPED_BUFFER(path);

	if (!daemon_client_call(api, "POST", "/v1/exchanges", request, &step, why))
		return false;
	if (!slice_is(json_member(step, "status"), "continue"))
		return true; /* policy may forbid the mechanism */
	if (!base64_decode(&challenge, json_member(step, "challenge"), BASE64_STANDARD, why))
		return false;
	check_realm(doctor, listener, buffer_slice(&challenge));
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
	SCOPED_JSON mechanisms = NULL;

	if (!daemon_client_call(&api, "GET", "/v1/mechanisms", NULL, &mechanisms, why))
		return false;

	bool is_ready = daemon_client_call(&api, "GET", "/readyz", NULL, NULL, why);
	if (is_ready && json_includes(json_object_get(mechanisms, "mechanisms"), MECHANISM))
		is_ready = ask_for_challenge(doctor, listener, &api, why);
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
	const struct socket_access *access = &listener->options->access;
	uid_t owner;
	gid_t group;

	if ((unix_user_id(access->owner, &owner) && owner != file->st_uid) ||
	    (unix_group_id(access->group, &group) && group != file->st_gid) ||
	    (file->st_mode & ALLPERMS) != access->mode)
		doctor_report(doctor, "socket-access",
			      "Restart the daemon: a reload leaves sockets alone.",
			      "[%s] %s has owner %u, group %u and mode %04o, which is not what "
			      "socket_owner, socket_group and socket_mode say",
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

static void check_socket_path(struct doctor *doctor, const struct probed_listener *listener)
{
	const struct socket_access *access = &listener->options->access;
	const char *path = listener->endpoint.path;
	const char *blocked_setting = NULL;
	struct file_access_dir dir;
	uid_t uid;
	gid_t group;

	if (unix_user_id(access->owner, &uid)) {
		struct file_access_user owner = file_access_user_by_id(uid);

		if (file_access_find_closed_dir(&owner, path, &dir))
			blocked_setting = "socket_owner";
	}
	if (blocked_setting == NULL && unix_group_id(access->group, &group) &&
	    is_closed_to_group(group, path, &dir))
		blocked_setting = "socket_group";
	if (blocked_setting != NULL)
		doctor_report(
			doctor, "socket-unreachable",
			"Give the folder the socket's group with chgrp, and run chmod g+x on it.",
			"[%s] %s cannot enter %s, on the way to %s", listener->section,
			blocked_setting, dir.path, path);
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
			      "Set socket_mode = 0660 and the host's socket_group, and restart.",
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
	struct slice word;
	struct fault why;

	for (struct slice rest = slice_of(listener->options->listen);
	     slice_take_word(&rest, &word);) {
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
