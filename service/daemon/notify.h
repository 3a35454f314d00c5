/* Telling systemd how the daemon is, by the protocol of sd_notify(3). */
#pragma once

/* A state such as "READY=1". Does nothing unless NOTIFY_SOCKET is set. */
void notify_service_manager(const char *state);
