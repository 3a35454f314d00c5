#include "store/redis/sentinel.h"

#include "base/table.h"
#include "net/address.h"
#include "store/redis/resp.h"

enum {
	ASK_EVERY_MS = 250,
	/* The old primary may still be one. All daemons leave it before any uses the new. */
	HOLD_OFF_MS = 3 * ASK_EVERY_MS
};

static const struct fault strange = { FAULT_BAD_SETTING, "it does not answer as a Sentinel would" };

static const struct sentinel *best_informed(const struct sentinels *all)
{
	const struct sentinel *best = NULL;

	for (const struct sentinel *s = all->items; s < all->items + all->scouts.count; s++)
		if (s->has_answered && s->scout->up && (best == NULL || s->epoch > best->epoch))
			best = s;
	return best;
}

static void tell_primary(struct redis_site *site, const struct endpoint *primary)
{
	struct endpoint_text place = endpoint_format(primary);
	uint64_t hash = table_hash(slice_of(place.text));

	if (atomic_exchange(&site->primary_told, hash) != hash)
		outage_say(&site->log, LOG_LEVEL_INFO, "has its primary at %s", place.text);
}

/* An older configuration counts only when ours has failed, as after Sentinels are set up anew. */
static void decide(struct sentinels *all)
{
	struct fleet *fleet = all->scouts.fleet;
	const struct sentinel *best = best_informed(all);
	struct fault why;
	const struct node *current = fleet_route(fleet, 0, &why);
	bool same = current != NULL && endpoint_equal(&current->endpoint, &best->primary);

	if (!same && current != NULL && best->epoch <= all->epoch && !node_is_failing(current))
		return;
	all->epoch = best->epoch;
	if (same)
		return;
	tell_primary(fleet->site, &best->primary);
	fleet_adopt_primary(fleet, &best->primary, current != NULL ? HOLD_OFF_MS : 0);
}

static bool read_epoch(const redisReply *reply, uint64_t *out)
{
	for (size_t i = 0; reply->type == REDIS_REPLY_ARRAY && i + 1 < reply->elements; i += 2)
		if (slice_is(reply_text(reply->element[i]), "config-epoch"))
			return slice_to_number(reply_text(reply->element[i + 1]), UINT64_MAX, out);
	return false;
}

static void on_state(struct request *request, const redisReply *reply, const struct fault *error)
{
	struct sentinel *s = CONTAINER_OF(request, struct sentinel, state);

	if (reply != NULL && (error != NULL || !read_epoch(reply, &s->stated_epoch)))
		session_drop(&s->scout->session, error != NULL ? error : &strange);
}

static bool read_address(const redisReply *reply, struct endpoint *out)
{
	uint64_t port;

	return reply->type == REDIS_REPLY_ARRAY && reply->elements == 2 &&
	       slice_to_number(reply_text(reply->element[1]), UINT16_MAX, &port) &&
	       endpoint_make(reply_text(reply->element[0]), port, out);
}

static void on_due(struct timeout *timeout);

static void on_address(struct request *request, const redisReply *reply, const struct fault *error)
{
	struct sentinel *s = CONTAINER_OF(request, struct sentinel, address);
	struct scouts *scouts = s->scout->scouts;

	if (reply == NULL)
		return;
	s->has_answered = error == NULL && read_address(reply, &s->primary);
	if (!s->has_answered) {
		session_drop(&s->scout->session, error != NULL ? error : &strange);
		return;
	}
	s->epoch = s->stated_epoch;
	scout_praise(s->scout);
	timeout_start(scouts->fleet->link->timeouts, &s->next, ASK_EVERY_MS, on_due);
	decide(CONTAINER_OF(scouts, struct sentinels, scouts));
}

static bool send_question(struct sentinel *s, const char *question, struct request *request,
			  struct fault *why)
{
	SCOPED_BUFFER(command);

	command_begin(&command, 3, "SENTINEL");
	command_add(&command, slice_of(question));
	command_add(&command, slice_of(s->scout->scouts->fleet->site->url.primary));
	return connection_send(s->scout->session.connection, &command, request, why);
}

/* MASTER has the epoch, but keeps the old address until a failover is quite over. */
static void ask(struct sentinel *s)
{
	struct fault why;

	s->state.done = on_state;
	s->address.done = on_address;
	if (!send_question(s, "MASTER", &s->state, &why) ||
	    !send_question(s, "GET-MASTER-ADDR-BY-NAME", &s->address, &why))
		session_drop(&s->scout->session, &why);
}

static void on_due(struct timeout *timeout)
{
	struct sentinel *s = CONTAINER_OF(timeout, struct sentinel, next);

	if (s->scout->up)
		ask(s);
}

static void on_connected(struct scout *scout)
{
	struct sentinels *all = CONTAINER_OF(scout->scouts, struct sentinels, scouts);
	struct sentinel *s = &all->items[scout->index];

	timeout_stop(&s->next);
	*s = (struct sentinel){ .scout = scout };
	ask(s);
}

void sentinels_start(struct sentinels *sentinels, struct fleet *fleet)
{
	scouts_start(&sentinels->scouts, fleet, on_connected);
}

void sentinels_stop(struct sentinels *sentinels)
{
	for (size_t i = 0; i < sentinels->scouts.count; i++)
		timeout_stop(&sentinels->items[i].next);
	scouts_stop(&sentinels->scouts);
}
