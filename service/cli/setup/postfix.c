/*
 * Postfix reaches didauthd through Dovecot, so all that it needs is a submission service that logs
 * users in on a socket of Dovecot's. Only such services' entries in master.cf are changed. A
 * setting in main.cf would reach port 25 too, which would then take no mail while Dovecot is down.
 *
 * postconf does the editing, on copies in a private directory, so that the result can be shown and
 * recorded before Postfix sees it.
 */
#include "cli/setup/postfix.h"

#include <errno.h>
#include <netinet/in.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>
#include <utime.h>

#include "base/file.h"
#include "cli/output.h"
#include "cli/setup/dovecot.h"
#include "cli/setup/program.h"

/* Dovecot 2.3 gives a socket another protocol if its name ends in "-postfix". */
#define OWN_SOCKET "private/dovecot-submission"

const struct flag setup_postfix_flag = {
	.name = "postfix",
	.value = "yes|no",
	.help = "Whether to put Postfix's submission on Dovecot's logins",
};

struct postfix_plan {
	const char *queue_directory;
	const char *chroot;	/* that column of the entry for port 25 */
	const char *wants_move; /* the answer to setup_postfix_flag, once there is one */
	size_t services;
	struct buffer master;
};

static void plan_free(struct postfix_plan *plan)
{
	buffer_free(&plan->master);
}

static bool query(struct site *site, const char *name, const char **out, struct fault *why)
{
	*out = site_query(site, ARGV("postconf", "-xh", name), why);
	return *out != NULL;
}

/* The service's own -o option, or else the value of main.cf. */
static bool query_service(struct site *site, struct slice service, const char *name,
			  const char **out, struct fault *why)
{
	const char *key = site_printf(site, why, "%.*s/inet/%s", SLICE_ARG(service), name);
	const char *option =
		key == NULL ? NULL : site_query(site, ARGV("postconf", "-Px", key), why);
	struct slice value = slice_of(option);
	struct slice before;

	if (option == NULL)
		return false;
	if (!slice_take_until(&value, '=', &before))
		return query(site, name, out, why);
	*out = site_printf(site, why, "%.*s", SLICE_ARG(slice_trim(value)));
	return *out != NULL;
}

static bool read_certificate(struct site *site, struct fault *why)
{
	static const char *const names[] = { "smtpd_tls_chain_files", "smtpd_tls_cert_file",
					     "smtpd_tls_eccert_file" };

	for (size_t i = 0; i < COUNT_OF(names); i++) {
		if (!query(site, names[i], &site->postfix.certificate, why))
			return false;
		if (site->postfix.certificate[0] != '\0')
			break;
	}
	return true;
}

static void remove_draft(struct buffer *directory)
{
	static const char *const names[] = { "main.cf", "master.cf", "master.cf.tmp" };
	size_t length = directory->len;

	for (size_t i = 0; length > 0 && i < COUNT_OF(names); i++) {
		buffer_printf(directory, "/%s", names[i]);
		unlink(buffer_text(directory));
		buffer_truncate(directory, length);
	}
	rmdir(buffer_text(directory));
	buffer_free(directory);
}

/* `options` are "NAME=VALUE", and end in NULL. */
static bool set_options(struct site *site, struct postfix_plan *plan, struct slice service,
			const char *const *options, struct fault *why)
{
	SCOPED(remove_draft) struct buffer directory = { 0 };
	char pattern[] = JOURNAL_DIRECTORY "/draft.XXXXXX";

	if (mkdtemp(pattern) == NULL)
		return file_error(pattern, why);
	buffer_add_text(&directory, pattern);

	const char *main_path = site_printf(site, why, "%s/main.cf", pattern);
	const char *master_path = site_printf(site, why, "%s/master.cf", pattern);
	if (main_path == NULL || master_path == NULL || !buffer_check(&plan->master, why) ||
	    !file_write(main_path, SLICE(""), S_IRUSR, FILE_MUST_BE_NEW, why) ||
	    !file_write(master_path, buffer_slice(&plan->master), S_IRUSR, FILE_MUST_BE_NEW, why))
		return false;
	/* postconf waits for a main.cf that was written just now. */
	if (utime(main_path, &(struct utimbuf){ 0 }) != 0)
		return file_error(main_path, why);
	for (; *options != NULL; options++) {
		const char *edit =
			site_printf(site, why, "%.*s/inet/%s", SLICE_ARG(service), *options);

		if (edit == NULL ||
		    !program_run(ARGV("postconf", "-c", pattern, "-P", edit), NULL, why))
			return false;
	}
	buffer_truncate(&plan->master, 0);
	return file_read(master_path, MAX_CHANGED_FILE, &plan->master, why);
}

