#include "store/redis/seeds.h"

#include "net/address.h"

static bool note_missed(struct scout *scout, bool missed)
{
	struct redis_site *site = scout->scouts->fleet->site;

	scout->failed = missed;
	return atomic_exchange(&site->seed_missed[scout->index], missed) != missed;
}

void scout_praise(struct scout *scout)
{
	struct outage_log *log = &scout->scouts->fleet->site->log;

	if (note_missed(scout, false))
		outage_say(log, LOG_LEVEL_INFO, "can be found through %s again",
			   endpoint_format(scout->session.endpoint).text);
}

static void on_up(struct session *session)
{
	struct scout *scout = CONTAINER_OF(session, struct scout, session);

	scout->up = true;
	scout->scouts->ready(scout);
}

static void on_down(struct session *session, const struct fault *why)
{
	struct scout *scout = CONTAINER_OF(session, struct scout, session);
	struct scouts *scouts = scout->scouts;
	struct fault cause = *why;

	scout->up = false;
	fault_prefix(&cause, "%s", endpoint_format(session->endpoint).text);
	if (note_missed(scout, true))
		outage_say(&scouts->fleet->site->log, LOG_LEVEL_WARNING,
			   "cannot be found through %s", cause.detail);
	for (size_t i = 0; i < scouts->count; i++)
		if (!scouts->items[i].failed)
			return;
	fleet_despair(scouts->fleet, &cause);
}

void scouts_start(struct scouts *scouts, struct fleet *fleet, void (*ready)(struct scout *scout))
{
	const struct redis_site *site = fleet->site;

	*scouts = (struct scouts){ fleet, ready, .count = site->url.endpoint_count };
	for (size_t i = 0; i < scouts->count; i++) {
		scouts->items[i] = (struct scout){ scouts,
						   i,
						   { &site->seeds, &site->url.endpoints[i],
						     fleet->link, on_up, on_down } };
		session_start(&scouts->items[i].session, 0);
	}
}

void scouts_stop(struct scouts *scouts)
{
	for (size_t i = 0; i < scouts->count; i++)
		session_stop(&scouts->items[i].session);
}
