/* Who exists, according to the system's users. */
#pragma once

#include "account/source.h"

extern const struct account_source account_source_system;
