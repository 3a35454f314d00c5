/*
 * Keeps one client address, or one network, from filling something that all clients share.
 *
 * A struct quota records how much of one resource each address and each network around it holds.
 * It has a fixed size, takes no lock, and is safe from any thread. Zero is an empty one.
 */
#pragma once

#include <stdatomic.h>

#include "base/rate.h"
#include "net/address.h"

enum {
	QUOTA_MAX_PREFIXES = 4,
	QUOTA_SLOTS = 2048,
	QUOTA_PERIODS = 16,
};

struct quota {
	_Atomic uint64_t amounts[QUOTA_SLOTS][QUOTA_PERIODS];
};

/* An address and the networks around it, hashed once for all quotas. Zero holds nothing. */
struct quota_holder {
	size_t count;
	struct quota_prefix {
		uint16_t slots[2];
		uint8_t share;
	} prefixes[QUOTA_MAX_PREFIXES];
};

/* All clients whose address is unknown (NULL) count as one holder. */
struct quota_holder quota_holder_of(const struct ip_address *address);

/*
 * To give an amount back, add its negative with the same expiry. Otherwise time removes it. A quota
 * whose amounts never expire is given zero for every time.
 */
void quota_add(struct quota *quota, const struct quota_holder *holder, int64_t amount,
	       int64_t expires_ms, int64_t now_ms);
/* Whether the holder may take more of a resource of which all holders have `used` of `capacity`. */
bool quota_allows(const struct quota *quota, const struct quota_holder *holder, int64_t used,
		  int64_t capacity, int64_t now_ms);
/* Whether it is within its share of `capacity`, whatever the others hold. */
bool quota_is_within_share(const struct quota *quota, const struct quota_holder *holder,
			   int64_t capacity, int64_t now_ms);

/* Counts one event, unless the holder would exceed its share of a rate that all have together. */
MUST_USE bool quota_rate_allow(struct rate_limiter *limiter, const struct quota_holder *holder,
			       struct rate rate, int64_t steady_ms);
