/* The name rule, applied to the source that says who exists. */
#pragma once

#include "account/source.h"

/*
 * As the source's find_account(), but under each spelling that the rule gives the name, until the
 * source has one. The given spelling comes first. A failure ends the search, since an account must
 * not look gone because of an outage.
 */
MUST_USE bool source_find_any_spelling(const struct account_source *source, void *state,
				       const struct account_query *query,
				       struct slice default_domain, source_account_fn *each,
				       void *context, struct fault *why);
