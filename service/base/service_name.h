/* Lists of services in settings, matched against the service name that an application sends. */
#pragma once

#include "base/fault.h"

/* Whether a word of such a list could be the name of a service. */
bool service_name_is_valid(struct slice word);
/* Whether a well-known application uses this name. */
bool service_is_usual(struct slice name);
/* For a setting. A word that could never match would silently leave its service out. */
MUST_USE bool service_list_check(struct slice list, struct fault *why);

/* Ignores letter case, and treats synonyms such as smtp and submission as equal. */
bool service_name_equal(struct slice one, struct slice other);

/* For a list of services that are granted something. "*" is all. */
bool service_list_includes(const char *list, struct slice service);

/*
 * For a list of services on which something is required. A request that names no service might be
 * for any of them, so it matches every list that is not empty.
 */
bool service_list_covers(const char *list, struct slice service);
