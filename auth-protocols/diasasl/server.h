/* Quick-DiaSASL (draft-vanrein-diameter-sasl-07, appendix A): many logins on one connection. */
#pragma once

#include "config/front_options.h"
#include "front_end.h"

extern const struct front_kind diasasl_front_end;
