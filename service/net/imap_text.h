/* What an IMAP server means by the text after a "NO". */
#pragma once

#include "base/slice.h"

/* Whether it begins with a code of RFC 5530 that blames the server, and judges no credential. */
bool imap_reports_outage(struct slice text);
