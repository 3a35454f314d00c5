/* The server side of the Dovecot auth protocol, which Postfix, Exim and our plugins speak. */
#pragma once

#include "config/front_options.h"
#include "front_end.h"

/* Its options are a struct dovecot_options. */
extern const struct front_kind dovecot_front_end;
