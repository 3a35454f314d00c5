/*
 * didauth, the command-line tool. main() finds the subcommand, parses its flags, runs it, and turns
 * the fault that it returns into a message and an exit status. command.h says how to add a
 * subcommand.
 *
 * The commands are grouped by who runs them. Those in user/ make keys, log in, and inspect DIDs and
 * credentials. Those in issuer/ issue and revoke credentials. Those in admin/ and doctor/ are for
 * the administrator of a daemon.
 */
#include <errno.h>
#include <sodium.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <sysexits.h>

#include "base/json_memory.h"
#include "cli/command.h"
#include "cli/output.h"

enum {
	EXIT_REFUSED = 1,
	EXIT_USAGE = 2
};

static const struct command *find_command(const char *name)
{
	for (size_t i = 0; command_at(i) != NULL; i++)
		if (strcmp(command_at(i)->name, name) == 0)
			return command_at(i);
	return NULL;
}

static void print_overview(FILE *stream)
{
	fputs("Usage: didauth COMMAND [OPTIONS]\n\n"
	      "Log in with a key in place of a password.\n\nCommands:\n",
	      stream);
	for (size_t i = 0; command_at(i) != NULL; i++)
		fprintf(stream, "  %-10s %s\n", command_at(i)->name, command_at(i)->summary);
	fputs("\n\"didauth COMMAND --help\" lists a command's options.\n"
	      "Exit status: 0 done, 1 refused, 2 wrong usage, 75 try again later.\n",
	      stream);
}

static int exit_status(enum fault_code code)
{
	if (fault_is_temporary(code))
		return EX_TEMPFAIL;
	return code == FAULT_BAD_SETTING || code == FAULT_BAD_FILE ? EXIT_USAGE : EXIT_REFUSED;
}

static int run_command(const char *name, int argc, char **argv, bool wants_help)
{
	const struct command *command = find_command(name);
	struct fault why = { 0 };
	struct command_line args;

	if (command == NULL) {
		print_note("didauth: unknown command \"%s\"; see didauth --help", name);
		return EXIT_USAGE;
	}
	if (!wants_help && !command_parse(command, argc, argv, &args, &why)) {
		print_note("didauth: %s; see didauth %s --help", why.detail, name);
		return EXIT_USAGE;
	}
	if (wants_help || args.wants_help) {
		command_help(command);
	} else if (!command->run(&args, &why)) {
		print_fault(&why, flag_given(&args, &json_flag));
		return exit_status(why.code);
	}
	return EX_OK;
}

static int dispatch(int argc, char **argv)
{
	if (argc < 2) {
		print_overview(stderr);
		return EXIT_USAGE;
	}
	if (strcmp(argv[1], "--version") == 0)
		return run_command("version", argc - 1, argv + 1, false);
	if (!slice_lists(SLICE("--help -h help"), slice_of(argv[1])))
		return run_command(argv[1], argc - 1, argv + 1, false);
	if (argc > 2)
		return run_command(argv[2], 0, NULL, true);
	print_overview(stdout);
	return EX_OK;
}

int main(int argc, char **argv)
{
	/* A core file would hold the unlocked key. */
	if (setrlimit(RLIMIT_CORE, &(struct rlimit){ 0 }) != 0 || sodium_init() < 0) {
		print_note("didauth: cannot start: %s", strerror(errno));
		return EX_TEMPFAIL;
	}
	json_memory_install();
	int status = dispatch(argc, argv);
	if (fflush(stdout) == 0 && !ferror(stdout))
		return status;
	print_note("didauth: cannot write to standard output");
	return status == EX_OK ? EX_TEMPFAIL : status;
}
