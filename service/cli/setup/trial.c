/*
 * The trial logs in as one of the site's real users, since only those pass Dovecot's passdbs and
 * userdb. It needs no password: a key that exists only in this process is listed in the accounts
 * file for a moment. The logins are made on Dovecot's auth sockets, as the IMAP server and Postfix
 * make them, so no mailbox is opened. Several accounts are tried, because any one may be locked.
 */
#include "cli/setup/trial.h"

#include <limits.h>
#include <poll.h>
#include <pwd.h>
#include <unistd.h>

#include "account/name.h"
#include "base/file.h"
#include "cli/output.h"
#include "cli/setup/postfix.h"
#include "cli/setup/program.h"
#include "client/keys/key_dids.h"
#include "client/mechanisms.h"
#include "client/session.h"
#include "dovecot/client.h"

enum {
	TIMEOUT_MS = 30000,
	MAX_ROUNDS = 4,
	LISTING_BYTES = 8192,
	FIRST_PERSON_UID = 1000,
	PORT_TRIES = 500,
	PORT_PAUSE_MS = 20
};

const struct flag setup_account_flag = {
	.name = "account",
	.value = "NAME",
	.help = "A user of Dovecot's, for the trial login",
};

/* How one of the servers reaches Dovecot's auth process. */
struct route {
	const char *socket;
	const char *user; /* who connects; NULL for root */
	const char *service;
};

void trial_free(struct trial *trial)
{
	buffer_free(&trial->old_mechanisms);
	for (size_t i = 0; i < TRIAL_MAX_ACCOUNTS; i++)
		signer_free(&trial->accounts[i].signer);
}

/* Postfix's socket is opened with Postfix's own identity, so that its mode is put to the test. */
static bool open_as(struct transport *transport, const char *user, struct fault *why)
{
	const struct passwd *entry = user != NULL ? getpwnam(user) : NULL;
	gid_t group = getegid();

	if (user == NULL)
		return dial_open(&transport->dial, &transport->endpoint, &transport->options, why);

	bool is_open = entry != NULL && setegid(entry->pw_gid) == 0 && seteuid(entry->pw_uid) == 0;
	if (is_open)
		is_open =
			dial_open(&transport->dial, &transport->endpoint, &transport->options, why);
	else
		fault_set(why, FAULT_INTERNAL, "cannot become the user %s", user);
	if (seteuid(0) != 0 || setegid(group) != 0)
		return refuse(why, FAULT_INTERNAL, "cannot become root again");
	return is_open;
}

static bool greet(struct transport *transport, const struct route *route, struct fault *why)
{
	transport->options.timeout_ms = TIMEOUT_MS;
	if (!slice_to_text(slice_of(route->socket), transport->endpoint.path,
			   sizeof(transport->endpoint.path)))
		return refuse(why, FAULT_TOO_LARGE, "the path %s is too long", route->socket);
	if (!open_as(transport, route->user, why) || !dovecot_client_protocol.greet(transport, why))
		return refuse_within(why, "Dovecot's auth process does not answer");
	return true;
}

static bool find_imap_route(struct site *site, struct route *out, struct fault *why)
{
	*out = (struct route){
		.socket = site_printf(site, why, "%s/auth-client", site->dovecot.base_dir),
		.service = "imap",
	};
	return out->socket != NULL;
}

static bool add_account(struct trial *trial, struct site *site, struct slice name,
			struct fault *why)
{
	struct trial_account *account = &trial->accounts[trial->count++];
	struct signer *signer = &account->signer;
	SCOPED_BUFFER(did);

	if (!account_name_check(name, why) ||
	    !private_key_generate(&signer->private, KEY_ED25519, why))
		return false;
	signer->public = signer->private.public;
	signer->is_unlocked = true;
	key_did_write_key(&did, &signer->public);
	signer->did = site_printf(site, why, "%s", buffer_text(&did));
	account->name = site_printf(site, why, "%.*s", SLICE_ARG(name));
	return buffer_check(&did, why) && signer->did != NULL && account->name != NULL &&
	       profile_set(&signer->profile, PROFILE_USER, account->name, why);
}

/* With system users, Dovecot also lists those that packages have added, didauthd among them. */
static bool is_service_user(struct slice name)
{
	char text[LOGIN_NAME_MAX];
	const struct passwd *entry =
		slice_to_text(name, text, sizeof(text)) ? getpwnam(text) : NULL;

	return entry != NULL && (entry->pw_uid < FIRST_PERSON_UID || slice_is(name, "nobody"));
}

static bool choose_accounts(struct trial *trial, struct site *site, struct fault *why)
{
	SCOPED_BUFFER(listing);
	struct fault unlisted;

	/* Many userdbs cannot list their users, and then the question below is the way on. */
	if (!flag_given(site->args, &setup_account_flag) &&
	    program_run_head(ARGV("doveadm", "user", "*"), LISTING_BYTES, &listing, &unlisted)) {
		struct slice rest = buffer_slice(&listing);

		for (struct slice name;
		     trial->count < TRIAL_MAX_ACCOUNTS && slice_take_until(&rest, '\n', &name);)
			if (!is_service_user(name) && account_name_check(name, &unlisted) &&
			    !add_account(trial, site, name, why))
				return false;
	}
	if (trial->count > 0)
		return true;

	const char *name = site_ask(site, &setup_account_flag,
				    "Dovecot lists no users. As which one should the trial log in? "
				    "No password is needed, and no mailbox is opened.",
				    why);
	return name != NULL && add_account(trial, site, slice_of(name), why);
}

