/*
 * A libuv loop with two queues of tasks. Other threads append to `posted` under a lock, and wake
 * the loop with an async handle. The loop's own thread appends to `deferred`, which an idle handle
 * runs after the current events. The async handle keeps the loop running only between loop_hold()
 * and loop_release(), so a loop ends by itself once its work is done.
 */
#include "net/loop.h"

static struct task *next_task(struct loop *loop)
{
	pthread_mutex_lock(&loop->lock);
	struct list *link = list_shift(&loop->posted);
	pthread_mutex_unlock(&loop->lock);
	return link == NULL ? NULL : CONTAINER_OF(link, struct task, link);
}

static void on_wakeup(uv_async_t *wakeup)
{
	struct loop *loop = CONTAINER_OF(wakeup, struct loop, wakeup);

	for (struct task *task = next_task(loop); task != NULL; task = next_task(loop))
		task->run(task);
}

bool loop_init(struct loop *loop, struct fault *why)
{
	*loop = (struct loop){ .lock = PTHREAD_MUTEX_INITIALIZER };
	list_init(&loop->posted);
	list_init(&loop->deferred);

	int error = uv_loop_init(&loop->uv);
	if (error == 0) {
		error = uv_async_init(&loop->uv, &loop->wakeup, on_wakeup);
		if (error != 0)
			uv_loop_close(&loop->uv);
	}
	if (error != 0)
		return refuse(why, FAULT_INTERNAL, "no event loop: %s", uv_strerror(error));
	uv_unref((uv_handle_t *)&loop->wakeup);
	uv_idle_init(&loop->uv, &loop->next_turn);
	return true;
}

void loop_run(struct loop *loop)
{
	uv_run(&loop->uv, UV_RUN_DEFAULT);
}

void loop_close(struct loop *loop)
{
	uv_close((uv_handle_t *)&loop->wakeup, NULL);
	uv_close((uv_handle_t *)&loop->next_turn, NULL);
	loop_run(loop);
	uv_loop_close(&loop->uv);
}

void loop_hold(struct loop *loop)
{
	if (loop->holds++ == 0)
		uv_ref((uv_handle_t *)&loop->wakeup);
}

void loop_release(struct loop *loop)
{
	if (--loop->holds == 0)
		uv_unref((uv_handle_t *)&loop->wakeup);
}

static void run_deferred(uv_idle_t *next_turn)
{
	struct loop *loop = CONTAINER_OF(next_turn, struct loop, next_turn);
	struct list end; /* what is deferred from here on waits a turn, so events are not starved */

	uv_idle_stop(next_turn);
	list_append(&loop->deferred, &end);
	for (struct list *link; (link = list_shift(&loop->deferred)) != &end;) {
		struct task *task = CONTAINER_OF(link, struct task, link);

		task->run(task);
	}
}

void loop_defer(struct loop *loop, struct task *task)
{
	if (task->link.next == NULL)
		list_append(&loop->deferred, &task->link);
	uv_idle_start(&loop->next_turn, run_deferred);
}

void loop_cancel(struct task *task)
{
	list_remove(&task->link);
}

void loop_post(struct loop *loop, struct task *task)
{
	/* Wake it under the lock: once the task can run, the loop may end and be freed. */
	pthread_mutex_lock(&loop->lock);
	list_append(&loop->posted, &task->link);
	uv_async_send(&loop->wakeup);
	pthread_mutex_unlock(&loop->lock);
}
