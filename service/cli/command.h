/*
 * A subcommand of didauth. To add one, add a file to service/cli or to one of its
 * subdirectories:
 *
 *	static const struct flag at_flag = { .name = "at", .value = "TIME", .help = "Set the clock"
 *};
 *
 *	COMMAND(verify) = {
 *		.name = "verify", .summary = "...", .operand = "FILE",
 *		.flags = FLAGS(&at_flag, &json_flag), .run = run,
 *	};
 *
 * The linker collects every COMMAND() into one table, so there is no list to keep. The parser,
 * --help, the manual page and shell completion all read that table.
 */
#pragma once

#include "base/buffer.h"

struct flag {
	const char *name;  /* without the dashes */
	const char *value; /* what --help calls its value; NULL if it takes none */
	const char *help;
	char letter;  /* a short form, or zero */
	bool repeats; /* otherwise a second use is an error */
};

/* For every command that prints data. With it, a failure is printed as JSON too. */
extern const struct flag json_flag;
/* For commands that read or sign RDF. */
extern const struct flag contexts_flag;
/* Every command takes it, without listing it. */
extern const struct flag help_flag;

#define FLAGS(...) ((const struct flag *const[]){ __VA_ARGS__, NULL })

enum {
	MAX_FLAG_USES = 256
};

/* A parsed command line. The strings are those of argv. */
struct command_line {
	const char *operand;
	const char *second_operand; /* the command checks whether it is there */
	bool wants_help;
	size_t use_count;
	struct flag_use {
		const struct flag *flag;
		const char *value;
	} uses[MAX_FLAG_USES];
};

struct command {
	const char *name;
	const char *summary; /* one line */
	const char *details; /* more lines for --help, or NULL */
	/* NULL for none; in [brackets] if it may be left out; two words if there may be two. */
	const char *operand;
	const struct flag *const *flags;
	/*
	 * The caller prints the fault, and exits with 75 if it is temporary, with 2 for
	 * FAULT_BAD_SETTING and FAULT_BAD_FILE, and otherwise with 1.
	 */
	bool (*run)(const struct command_line *args, struct fault *why);
};

/* The linker gathers these pointers into the table that main() reads. */
#define COMMAND(id)                                                                         \
	static const struct command id##_command;                                           \
	static const struct command *const id##_entry                                       \
		__attribute__((used, retain, section("didauth_commands"))) = &id##_command; \
	static const struct command id##_command

/* In the order of their names. NULL past the last one. */
const struct command *command_at(size_t index);

/* argv[0] is the command's name. Fails with FAULT_BAD_SETTING. */
MUST_USE bool command_parse(const struct command *command, int argc, char **argv,
			    struct command_line *out, struct fault *why);
void command_help(const struct command *command);

bool flag_given(const struct command_line *args, const struct flag *flag);
/* NULL if the flag was not given, or not that often. */
const char *flag_value(const struct command_line *args, const struct flag *flag);
const char *flag_value_at(const struct command_line *args, const struct flag *flag, size_t index);
/* Appends each value, and a space after it. */
void flag_join_values(struct buffer *out, const struct command_line *args, const struct flag *flag);
/* Leaves *out alone if the flag was not given. */
MUST_USE bool flag_number(const struct command_line *args, const struct flag *flag, unsigned min,
			  unsigned max, unsigned *out, struct fault *why);
