/* Runs a check as the user that really connects. */
#pragma once

#include "cli/doctor/report.h"

/* Users and groups are names or numbers. NULL and "" both mean unset. */
struct doctor_identity {
	const char *user;	  /* unset for whoever runs the command */
	const char *group;	  /* in place of the user's own */
	const char *extra_groups; /* between spaces or commas */
	bool has_listed_groups;	  /* also those of /etc/group, which Dovecot does not take */
	const char *directory;	  /* to work in */
	bool is_chrooted;	  /* in that directory */
};

typedef void doctor_check_fn(struct doctor *doctor, const void *context);

/* The check runs in a child process, and only its findings come back. */
void doctor_run_as(struct doctor *doctor, const struct doctor_identity *identity,
		   doctor_check_fn *check, const void *context);
/* The same as [server] user. */
void doctor_run_as_daemon(struct doctor *doctor, doctor_check_fn *check, const void *context);
