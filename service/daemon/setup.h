/* Builds what exchanges need from a configuration: accounts, resolver, back ends and relay. */
#pragma once

#include "config/config.h"
#include "passwords/backend.h"
#include "sasl/front.h"

/*
 * The password back ends that speak a front end's protocol. They are in a layer above passwords/,
 * which therefore cannot list them itself. Ends in NULL.
 */
extern const struct password_backend *const setup_forwarding_backends[];

/* Blocks. `setup` starts as zero, points into `config`, and needs freeing even after a failure. */
MUST_USE bool setup_build(struct sasl_setup *setup, const struct config *config, struct fault *why);
void setup_free(struct sasl_setup *setup);