static bool use_own_socket(struct site *site, const struct postfix_plan *plan, struct fault *why)
{
	site->postfix.own_socket = site_printf(site, why, "%s/" OWN_SOCKET, plan->queue_directory);
	site->postfix.socket = site->postfix.own_socket;
	return site->postfix.socket != NULL;
}

static bool check_certificate(const struct site *site, struct fault *why)
{
	if (strcmp(site->postfix.certificate, "none") == 0 || site->postfix.certificate[0] == '\0')
		return refuse(why, FAULT_UNSUPPORTED,
			      "Postfix has no certificate, and logins need TLS; set "
			      "smtpd_tls_cert_file, or give --postfix no");
	return true;
}

static bool check_answer(const char *answer, struct fault *why)
{
	if (answer != NULL && !slice_lists(SLICE("yes no"), slice_of(answer)))
		return refuse(why, FAULT_BAD_SETTING, "the answer to --postfix is yes or no");
	return true;
}

static bool is_refused(const struct postfix_plan *plan)
{
	return slice_is(slice_of(plan->wants_move), "no");
}

/* Whoever has a password only in the other system would lose it, and setup cannot tell who has. */
static bool ask_to_move(struct site *site, struct postfix_plan *plan, struct slice service,
			const char *type, const char *path, struct fault *why)
{
	const char *question =
		site_printf(site, why,
			    "Postfix's %.*s checks passwords by %s (%s), not by this Dovecot. "
			    "Does Dovecot know the same users and passwords, so that it can take "
			    "over? Say yes or no.",
			    SLICE_ARG(service), type, path);

	if (question == NULL)
		return false;
	if (plan->wants_move == NULL)
		plan->wants_move = site_ask(site, &setup_postfix_flag, question, why);
	return plan->wants_move != NULL && check_answer(plan->wants_move, why);
}

static bool plan_service(struct site *site, struct postfix_plan *plan, struct slice service,
			 struct fault *why)
{
	const char *enable, *type, *path;

	if (!query_service(site, service, "smtpd_sasl_auth_enable", &enable, why) ||
	    !query_service(site, service, "smtpd_sasl_type", &type, why) ||
	    !query_service(site, service, "smtpd_sasl_path", &path, why))
		return false;

	const char *socket = path[0] == '/'
				     ? path
				     : site_printf(site, why, "%s/%s", plan->queue_directory, path);
	if (socket == NULL)
		return false;

	bool has_logins = slice_equal_nocase(slice_of(enable), SLICE("yes"));
	if (has_logins && strcmp(type, "dovecot") == 0) {
		if (strcmp(path, OWN_SOCKET) == 0)
			return use_own_socket(site, plan, why);
		if (setup_dovecot_listens_on(site, socket)) {
			site->postfix.socket = socket;
			return true;
		}
	}
	if (has_logins && !ask_to_move(site, plan, service, type, path, why))
		return false;
	if (is_refused(plan))
		return true;
	if (!has_logins &&
	    (!check_certificate(site, why) ||
	     !set_options(site, plan, service,
			  ARGV("smtpd_sasl_auth_enable=yes", "smtpd_tls_auth_only=yes"), why)))
		return false;

	static const char path_option[] = "smtpd_sasl_path=" OWN_SOCKET;
	return set_options(site, plan, service, ARGV("smtpd_sasl_type=dovecot", path_option),
			   why) &&
	       use_own_socket(site, plan, why);
}

/* Binding to every address conflicts with a listener on any one of them. */
bool setup_postfix_port_is_taken(void)
{
	const struct sockaddr_in any = { .sin_family = AF_INET,
					 .sin_port = htons(SUBMISSION_PORT) };
	SCOPED(file_close) int fd = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);

	/* With SO_REUSEADDR, and without listen(), this cannot get in the way of Postfix's bind. */
	return fd >= 0 && setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){ 1 }, sizeof(int)) == 0 &&
	       bind(fd, (const struct sockaddr *)&any, sizeof(any)) != 0 && errno == EADDRINUSE;
}

