#include "cli/setup/site.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/output.h"
#include "cli/setup/program.h"

enum {
	MAX_ANSWER = 1024
};

void site_free(struct site *site)
{
	journal_free(&site->applied);
	arena_free(&site->changes.arena);
}

static const char *keep(struct site *site, struct slice text, struct fault *why)
{
	const char *copy = arena_text(&site->changes.arena, text);

	if (copy == NULL)
		out_of_memory(why);
	return copy;
}

const char *site_printf(struct site *site, struct fault *why, const char *format, ...)
{
	va_list args;
	char *text;

	va_start(args, format);
	int length = vasprintf(&text, format, args);
	va_end(args);
	if (length < 0) {
		out_of_memory(why);
		return NULL;
	}

	const char *copy = keep(site, slice_of(text), why);
	free(text);
	return copy;
}

const char *site_query(struct site *site, const char *const *argv, struct fault *why)
{
	SCOPED_BUFFER(output);

	if (!program_run(argv, &output, why))
		return NULL;
	return keep(site, slice_trim(buffer_slice(&output)), why);
}

const char *site_ask(struct site *site, const struct flag *flag, const char *question,
		     struct fault *why)
{
	const char *answer = flag_value(site->args, flag);
	char typed[MAX_ANSWER];

	if (answer == NULL && isatty(STDIN_FILENO)) {
		print_note("%s", question);
		answer = fgets(typed, sizeof(typed), stdin);
	}

	struct slice trimmed = slice_trim(slice_of(answer));
	if (trimmed.len > 0)
		return keep(site, trimmed, why);
	fault_set(why, FAULT_BAD_SETTING, "%s Answer with --%s %s", question, flag->name,
		  flag->value);
	return NULL;
}
