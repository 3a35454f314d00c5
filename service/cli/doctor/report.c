#include "cli/doctor/report.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

void checkup_report(struct checkup *c, const char *code, const char *remedy, const char *format,
		    ...)
{
	char *text = NULL;
	va_list args;

	va_start(args, format);
	if (vasprintf(&text, format, args) < 0)
		text = NULL;
	va_end(args);
	if (text == NULL ||
	    json_array_append_new(c->findings,
				  json_pack("{ss so ss}", "code", code, "problem",
					    json_from_message(text), "remedy", remedy)) != 0)
		c->is_incomplete = true;
	free(text);
}
