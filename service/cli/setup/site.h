/* What setup has found out about this machine, and the changes that follow from it. */
#pragma once

#include "cli/command.h"
#include "cli/setup/journal.h"

/* The shipped unit and the shipped Dovecot files name these. */
#define SITE_DAEMON_CONFIG "/etc/didauthd/didauthd.conf"
#define SITE_DAEMON_SOCKET "unix:/run/didauthd/auth"
#define SITE_DAEMON_USER "didauthd"
#define SITE_USERDB_SOCKET "didauthd-userdb"

/* Strings are in `changes.arena`. Zero is valid to free. */
struct site {
	const struct command_line *args;
	struct journal applied;
	struct service_states states;
	struct changes changes;

	struct {
		const char *series; /* "2.3" or "2.4" */
		const char *config_path;
		const char *settings; /* what doveconf -n prints */
		const char *base_dir;
		const char *auth_user;
		const char *default_domain;
		const char *hostname;
		const char *certificate;
		bool serves_submission;
	} dovecot;

	/* All of it is zero without Postfix. */
	struct {
		const char *hostname;
		const char *certificate;
		const char *user;
		const char *socket; /* of Dovecot's, on which submission logs users in; or NULL */
		const char *own_socket; /* the one that setup must make Dovecot open; or NULL */
		bool adds_submission;
	} postfix;

	const char *realms;
	const char *accounts_file;
};

void site_free(struct site *site);

/* These give NULL on failure. */
MUST_USE const char *site_printf(struct site *site, struct fault *why, const char *format, ...)
	PRINTF_LIKE(3, 4);
/* What a program prints, without the white space around it. */
MUST_USE const char *site_query(struct site *site, const char *const *argv, struct fault *why);
/* The flag's value, or else what the user answers at a terminal. It is never empty. */
MUST_USE const char *site_ask(struct site *site, const struct flag *flag, const char *question,
			      struct fault *why);
