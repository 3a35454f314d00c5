#include "cli/doctor/report.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

void doctor_report(struct doctor *doctor, const char *code, const char *remedy, const char *format,
		   ...)
{
	char *text = NULL;
	va_list args;

	va_start(args, format);
	if (vasprintf(&text, format, args) < 0)
		text = NULL;
	va_end(args);
	if (text == NULL ||
	    json_array_append_new(doctor->findings,
				  json_pack("{ss so ss}", "code", code, "problem",
					    json_from_message(text), "remedy", remedy)) != 0)
		doctor->is_incomplete = true;
	free(text);
}

void doctor_report_clock_set_back(struct doctor *doctor)
{
	doctor_report(doctor, "clock-set-back",
		      "Check that the store's clock is right, and run didauth resume-tokens.",
		      "the store's clock has been set back, so logins by token are deferred");
}

void doctor_warn(struct doctor *doctor, const char *code, struct slice problem, const char *remedy)
{
	json_t *warning = json_pack("{ss so ss}", "code", code, "problem", json_from_slice(problem),
				    "remedy", remedy);

	if (json_array_append_new(doctor->warnings, warning) != 0)
		doctor->is_incomplete = true;
}
