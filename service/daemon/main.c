/*
 * didauthd's entry point. It reads the command line, or leaves that to saslauthd_compat.c if the
 * program was started under the name saslauthd. process.c then loads the configuration and
 * prepares the process, supervisor.c runs the main thread, and worker.c runs the threads that
 * answer logins.
 */
#include <errno.h>
#include <fcntl.h>
#include <getopt.h>
#include <signal.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/json_memory.h"
#include "base/version.h"
#include "config/print.h"
#include "config/sources.h"
#include "daemon/process.h"
#include "daemon/saslauthd_compat.h"

static const char usage[] =
	"usage: didauthd [--config FILE] [--set SECTION.KEY=VALUE]... [--check | --print-config]\n"
	"\n"
	"Verifies SASL logins for mail, directory and chat servers. It runs in the foreground,\n"
	"logs to standard error, reloads on SIGHUP, and finishes open logins on SIGTERM.\n"
	"\n"
	"  -c, --config FILE   read settings from FILE\n"
	"  -s, --set S.K=V     set one, over the file and DIDAUTHD_SECTION_KEY variables\n"
	"      --check         validate the settings and the files that they name, then exit\n"
	"      --print-config  print each setting's value and origin, without secrets, then exit\n"
	"      --version       print the version\n"
	"  -h, --help          print this\n";

struct daemon_arguments {
	struct process_plan plan;
	bool print_config;
	const char *assignments[MAX_ASSIGNMENTS];
};

static int print(FILE *to, const char *text, int status)
{
	fputs(text, to);
	return status;
}

/* An exit status, or KEEP_GOING. */
static int read_arguments(int argc, char **argv, struct daemon_arguments *out)
{
	static const struct option options[] = {
		{ "config", required_argument, NULL, 'c' },
		{ "set", required_argument, NULL, 's' },
		{ "check", no_argument, NULL, 'C' },
		{ "version", no_argument, NULL, 'V' },
		{ "print-config", no_argument, NULL, 'P' },
		{ "help", no_argument, NULL, 'h' },
		{ 0 },
	};
	struct config_sources *sources = &out->plan.sources;

	sources->environment = environ;
	sources->assignments = out->assignments;
	for (int option; (option = getopt_long(argc, argv, "c:s:h", options, NULL)) != -1;) {
		if (option == 'c')
			sources->path = optarg;
		else if (option == 's' && sources->assignment_count < MAX_ASSIGNMENTS)
			out->assignments[sources->assignment_count++] = optarg;
		else if (option == 'C')
			out->plan.check_only = true;
		else if (option == 'P')
			out->print_config = true;
		else if (option == 'V')
			return print(stdout, "didauthd " DIDAUTHD_VERSION "\n", EXIT_SUCCESS);
		else if (option == 'h')
			return print(stdout, usage, EXIT_SUCCESS);
		else
			return print(stderr, usage, EXIT_USAGE);
	}
	return optind < argc ? print(stderr, usage, EXIT_USAGE) : KEEP_GOING;
}

static int print_config(const struct config_sources *sources)
{
	SCOPED(config_free) struct config config = { 0 };
	struct fault why;
	SCOPED_BUFFER(text);

	config_warn_of_variables(sources->environment);
	if (!config_load(sources, &config, &why))
		return process_report_error(&why);
	config_print(&config, &text);
	if (!buffer_check(&text, &why))
		return process_report_error(&why);
	return print(stdout, buffer_text(&text), EXIT_SUCCESS);
}

/*
 * Opens /dev/null on any closed standard stream. Otherwise a socket could take its number, and
 * receive the log.
 */
static bool fill_standard_streams(void)
{
	for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
		if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", O_RDWR) != fd)
			return false;
	return true;
}

int main(int argc, char **argv)
{
	struct daemon_arguments arguments = { 0 };

	if (!fill_standard_streams())
		return EXIT_FAILURE;
	if (sodium_init() < 0)
		return print(stderr, "didauthd: libsodium would not start\n", EXIT_FAILURE);
	json_memory_install();
	signal(SIGPIPE, SIG_IGN);
	signal(SIGHUP, SIG_IGN); /* until the supervisor handles it */
	if (slice_is(slice_of(program_invocation_short_name), "saslauthd"))
		return saslauthd_compat_main(argc, argv);

	int status = read_arguments(argc, argv, &arguments);
	if (status != KEEP_GOING)
		return status;
	if (arguments.print_config)
		return print_config(&arguments.plan.sources);
	return process_run(&arguments.plan);
}
