/* The embedded store's folder. What root creates in it goes to the folder's owner. */
#pragma once

#include <sys/types.h>

#include "base/buffer.h"

/* Creates the folder if it is missing. */
MUST_USE bool state_dir_prepare(const char *folder, struct fault *why);
/* The same for another user. A folder that is there already is not ours to give away. */
MUST_USE bool state_dir_provide(const char *folder, uid_t owner, gid_t group, struct fault *why);
/* Opens a file in it for reading and writing, creating it with mode 0600. */
MUST_USE bool state_dir_open(const char *folder, const char *name, int *fd, struct fault *why);
/* Keeps other daemons out until *fd is closed, as it is by a crash. */
MUST_USE bool state_dir_lock(const char *folder, int *fd, struct fault *why);
