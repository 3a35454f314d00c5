#include "daemon/backends.h"

#include "dovecot/password_backend.h"
#include "saslauthd/password_backend.h"

const struct password_backend *const forwarding_backends[] = { &saslauthd_backend, &dovecot_backend,
							       NULL };