bool trial_prepare(struct trial *trial, struct site *site, struct fault *why)
{
	SCOPED(transport_close) struct transport transport = { 0 };
	struct route route;
	SCOPED_BUFFER(text);

	if (!find_imap_route(site, &route, why) || !greet(&transport, &route, why) ||
	    !choose_accounts(trial, site, why) ||
	    !file_read_text(site->accounts_file, MAX_CHANGED_FILE, &text, why))
		return false;
	buffer_add(&trial->old_mechanisms, buffer_slice(&transport.mechanisms));
	changes_end_line(&text);
	for (size_t i = 0; i < trial->count; i++)
		buffer_printf(&text, "%s %s # for a moment, from didauth setup\n",
			      trial->accounts[i].name, trial->accounts[i].signer.did);
	if (!buffer_check(&trial->old_mechanisms, why) ||
	    !changes_add(&site->changes, SERVER_DIDAUTHD, site->accounts_file, &text, why))
		return false;
	site->changes.items[site->changes.count - 1].is_temporary = true;
	return true;
}

/* It gives no client address, so that a refusal puts no penalty on one. */
static bool log_in(struct transport *transport, const char *service, struct signer *signer,
		   const struct client_mechanism *mechanism, const char *realm, struct fault *why)
{
	const struct transport_request request = {
		.mechanism = mechanism->name,
		.service = service,
		.secured = true,
	};
	SCOPED(transport_reply_free) struct transport_reply reply = { 0 };
	SCOPED_CLIENT_SESSION(session);
	struct slice response;

	dial_renew(&transport->dial);
	if (!client_session_begin_for(&session, mechanism, signer, realm, why) ||
	    !dovecot_client_protocol.start(transport, &request, &reply, why))
		return false;
	for (unsigned round = 0; !reply.is_success; round++) {
		if (round == MAX_ROUNDS)
			return client_session_unexpected(why);
		if (!client_session_step(&session, buffer_slice(&reply.data), &response, why) ||
		    !dovecot_client_protocol.answer(transport, response, &reply, why))
			return false;
	}
	return true;
}

/* A token in place of a password takes the passwords' way, through the first of our passdbs. */
static bool try_route(const struct trial *trial, struct signer *signer, const struct route *route,
		      const char *realm, struct fault *why)
{
	SCOPED(transport_close) struct transport transport = { 0 };
	struct slice old = buffer_slice(&trial->old_mechanisms);

	if (!greet(&transport, route, why))
		return false;
	for (struct slice name; slice_take_word(&old, &name);)
		if (!slice_lists_nocase(buffer_slice(&transport.mechanisms), name))
			return refuse(why, FAULT_UNKNOWN_MECHANISM, "Dovecot stopped offering %.*s",
				      SLICE_ARG(name));
	if (!transport_offers(&transport.mechanisms, did_challenge_client.name))
		return refuse(why, FAULT_UNKNOWN_MECHANISM, "Dovecot does not offer %s",
			      did_challenge_client.name);
	if (!log_in(&transport, route->service, signer, &did_challenge_client, realm, why))
		return refuse_within(why, "%s by DID", route->service);
	if (transport_offers(&transport.mechanisms, plain_client.name) &&
	    !log_in(&transport, route->service, signer, &plain_client, realm, why))
		return refuse_within(why, "%s with a token as the password", route->service);
	return true;
}

static bool try_account(const struct trial *trial, struct trial_account *account, struct site *site,
			struct fault *why)
{
	const struct route submission = {
		.socket = site->postfix.socket,
		.user = site->postfix.user,
		.service = "smtp",
	};
	struct slice realms = slice_of(site->realms);
	struct slice first;
	struct route imap;

	slice_take_word(&realms, &first);

	const char *realm = site_printf(site, why, "%.*s", SLICE_ARG(first));
	if (realm == NULL || !find_imap_route(site, &imap, why) ||
	    !try_route(trial, &account->signer, &imap, realm, why))
		return false;
	if (submission.socket != NULL &&
	    !try_route(trial, &account->signer, &submission, realm, why))
		return false;
	print_line("Logged in as %s with a trial key, for IMAP%s.", account->name,
		   submission.socket != NULL ? " and for Postfix" : "");
	return true;
}

/* postfix reload returns before the master has read its files. */
static bool wait_for_port(struct fault *why)
{
	for (unsigned i = 0; i < PORT_TRIES; i++) {
		if (setup_postfix_port_is_taken())
			return true;
		poll(NULL, 0, PORT_PAUSE_MS);
	}
	return refuse(why, FAULT_SERVER_UNAVAILABLE, "Postfix did not open port %d",
		      SUBMISSION_PORT);
}

bool trial_run(struct trial *trial, struct site *site, struct fault *why)
{
	if (site->postfix.adds_submission && site->states.postfix_is_running && !wait_for_port(why))
		return false;
	for (size_t i = 0; i < trial->count; i++) {
		if (try_account(trial, &trial->accounts[i], site, why))
			return true;
		refuse_within(why, "the trial login as %s failed", trial->accounts[i].name);
		if (why->code != FAULT_LOGIN_REFUSED)
			break;
	}
	print_note("The logs say more: journalctl -u didauthd -u dovecot. If that user is locked, "
		   "name another with --account.");
	return false;
}
