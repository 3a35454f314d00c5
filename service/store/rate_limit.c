#include "store/rate_limit.h"

#include <stdlib.h>
#include <string.h>

#include "base/codec.h"
#include "base/table.h"
#include "store/backend.h"

enum {
	REPORTS_PER_BURST = 16,
	MOST_BURSTS_OWED = 4 /* so that a clock that steps back locks nobody out for long */
};

struct report {
	struct store_rate_limiter *limiter;
	size_t key_len;
	uint8_t key[];
};

static void on_backlog(void *caller, int64_t backlog_us)
{
	struct report *report = caller;

	rate_catch_up(&report->limiter->local, slice_from(report->key, report->key_len), backlog_us,
		      clock_steady_ms());
	free(report);
}

/* If this fails, the replica's own limit still holds. */
static void send_report(struct store_link *link, struct store_rate_limiter *limiter,
			const char *name, struct slice key, struct store_rate_usage usage)
{
	SCOPED_BUFFER(shared);

	buffer_printf(&shared, "%s:", name);
	hex_encode(&shared, key);

	struct report *report = shared.failed ? NULL : malloc(sizeof(*report) + key.len);
	if (report == NULL)
		return;
	*report = (struct report){ .limiter = limiter, .key_len = key.len };
	if (key.len > 0)
		memcpy(report->key, key.ptr, key.len);
	link->backend->rate_add(link, buffer_slice(&shared), usage, on_backlog, report);
}

bool store_rate_allow(struct store_link *link, struct store_rate_limiter *limiter, const char *name,
		      struct rate rate, struct slice key)
{
	unsigned share = (rate.burst + REPORTS_PER_BURST - 1) / REPORTS_PER_BURST;

	if (!rate_allow(&limiter->local, rate, key, clock_steady_ms()))
		return false;
	if (rate.per_second == 0 || link->backend->rate_add == NULL || link->detached)
		return true;
	if (++limiter->events[table_hash(key) % RATE_SLOTS] % share == 0) {
		struct store_rate_usage usage = {
			.cost_us = rate_interval_us(rate) * share,
			.max_backlog_us = rate_interval_us(rate) * rate.burst * MOST_BURSTS_OWED,
		};

		send_report(link, limiter, name, key, usage);
	}
	return true;
}
