#include "cli/command.h"

#include <stdio.h>
#include <string.h>

const struct flag json_flag = { .name = "json", .help = "Print the result as JSON" };
const struct flag contexts_flag = {
	.name = "contexts",
	.value = "FOLDER",
	.help = "More JSON-LD contexts",
	.repeats = true,
};
const struct flag help_flag = { .name = "help", .help = "Show this help", .letter = 'h' };

/* The linker defines these at both ends of the section that COMMAND() fills. */
extern const struct command *const __start_didauth_commands[];
extern const struct command *const __stop_didauth_commands[];

const struct command *command_at(size_t index)
{
	const struct command *const *first = __start_didauth_commands;
	const struct command *const *end = __stop_didauth_commands;

	for (const struct command *const *entry = first; entry < end; entry++) {
		size_t rank = 0;

		for (const struct command *const *other = first; other < end; other++)
			rank += strcmp((*other)->name, (*entry)->name) < 0;
		if (rank == index)
			return *entry;
	}
	return NULL;
}

static bool flag_matches(const struct flag *flag, struct slice word)
{
	if (slice_skip(&word, "--"))
		return slice_is(word, flag->name);
	return slice_skip(&word, "-") && slice_equal(word, slice_from(&flag->letter, 1));
}

static const struct flag *find_flag(const struct command *command, struct slice word)
{
	for (const struct flag *const *flag = command->flags; flag != NULL && *flag != NULL; flag++)
		if (flag_matches(*flag, word))
			return *flag;
	return flag_matches(&help_flag, word) ? &help_flag : NULL;
}

/*
 * getopt_long() is not used because it accepts abbreviations. Scripts would come to rely on them,
 * and a new flag could then break those scripts.
 */
static bool take_flag(const struct command *command, char ***words, struct command_line *out,
		      struct fault *why)
{
	const char *word = **words;
	struct slice name = slice_from(word, strcspn(word, "="));
	const char *value = word[name.len] == '=' ? word + name.len + 1 : NULL;
	const struct flag *flag = find_flag(command, name);

	if (flag == NULL)
		return refuse(why, FAULT_BAD_SETTING, "unknown option %.*s", SLICE_ARG(name));
	if (flag->value == NULL && value != NULL)
		return refuse(why, FAULT_BAD_SETTING, "--%s takes no value", flag->name);
	if (flag->value != NULL && value == NULL && (*words)[1] != NULL)
		value = *++*words;
	if (flag->value != NULL && (value == NULL || value[0] == '\0'))
		return refuse(why, FAULT_BAD_SETTING, "--%s needs a value: %s", flag->name,
			      flag->value);
	if (!flag->repeats && flag_value(out, flag) != NULL)
		return refuse(why, FAULT_BAD_SETTING, "--%s is given twice", flag->name);
	if (out->use_count == MAX_FLAG_USES)
		return refuse(why, FAULT_BAD_SETTING, "more than %d options", MAX_FLAG_USES);
	out->uses[out->use_count++] = (struct flag_use){ .flag = flag, .value = value };
	return true;
}

bool command_parse(const struct command *command, int argc, char **argv, struct command_line *out,
		   struct fault *why)
{
	bool flags_ended = false;

	*out = (struct command_line){ 0 };
	for (char **word = argv + 1; word < argv + argc; word++) {
		if (!flags_ended && strcmp(*word, "--") == 0) {
			flags_ended = true;
		} else if (!flags_ended && (*word)[0] == '-' && (*word)[1] != '\0') {
			if (!take_flag(command, &word, out, why))
				return false;
		} else if (command->operand != NULL && out->operand == NULL) {
			out->operand = *word;
		} else if (slice_has(slice_of(command->operand), ' ') &&
			   out->second_operand == NULL) {
			out->second_operand = *word;
		} else {
			return refuse(why, FAULT_BAD_SETTING, "unexpected argument \"%s\"", *word);
		}
	}
	out->wants_help = flag_given(out, &help_flag);
	if (command->operand != NULL && command->operand[0] != '[' && out->operand == NULL &&
	    !out->wants_help)
		return refuse(why, FAULT_BAD_SETTING, "the %s is missing", command->operand);
	return true;
}

static void print_flag(const struct flag *flag)
{
	char spelling[64];

	snprintf(spelling, sizeof(spelling), "--%s %s", flag->name,
		 flag->value != NULL ? flag->value : "");
	if (flag->letter != 0)
		printf("  -%c, %-29s %s\n", flag->letter, spelling, flag->help);
	else
		printf("      %-29s %s\n", spelling, flag->help);
}

void command_help(const struct command *command)
{
	printf("Usage: didauth %s [OPTIONS]", command->name);
	if (command->operand != NULL)
		printf(" %s", command->operand);
	printf("\n\n%s.\n", command->summary);
	if (command->details != NULL)
		printf("\n%s\n", command->details);
	printf("\nOptions:\n");
	for (const struct flag *const *flag = command->flags; flag != NULL && *flag != NULL; flag++)
		print_flag(*flag);
	print_flag(&help_flag);
}

bool flag_given(const struct command_line *args, const struct flag *flag)
{
	for (size_t i = 0; i < args->use_count; i++)
		if (args->uses[i].flag == flag)
			return true;
	return false;
}

const char *flag_value_at(const struct command_line *args, const struct flag *flag, size_t index)
{
	for (size_t i = 0; i < args->use_count; i++)
		if (args->uses[i].flag == flag && index-- == 0)
			return args->uses[i].value;
	return NULL;
}

const char *flag_value(const struct command_line *args, const struct flag *flag)
{
	return flag_value_at(args, flag, 0);
}

void flag_join_values(struct buffer *out, const struct command_line *args, const struct flag *flag)
{
	for (size_t i = 0; flag_value_at(args, flag, i) != NULL; i++)
		buffer_printf(out, "%s ", flag_value_at(args, flag, i));
}

bool flag_number(const struct command_line *args, const struct flag *flag, unsigned min,
		 unsigned max, unsigned *out, struct fault *why)
{
	const char *text = flag_value(args, flag);
	uint64_t number;

	if (text == NULL)
		return true;
	if (!slice_to_number(slice_of(text), max, &number) || number < min)
		return refuse(why, FAULT_BAD_SETTING, "--%s must be a number from %u to %u",
			      flag->name, min, max);
	*out = (unsigned)number;
	return true;
}
