/* What an IMAP server means by the text after a "NO". */
#pragma once

#include "base/slice.h"

/* Whether it begins with an RFC 5530 code for a server problem, and not for bad credentials. */
bool imap_reports_outage(struct slice text);
