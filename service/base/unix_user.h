/* The machine's users and groups, as a setting gives them: by name or number. These block. */
#pragma once

#include <stdbool.h>
#include <sys/types.h>

/* False, leaving *out alone, for "" and for unknown names. */
bool unix_user_id(const char *name, uid_t *out);
bool unix_group_id(const char *name, gid_t *out);
