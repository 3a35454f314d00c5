/*
 * The one request of the saslauthd protocol: counted strings for login,
 * password, service, realm.
 */
#pragma once

#include "sasl/front.h"

/* Its slices point into the input. */
struct saslauthd_request {
	struct slice login;
	struct slice password;
	struct sasl_origin origin;
};

/* False, leaving *in as it was, until all four have come. */
MUST_USE bool saslauthd_take_request(struct slice *in, struct saslauthd_request *out);
