/* The parts of didauth doctor, and the list of findings that they add to. */
#pragma once

#include "base/json.h"
#include "cli/command.h"
#include "config/config.h"

struct checkup {
	const struct arguments *args;
	const struct config *config;
	const char *config_path; /* NULL if no setting comes from a file */
	json_t *findings;
	bool is_incomplete; /* memory ran out */
};

/* `code` is for scripts, and never changes once released. The format says what is wrong. */
void checkup_report(struct checkup *c, const char *code, const char *remedy, const char *format,
		    ...) PRINTF_LIKE(4, 5);

void checkup_settings(struct checkup *c);
void checkup_files(struct checkup *c);
void checkup_listeners(struct checkup *c);
void checkup_store(struct checkup *c);
void checkup_directory(struct checkup *c);
void checkup_report_clock_set_back(struct checkup *c);
