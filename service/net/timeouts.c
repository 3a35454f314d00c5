#include "net/timeouts.h"

#include <stdlib.h>

struct timeouts {
	uv_timer_t timer;
	struct list running; /* soonest first */
	uint64_t armed_for;
};

static struct timeout *timeout_at(struct list *link)
{
	return CONTAINER_OF(link, struct timeout, link);
}

static void on_timer(uv_timer_t *timer);

static void arm(struct timeouts *queue, uint64_t due)
{
	queue->armed_for = due;
	uv_timer_start(&queue->timer, on_timer, due - uv_now(queue->timer.loop), 0);
}

static void on_timer(uv_timer_t *timer)
{
	struct timeouts *queue = CONTAINER_OF(timer, struct timeouts, timer);

	while (!list_is_empty(&queue->running)) {
		struct timeout *first = timeout_at(queue->running.next);

		if (first->due > uv_now(timer->loop)) {
			arm(queue, first->due);
			return;
		}
		list_shift(&queue->running);
		first->expire(first);
	}
}

struct timeouts *timeouts_new(struct loop *loop)
{
	struct timeouts *queue = calloc(1, sizeof(*queue));

	if (queue == NULL)
		return NULL;
	list_init(&queue->running);
	uv_timer_init(&loop->uv, &queue->timer);
	uv_unref((uv_handle_t *)&queue->timer);
	return queue;
}

static void on_closed(uv_handle_t *timer)
{
	free(CONTAINER_OF(timer, struct timeouts, timer));
}

void timeouts_free(struct timeouts *queue)
{
	if (queue == NULL)
		return;
	LIST_EACH (link, &queue->running)
		list_remove(link);
	uv_close((uv_handle_t *)&queue->timer, on_closed);
}

void timeout_start(struct timeouts *queue, struct timeout *timeout, int64_t ms,
		   void (*expire)(struct timeout *timeout))
{
	timeout_stop(timeout);
	timeout->due = uv_now(queue->timer.loop) + (ms > 0 ? (uint64_t)ms : 1);
	timeout->expire = expire;

	struct list *after = queue->running.prev;
	while (after != &queue->running && timeout_at(after)->due > timeout->due)
		after = after->prev;
	list_insert_after(after, &timeout->link);

	/* A timer left over from a stopped timeout fires early and rearms itself. */
	if (!uv_is_active((uv_handle_t *)&queue->timer) || timeout->due < queue->armed_for)
		arm(queue, timeout->due);
}

void timeout_stop(struct timeout *timeout)
{
	list_remove(&timeout->link);
}

bool timeout_is_running(const struct timeout *timeout)
{
	return timeout->link.next != NULL;
}
