/* didauth completion: a script for the shell, written from the table of commands. */
#include <stdio.h>
#include <string.h>

#include "cli/command.h"

static const char bash_header[] =
	"# Completion for didauth, as \"didauth completion bash\" prints it.\n"
	"_didauth() {\n"
	"\tlocal word=${COMP_WORDS[COMP_CWORD]} before=${COMP_WORDS[COMP_CWORD - 1]}\n"
	"\tlocal commands options valued\n"
	"\tCOMPREPLY=()\n";

/* Where the script offers nothing, as for a value or an operand, bash completes file names. */
static const char bash_footer[] =
	"\tif [[ $COMP_CWORD == 1 || ${COMP_WORDS[1]} == help ]]; then\n"
	"\t\tmapfile -t COMPREPLY < <(compgen -W \"$commands\" -- \"$word\")\n"
	"\telif [[ $word == -* && \"$valued \" != *\" $before \"* ]]; then\n"
	"\t\tmapfile -t COMPREPLY < <(compgen -W \"$options\" -- \"$word\")\n"
	"\tfi\n"
	"}\n"
	"complete -o default -F _didauth didauth\n";

static void print_options(const struct command *command, bool only_valued)
{
	for (const struct flag *const *flag = command->flags; flag != NULL && *flag != NULL; flag++)
		if (!only_valued || (*flag)->value != NULL)
			printf(" --%s", (*flag)->name);
}

static void print_bash(void)
{
	const struct command *command;

	printf("%s\tcommands='help", bash_header);
	for (size_t i = 0; (command = command_at(i)) != NULL; i++)
		printf(" %s", command->name);
	printf("'\n\tcase ${COMP_WORDS[1]} in\n");
	for (size_t i = 0; (command = command_at(i)) != NULL; i++) {
		printf("\t%s) options='--%s", command->name, help_flag.name);
		print_options(command, false);
		printf("' valued='");
		print_options(command, true);
		printf("' ;;\n");
	}
	printf("\tesac\n%s", bash_footer);
}

static bool run(const struct command_line *args, struct fault *why)
{
	if (strcmp(args->operand, "bash") != 0)
		return refuse(why, FAULT_BAD_SETTING, "completion is for bash alone");
	print_bash();
	return true;
}

COMMAND(completion) = {
	.name = "completion",
	.summary = "Print a script that completes commands and options",
	.details = "SHELL is bash. To use it at once: source <(didauth completion bash)",
	.operand = "SHELL",
	.run = run,
};
