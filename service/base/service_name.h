/* Lists of services in settings, held against the name that a host gives. */
#pragma once

#include "base/fault.h"

/* Whether a word of such a list could be a host's name for a service. */
bool service_name_is_valid(struct slice word);
/* Whether a well-known host calls a service so. */
bool service_is_usual(struct slice name);
/* For a setting. A word that could never match would leave its service out, without a word. */
MUST_USE bool service_list_check(struct slice list, struct fault *why);

/* Letter case and hosts' different names for one service do not matter. */
bool service_name_equal(struct slice one, struct slice other);

/* For a list of services that are granted something. "*" is all. */
bool service_list_includes(const char *list, struct slice service);

/* For a list of services that need something more: a host that names no service might be any. */
bool service_list_covers(const char *list, struct slice service);