static bool add_submission(struct site *site, struct postfix_plan *plan, struct fault *why)
{
	/* Postfix's master exits if it cannot bind a port, and takes port 25 with it. */
	if (setup_postfix_port_is_taken())
		return refuse(why, FAULT_CONFLICT,
			      "Postfix has no submission service, and another program has port %d; "
			      "stop that, or give --postfix no",
			      SUBMISSION_PORT);
	changes_end_line(&plan->master);
	buffer_printf(&plan->master,
		      "# From didauth setup.\n"
		      "submission inet n - %s - - smtpd\n"
		      "  -o syslog_name=postfix/submission\n"
		      "  -o smtpd_tls_security_level=encrypt\n"
		      "  -o smtpd_sasl_auth_enable=yes\n"
		      "  -o smtpd_sasl_type=dovecot\n"
		      "  -o smtpd_sasl_path=" OWN_SOCKET "\n"
		      "  -o smtpd_relay_restrictions=permit_sasl_authenticated,reject\n"
		      "  -o milter_macro_daemon_name=ORIGINATING\n",
		      plan->chroot);
	site->postfix.adds_submission = true;
	return check_certificate(site, why) && use_own_socket(site, plan, why);
}

/* A service's name is its port, after an address if it has one. */
static struct slice port_of(struct slice service)
{
	for (struct slice address; slice_take_until(&service, ':', &address);)
		continue;
	return service;
}

static bool plan_services(struct site *site, struct postfix_plan *plan, struct fault *why)
{
	enum {
		NAME,
		TYPE,
		CHROOT = 4,
		COMMAND = 7,
		COLUMNS
	};
	const char *entries = site_query(site, ARGV("postconf", "-M"), why);
	struct slice rest = slice_of(entries);

	for (struct slice line; slice_take_next(&rest, '\n', &line);) {
		struct slice words[COLUMNS] = { 0 };

		for (size_t i = 0; i < COLUMNS; i++)
			slice_take_word(&line, &words[i]);
		if (!slice_is(words[TYPE], "inet") || !slice_is(words[COMMAND], "smtpd"))
			continue;
		if (slice_is(words[NAME], "smtp") && slice_is(words[CHROOT], "y"))
			plan->chroot = "y";
		if (!slice_lists(SLICE("submission 587 submissions smtps ssmtp 465"),
				 port_of(words[NAME])))
			continue;
		plan->services++;
		if (!plan_service(site, plan, words[NAME], why))
			return false;
	}
	return entries != NULL;
}

bool setup_postfix_plan(struct site *site, struct fault *why)
{
	SCOPED(plan_free) struct postfix_plan plan = { .chroot = "n" };
	const char *directory;

	plan.wants_move = flag_value(site->args, &setup_postfix_flag);
	if (!check_answer(plan.wants_move, why))
		return false;
	if (!program_exists("postconf")) {
		print_line("Postfix is not installed.");
		return true;
	}
	if (!query(site, "config_directory", &directory, why) ||
	    !query(site, "queue_directory", &plan.queue_directory, why) ||
	    !query(site, "mail_owner", &site->postfix.user, why) ||
	    !query(site, "myhostname", &site->postfix.hostname, why) ||
	    !read_certificate(site, why))
		return false;

	const char *path = site_printf(site, why, "%s/master.cf", directory);
	if (path == NULL || !file_read(path, MAX_CHANGED_FILE, &plan.master, why) ||
	    !plan_services(site, &plan, why))
		return false;
	if (plan.services == 0 && !is_refused(&plan) && !site->dovecot.serves_submission &&
	    !add_submission(site, &plan, why))
		return false;
	if (site->postfix.socket != NULL)
		print_line("Postfix's submission: logins on %s", site->postfix.socket);
	else if (plan.services == 0 && site->dovecot.serves_submission)
		print_line("Postfix is left as it is, since Dovecot serves submission.");
	else
		print_line("Postfix is left as it is.");
	return changes_add(&site->changes, SERVER_POSTFIX, path, &plan.master, why);
}
