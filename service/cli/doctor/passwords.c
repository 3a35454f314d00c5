/*
 * Checks the password back end, as the user that asks it. No real account is named, and the
 * daemon's limits on guessing see nothing of it. A server that would hold a failed login against
 * this machine's address, and so against every user, gets no login at all.
 */
#include "base/clock.h"
#include "cli/doctor/as_user.h"
#include "cli/doctor/probe.h"
#include "dovecot/password_backend.h"
#include "net/dial_tls.h"
#include "saslauthd/password_backend.h"

enum {
	MAX_GREETING = 16384
};

struct backend_probe {
	const struct password_backend *backend;
	/* A refusal is an answer. Only a temporary fault is a finding. */
	password_check_fn *ask; /* NULL for the back end's own check */
};

/* saslauthd says no in an outage too, so a name would tell no more than an empty question. */
static bool ask_saslauthd(const struct password_source *source, const struct password_question *q,
			  struct password_finding *out, struct fault *why)
{
	(void)q, (void)out;
	return doctor_ask_saslauthd(&source->server, why) || password_blame_server(why);
}

static bool greet_imap(const struct password_source *source, const struct password_question *q,
		       struct password_finding *out, struct fault *why)
{
	const char *ca_file = source->options->imap_ca_file;
	SCOPED_BUFFER(line);
	SCOPED_DIAL(d);

	(void)out;
	if (!password_dial(&d, source, q, why))
		return password_blame_server(why);
	if (source->options->imap_tls &&
	    !dial_start_tls(&d, source->server.host, *ca_file != '\0' ? ca_file : NULL, why))
		return password_blame_server(why);
	if (!dial_read_line(&d, MAX_GREETING, &line, why))
		return password_blame_server(why);
	if (!slice_starts_nocase(buffer_slice(&line), "* OK"))
		return refuse(why, FAULT_BACKEND_UNAVAILABLE, "its greeting is: %s",
			      buffer_text(&line));
	return dial_write(&d, SLICE("a LOGOUT\r\n"), why);
}

static const struct backend_probe probes[] = {
#ifdef WITH_PAM
	{ .backend = &pam_backend },
#endif
#ifdef WITH_LDAP
	{ .backend = &ldap_backend },
#endif
	{ .backend = &shadow_backend },
	{ .backend = &getpwent_backend },
	{ .backend = &dovecot_backend },
	{ .backend = &rimap_backend, .ask = greet_imap },
	{ .backend = &saslauthd_backend, .ask = ask_saslauthd },
};

/* The question has no address, so that Dovecot has none to penalise. */
static bool is_answering(const struct backend_probe *probe, const struct password_source *source,
			 const char *service, struct fault *why)
{
	password_check_fn *ask = probe->ask != NULL ? probe->ask : probe->backend->check;
	SCOPED(password_finding_free) struct password_finding finding = { 0 };
	const struct password_question question = {
		.name = DOCTOR_NOBODY,
		.password = DOCTOR_NOBODY,
		.service = service,
		.realm = "",
		.address = "",
		.act_as = "",
		.deadline_ms = clock_steady_ms() + source->options->timeout_ms,
	};

	return ask(source, &question, &finding, why) || !fault_is_temporary(why->code);
}

/* Unless the settings fix the service, PAM has a stack for each that a mail server names. */
static bool ask_backend(const struct backend_probe *probe, const struct password_source *source,
			struct fault *why)
{
	if (source->options->service[0] != '\0')
		return is_answering(probe, source, source->options->service, why);
	if (probe->backend->needs_root && !is_answering(probe, source, "imap", why))
		return false;
	return is_answering(probe, source, "smtp", why);
}

static void check_backend(struct doctor *doctor, const void *context)
{
	const struct backend_probe *probe = context;
	const struct password_backend *backend = probe->backend;
	struct password_source source = { .options = &doctor->config->passwords };
	struct fault why;

	/* didauthd --check reports a server that is missing. */
	if (backend->forwards &&
	    !endpoint_parse(slice_of(source.options->server), &source.server, &why))
		return;
	if ((backend->open != NULL && !backend->open(&source, &why)) ||
	    !ask_backend(probe, &source, &why))
		doctor_report(doctor, "backend-unavailable",
			      "Start it, let [server] user connect to it, or correct [passwords]. "
			      "Until then, password logins are deferred.",
			      "the %s password back end does not answer: %s", backend->name,
			      why.detail);
	if (source.state != NULL)
		backend->close(&source);
}

void doctor_check_passwords(struct doctor *doctor)
{
	static const struct doctor_identity root = { .user = "0" };
	struct slice name = slice_of(doctor->config->passwords.backend);

	for (size_t i = 0; i < COUNT_OF(probes); i++) {
		if (!slice_equal_nocase(name, slice_of(probes[i].backend->name)))
			continue;
		if (probes[i].backend->needs_root)
			doctor_run_as(doctor, &root, check_backend, &probes[i]);
		else
			doctor_run_as_daemon(doctor, check_backend, &probes[i]);
	}
}
