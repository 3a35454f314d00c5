#include "daemon/notify.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "base/file.h"
#include "base/log.h"
#include "net/address.h"

/* One datagram does not warrant linking libsystemd into a daemon that guards logins. */
void notify_service_manager(const char *state)
{
	struct slice name = slice_of(getenv("NOTIFY_SOCKET"));
	struct sockaddr_un address = { .sun_family = AF_UNIX };

	if (name.len == 0 || !slice_to_text(name, address.sun_path, sizeof(address.sun_path)))
		return;
	if (slice_starts(name, "@"))
		address.sun_path[0] = '\0';

	SCOPED(file_close) int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	if (fd < 0 || sendto(fd, state, strlen(state), MSG_DONTWAIT, (struct sockaddr *)&address,
			     (socklen_t)(offsetof(struct sockaddr_un, sun_path) + name.len)) < 0)
		log_say(LOG_LEVEL_WARNING, "cannot notify the service manager: %s",
			strerror(errno));
}
