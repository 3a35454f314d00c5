/* The password back end that asks Dovecot's auth service, by PLAIN. */
#pragma once

#include "passwords/backend.h"

extern const struct password_backend dovecot_backend;
