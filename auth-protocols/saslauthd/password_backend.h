/* The password back end that asks another saslauthd. */
#pragma once

#include "passwords/backend.h"

extern const struct password_backend saslauthd_backend;
