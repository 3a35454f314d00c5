/*
 * A holder may take more while it has less than its share of what the others have left. So the
 * shares shrink as a resource fills, several floods together still leave room, and a holder that
 * has nothing is refused only when nothing is left.
 *
 * An exchange may end on another replica, or never, so amounts are kept by the period in which they
 * expire. A word holds the period's number and its amount, and one compare-and-swap updates both.
 * Each prefix is counted in two slots and the smaller sum is believed, so that a client is next to
 * never refused because its address hashes like that of a flood.
 */
#include "net/quota.h"

#include "base/table.h"
#include "net/prefix.h"

enum {
	PERIOD_MS = 64000, /* QUOTA_PERIODS of them exceed the longest life of an exchange */
	AMOUNT_BITS = 36,
	WHOLE = 24, /* the denominator of shares */
	UNKNOWN_ADDRESS_SHARE = WHOLE * 7 / 8,
};

static const uint64_t AMOUNT_MASK = (UINT64_C(1) << AMOUNT_BITS) - 1;
/* An amount is negative where more has ended on this replica than began on it. */
static const uint64_t AMOUNT_SIGN = UINT64_C(1) << (AMOUNT_BITS - 1);

static const uint8_t shares[PREFIX_KIND_COUNT] = {
	[PREFIX_V4_ADDRESS] = WHOLE / 4, [PREFIX_V4_24] = WHOLE / 2, [PREFIX_V6_64] = WHOLE / 4,
	[PREFIX_V6_56] = WHOLE / 3,	 [PREFIX_V6_48] = WHOLE / 2, [PREFIX_V6_32] = WHOLE * 3 / 4,
};

_Static_assert((int)MAX_PREFIXES <= QUOTA_MAX_PREFIXES, "a holder has room for every prefix");

static void add_prefix(struct quota_holder *holder, struct slice prefix, uint8_t share)
{
	uint64_t hash = table_hash(prefix);
	unsigned half = QUOTA_SLOTS / 2;

	holder->prefixes[holder->count++] = (struct quota_prefix){
		.slots = { (uint16_t)(hash % half), (uint16_t)(half + (hash >> 32) % half) },
		.share = share,
	};
}

struct quota_holder quota_holder_of(const struct ip_address *address)
{
	struct quota_holder holder = { 0 };

	if (address == NULL) {
		add_prefix(&holder, SLICE("-"), UNKNOWN_ADDRESS_SHARE);
		return holder;
	}

	struct prefix_list prefixes = prefix_list_of(address, shares);
	for (size_t i = 0; i < prefixes.count; i++)
		add_prefix(&holder, prefix_key(&prefixes.items[i]), prefixes.items[i].allowance);
	return holder;
}

static uint64_t period_of(int64_t ms)
{
	return (uint64_t)ms / PERIOD_MS % (UINT64_C(1) << (64 - AMOUNT_BITS));
}

static bool is_live(uint64_t period, int64_t now_ms)
{
	return period >= period_of(now_ms) && period < period_of(now_ms) + QUOTA_PERIODS;
}

static int64_t amount_of(uint64_t word)
{
	return (int64_t)((word & AMOUNT_MASK) ^ AMOUNT_SIGN) - (int64_t)AMOUNT_SIGN;
}

static void add_to_word(_Atomic uint64_t *word, uint64_t period, int64_t amount)
{
	uint64_t old = atomic_load(word);
	uint64_t new;

	do {
		int64_t sum = amount + (old >> AMOUNT_BITS == period ? amount_of(old) : 0);

		new = period << AMOUNT_BITS | ((uint64_t)sum & AMOUNT_MASK);
	} while (!atomic_compare_exchange_weak(word, &old, new));
}

void quota_add(struct quota *quota, const struct quota_holder *holder, int64_t amount,
	       int64_t expires_ms, int64_t now_ms)
{
	uint64_t period = period_of(expires_ms);

	if (!is_live(period, now_ms))
		return;
	for (size_t i = 0; i < holder->count; i++) {
		const uint16_t *slots = holder->prefixes[i].slots;

		add_to_word(&quota->amounts[slots[0]][period % QUOTA_PERIODS], period, amount);
		add_to_word(&quota->amounts[slots[1]][period % QUOTA_PERIODS], period, amount);
	}
}

static int64_t sum_slot(const struct quota *quota, unsigned slot, int64_t now_ms)
{
	int64_t sum = 0;

	for (size_t i = 0; i < QUOTA_PERIODS; i++) {
		uint64_t word = atomic_load(&quota->amounts[slot][i]);

		if (is_live(word >> AMOUNT_BITS, now_ms))
			sum += amount_of(word);
	}
	return sum;
}

static bool holds_over(const struct quota *quota, const struct quota_prefix *prefix, int64_t most,
		       int64_t now_ms)
{
	return sum_slot(quota, prefix->slots[0], now_ms) > most &&
	       sum_slot(quota, prefix->slots[1], now_ms) > most;
}

bool quota_allows(const struct quota *quota, const struct quota_holder *holder, int64_t used,
		  int64_t capacity, int64_t now_ms)
{
	int64_t left = used < capacity ? capacity - used : 0;

	for (size_t i = 0; i < holder->count; i++) {
		const struct quota_prefix *prefix = &holder->prefixes[i];
		int64_t most = left * prefix->share / (WHOLE - prefix->share);

		/* Nobody holds more than is used, so on most days no slot is read. */
		if (used > most && holds_over(quota, prefix, most, now_ms))
			return false;
	}
	return true;
}

bool quota_is_within_share(const struct quota *quota, const struct quota_holder *holder,
			   int64_t capacity, int64_t now_ms)
{
	for (size_t i = 0; i < holder->count; i++) {
		const struct quota_prefix *prefix = &holder->prefixes[i];

		if (holds_over(quota, prefix, capacity * prefix->share / WHOLE, now_ms))
			return false;
	}
	return true;
}

static unsigned share_of(unsigned whole, const struct quota_prefix *prefix)
{
	return (unsigned)(((uint64_t)whole * prefix->share + WHOLE - 1) / WHOLE);
}

/* The narrowest prefix comes first, so that what it is refused costs its neighbours nothing. */
bool quota_rate_allow(struct rate_limiter *limiter, const struct quota_holder *holder,
		      struct rate rate, int64_t steady_ms)
{
	for (size_t i = 0; i < holder->count; i++) {
		const struct quota_prefix *prefix = &holder->prefixes[i];
		struct rate share = { .per_second = share_of(rate.per_second, prefix),
				      .burst = share_of(rate.burst, prefix) };

		if (!rate_allow(limiter, share, slice_from(prefix->slots, sizeof(prefix->slots)),
				steady_ms))
			return false;
	}
	return true;
}
