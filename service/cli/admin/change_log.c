#include "cli/admin/change_log.h"

#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/log.h"

/* Whoever could forge these variables may write to the store, and so needs no command. */
const char *change_log_open(void)
{
	static char author[256];
	const char *name = getenv("SUDO_USER");
	const struct passwd *user = getpwuid(getuid());

	if (name == NULL || *name == '\0')
		name = getenv("DOAS_USER");
	if ((name == NULL || *name == '\0') && user != NULL)
		name = user->pw_name;
	if (name != NULL && *name != '\0')
		snprintf(author, sizeof(author), "%s", name);
	else
		snprintf(author, sizeof(author), "uid:%u", getuid());
	log_events_to_syslog("didauth");
	return author;
}

void change_log_write(const char *action, const struct fault *why)
{
	const struct log_field fields[] = {
		{ "action", slice_of(action) },
		{ "address", SLICE("-") },
		{ "code", slice_of(why == NULL ? "ok" : fault_name(why->code)) },
		{ "via", SLICE(CHANGE_LOG_VIA) },
		{ "by", slice_of(change_log_open()) },
		{ "detail", slice_of(why == NULL ? NULL : why->detail) },
	};

	log_event(why == NULL ? LOG_LEVEL_INFO : LOG_LEVEL_WARNING, "account", fields,
		  COUNT_OF(fields));
}
