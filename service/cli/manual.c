/* didauth manual: the manual page, written from the table of commands. */
#include <stdio.h>

#include "base/version.h"
#include "cli/command.h"

static const char page_header[] =
	".TH DIDAUTH 1 \"\" \"didauthd " DIDAUTHD_VERSION "\"\n"
	".SH NAME\n"
	"didauth \\- log in with a key, and administer didauthd\n"
	".SH SYNOPSIS\n"
	".B didauth\n"
	".I COMMAND\n"
	".RI [ OPTIONS ]\n"
	".SH DESCRIPTION\n"
	"Users make keys with it, and log in with them in place of a password.\n"
	"Administrators issue credentials, and look after a site that runs\n"
	".BR didauthd (8).\n"
	"Every command takes\n"
	".BR \\-\\-help .\n"
	".SH COMMANDS\n";

static const char page_footer[] =
	".SH EXIT STATUS\n"
	"0 done, 1 refused, 2 wrong usage, 75 try again later.\n"
	".SH FILES\n"
	".TP\n"
	".I ~/.config/didauth/\n"
	"The user's key, configuration and credentials.\n"
	".SH SEE ALSO\n"
	".BR didauthd (8),\n"
	".BR didauthd.conf (5),\n"
	"and share/doc/didauthd/docs/client.md, for settings and variables.\n";

/* Each line opens with \&, so that troff never takes one for a request. */
static void print_text(const char *text)
{
	fputs("\\&", stdout);
	for (; *text != '\0'; text++) {
		if (*text == '\n')
			fputs("\n\\&", stdout);
		else if (*text == '-')
			fputs("\\-", stdout);
		else if (*text == '\\')
			fputs("\\e", stdout);
		else if (*text == '~')
			fputs("\\(ti", stdout);
		else if (*text == '\'')
			fputs("\\(aq", stdout);
		else
			putchar(*text);
	}
}

static void print_flag(const struct flag *flag)
{
	fputs(".TP\n\\fB", stdout);
	if (flag->letter != 0)
		printf("\\-%c, ", flag->letter);
	fputs("\\-\\-", stdout);
	print_text(flag->name);
	fputs("\\fI ", stdout);
	print_text(flag->value != NULL ? flag->value : "");
	fputs("\\fR\n", stdout);
	print_text(flag->help);
	putchar('\n');
}

static void print_command(const struct command *command)
{
	printf(".SS didauth %s [OPTIONS] ", command->name);
	print_text(command->operand != NULL ? command->operand : "");
	putchar('\n');
	print_text(command->summary);
	puts(".");
	if (command->details != NULL) {
		puts(".PP\n.nf");
		print_text(command->details);
		puts("\n.fi");
	}
	for (const struct flag *const *flag = command->flags; flag != NULL && *flag != NULL; flag++)
		print_flag(*flag);
}

static bool run(const struct command_line *args, struct fault *why)
{
	(void)args;
	(void)why;
	fputs(page_header, stdout);
	for (size_t i = 0; command_at(i) != NULL; i++)
		print_command(command_at(i));
	fputs(page_footer, stdout);
	return true;
}

COMMAND(manual) = {
	.name = "manual",
	.summary = "Print the manual page",
	.details = "To read it: didauth manual | man -l -",
	.run = run,
};
