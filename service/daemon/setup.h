/* Builds what exchanges need from a configuration: accounts, resolver, back ends and relay. */
#pragma once

#include "config/config.h"
#include "sasl/front.h"

/* Blocks. `setup` starts as zero, points into `config`, and needs freeing even after a failure. */
MUST_USE bool setup_build(struct sasl_setup *setup, const struct config *config, struct fault *why);
void setup_free(struct sasl_setup *setup);
