/* The checks of didauth doctor, and the list of findings that they add to. */
#pragma once

#include "base/json.h"
#include "cli/command.h"
#include "config/config.h"

/* Made up, and unlike any name that a site would give. */
#define DOCTOR_NOBODY "didauth-doctor-5f1c9e"

struct doctor {
	const struct command_line *args;
	const struct config *config;
	const char *config_path; /* NULL if no setting comes from a file */
	json_t *findings;
	json_t *warnings;      /* like findings, but they do not fail the check */
	bool store_holds_data; /* as doctor_check_store() found */
	bool is_incomplete;    /* memory ran out */
};

/* `code` is for scripts, and never changes once released. The format says what is wrong. */
void doctor_report(struct doctor *doctor, const char *code, const char *remedy, const char *format,
		   ...) PRINTF_LIKE(4, 5);
/* For what may be meant. It does not change the exit status. */
void doctor_warn(struct doctor *doctor, const char *code, struct slice problem, const char *remedy);
/* A finding that both the check of Redis and that of the HTTP API can make. */
void doctor_report_clock_set_back(struct doctor *doctor);

void doctor_check_settings(struct doctor *doctor);
void doctor_check_files(struct doctor *doctor);
void doctor_check_listeners(struct doctor *doctor);
void doctor_check_source(struct doctor *doctor);
void doctor_check_store(struct doctor *doctor);
void doctor_check_passwords(struct doctor *doctor);
void doctor_check_dovecot(struct doctor *doctor);
void doctor_check_postfix(struct doctor *doctor);
/* Takes the paths of the plugin and of Dovecot's auth program. False if they do not fit. */
bool doctor_check_plugin_abi(struct doctor *doctor, const char *plugin, const char *auth_program);
