/* A did:plc document gives its keys no purposes. The operator may give some to "#atproto". */
#pragma once

#include "base/json.h"

/*
 * Lists that key under authentication and assertionMethod if `is_usable`, and otherwise removes it.
 */
MUST_USE bool did_relate_atproto(json_t *document, struct slice did, bool is_usable,
				 struct fault *why);
