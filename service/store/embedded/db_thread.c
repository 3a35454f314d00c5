/*
 * SQLite blocks, so one thread owns the database. Loops queue requests for it, and each request
 * is posted back to its loop when it is done. The thread takes whatever arrived while it was busy
 * as one batch, and commits all the swaps in it as one transaction. Between batches it checks that
 * the files are still in place (see db_files.c).
 */
#include "store/embedded/db_thread.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "store/backend.h"
#include "store/loss.h"

enum {
	MAX_BATCH = 1024,
	COMMIT_PACE_US = 2000,
	PAGE_RECORDS = 1024,
	PAGE_BYTES = 4 * 1024 * 1024
};

static const int64_t NS_PER_MILLISECOND = 1000000;

struct db_thread {
	struct db_files *files;
	bool failing; /* to write, which has been logged */
	pthread_t id;
	pthread_mutex_t lock;
	pthread_cond_t wake;
	struct list queue;
	bool stopping;
};

/* On the thread. */

static struct db_request *request_of(struct list *node)
{
	return CONTAINER_OF(node, struct db_request, task.link);
}

static void post_back(struct list *node)
{
	list_remove(node);
	loop_post(request_of(node)->loop, &request_of(node)->task);
}

static void fail_batch(struct list *batch, const struct fault *why)
{
	LIST_EACH (node, batch) {
		request_of(node)->succeeded = false;
		request_of(node)->why = *why;
		post_back(node);
	}
}

/* The cursor is the first key of the next page. The empty key sorts first, so is never a cursor. */
static bool collect(void *caller, const struct store_record *record)
{
	struct store_page_builder *page = caller;

	if (page->count == PAGE_RECORDS || page->bytes >= PAGE_BYTES) {
		buffer_add(&page->next, record->key);
		return false;
	}
	store_page_add(page, record);
	return true;
}

/* Leaves only the swaps in the batch. */
static void serve_reads(struct sqlite_db *db, struct list *batch)
{
	LIST_EACH (node, batch) {
		struct db_request *r = request_of(node);

		if (r->kind == DB_SWAP)
			continue;
		if (r->kind == DB_LOAD)
			r->succeeded = sqlite_db_find(db, r->change.key, clock_wall_ms(), collect,
						      &r->found, &r->why);
		else
			r->succeeded = sqlite_db_list(db, r->change.key, clock_wall_ms(), collect,
						      &r->found, &r->why);
		post_back(node);
	}
}

static bool write_batch(struct db_files *files, struct list *batch, int64_t now_ms,
			struct fault *why)
{
	if (!sqlite_db_begin(files->db, why) || !sqlite_db_purge(files->db, now_ms, why))
		return false;
	LIST_EACH (node, batch) {
		struct db_request *r = request_of(node);

		if (!sqlite_db_swap(files->db, &r->change, now_ms, &r->succeeded, why))
			return false;
		if (r->succeeded && files->secondary &&
		    !sqlite_db_flag(files->db, r->change.key, why))
			return false;
	}
	if (files->secondary && !read_cache_count_change(&files->cache, why))
		return false;
	return sqlite_db_commit(files->db, why);
}

static void log_health(struct db_thread *thread, bool written, const struct fault *why)
{
	if (thread->files->secondary || thread->failing == !written)
		return;
	thread->failing = !written;
	if (written)
		log_say(LOG_LEVEL_INFO, "lasting data can be written again");
	else
		log_say(LOG_LEVEL_ERROR, "lasting data cannot be written: %s", why->detail);
}

/* The cache is updated before any caller is answered, so a load after a conflict is current. */
static void serve_swaps(struct db_thread *thread, struct list *batch)
{
	struct db_files *files = thread->files;
	int64_t now_ms = clock_wall_ms();
	struct fault why;
	bool written = write_batch(files, batch, now_ms, &why);

	sqlite_db_roll_back(files->db);
	if (!db_files_verify(files)) {
		fail_batch(batch, &files->cause);
		return;
	}
	log_health(thread, written, &why);
	LIST_EACH (node, batch) {
		struct db_request *r = request_of(node);
		struct store_record record = { .key = r->change.key,
					       .value = r->change.value,
					       .expires_ms = r->change.expires_ms };

		r->succeeded = r->succeeded && written;
		if (r->succeeded)
			read_cache_update(&files->cache, &record);
		else
			r->why = written ? store_conflict : why;
	}
	if (!files->holds_data && files->cache.has_held_data)
		db_files_note_data(files);
	read_cache_purge(&files->cache, now_ms);
	LIST_EACH (node, batch)
		post_back(node);
}

/* The batch is empty when it is time for a check. False when the thread is to stop. */
static bool await_batch(struct db_thread *thread, struct list *batch)
{
	struct timespec due;

	clock_gettime(CLOCK_MONOTONIC, &due);
	int64_t ns = due.tv_nsec + LOSS_CHECK_MS * NS_PER_MILLISECOND;
	due.tv_sec += ns / (NS_PER_MILLISECOND * MS_PER_SECOND);
	due.tv_nsec = ns % (NS_PER_MILLISECOND * MS_PER_SECOND);
	list_init(batch);
	pthread_mutex_lock(&thread->lock);
	if (list_is_empty(&thread->queue) && !thread->stopping)
		pthread_cond_timedwait(&thread->wake, &thread->lock, &due);
	for (size_t i = 0; i < MAX_BATCH && !list_is_empty(&thread->queue); i++)
		list_append(batch, list_shift(&thread->queue));
	bool goes_on = !thread->stopping || !list_is_empty(batch);
	pthread_mutex_unlock(&thread->lock);
	return goes_on;
}

static void *serve(void *argument)
{
	struct db_thread *thread = argument;
	struct db_files *files = thread->files;
	struct list batch;

	for (int64_t checked_ms = clock_steady_ms(); await_batch(thread, &batch);) {
		if (files->secondary) {
			db_files_verify(files);
		} else if (list_is_empty(&batch) ||
			   clock_steady_ms() - checked_ms >= LOSS_CHECK_MS) {
			db_files_check(files);
			checked_ms = clock_steady_ms();
		}
		if (files->db == NULL) {
			fail_batch(&batch, &files->cause);
			continue;
		}
		serve_reads(files->db, &batch);
		read_cache_catch_up(&files->cache, files->db);
		if (list_is_empty(&batch))
			continue;

		bool has_several = batch.next != batch.prev;
		int64_t began_us = clock_steady_us();
		serve_swaps(thread, &batch);

		/* A commit costs the CPU of twenty swaps, so under load let a larger batch gather.
		 */
		int64_t elapsed_us = clock_steady_us() - began_us;
		if (has_several && elapsed_us < COMMIT_PACE_US)
			usleep((useconds_t)(COMMIT_PACE_US - elapsed_us));
	}
	return NULL;
}

struct db_thread *db_thread_start(struct db_files *files, struct fault *why)
{
	struct db_thread *thread = malloc(sizeof(*thread));
	pthread_condattr_t steady;

	if (thread == NULL) {
		(void)out_of_memory(why);
		return NULL;
	}
	*thread = (struct db_thread){ .files = files, .lock = PTHREAD_MUTEX_INITIALIZER };
	pthread_condattr_init(&steady);
	pthread_condattr_setclock(&steady, CLOCK_MONOTONIC);
	pthread_cond_init(&thread->wake, &steady);
	pthread_condattr_destroy(&steady);
	list_init(&thread->queue);
	if (pthread_create(&thread->id, NULL, serve, thread) == 0)
		return thread;
	fault_set(why, FAULT_INTERNAL, "cannot start the store's thread");
	free(thread);
	return NULL;
}

void db_thread_stop(struct db_thread *thread)
{
	if (thread == NULL)
		return;
	pthread_mutex_lock(&thread->lock);
	thread->stopping = true;
	pthread_mutex_unlock(&thread->lock);
	pthread_cond_signal(&thread->wake);
	pthread_join(thread->id, NULL);
	free(thread);
}

/* On a client's loop. */

static void fail_request(const struct db_request *request, const struct fault *why)
{
	if (request->kind == DB_SCAN)
		store_page_fail(request->page_done, request->caller, why);
	else
		store_report_failure(request->done, request->caller, why);
}

static void deliver_record(void *caller, const struct store_page *page)
{
	const struct db_request *r = caller;

	if (page->why != NULL)
		fail_request(r, page->why);
	else if (page->count == 0)
		r->done(r->caller, &(struct store_result){ .status = STORE_MISSING });
	else
		r->done(r->caller, &(struct store_result){ .status = STORE_OK,
							   .value = page->records[0].value });
}

static void leave_client(struct db_request *request)
{
	list_remove(&request->client_link);
	request->client->request_count--;
	request->client->request_bytes -= request->size;
	request->client = NULL;
}

static void on_request_done(struct task *task)
{
	struct db_request *r = CONTAINER_OF(task, struct db_request, task);

	if (r->client != NULL) {
		leave_client(r);
		if (!r->succeeded)
			fail_request(r, &r->why);
		else if (r->kind == DB_SWAP)
			r->done(r->caller, &(struct store_result){ .status = STORE_OK });
		else if (r->kind == DB_LOAD)
			store_page_deliver(&r->found, deliver_record, r);
		else
			store_page_deliver(&r->found, r->page_done, r->caller);
	}
	loop_release(r->loop);
	store_page_free(&r->found);
	explicit_bzero(r + 1, r->size);
	free(r);
}

static void move_into(uint8_t **room, struct slice *bytes)
{
	if (bytes->len > 0)
		memcpy(*room, bytes->ptr, bytes->len);
	bytes->ptr = *room;
	*room += bytes->len;
}

static bool enqueue(struct db_client *client, const struct db_request *request, struct fault *why)
{
	const struct store_change *change = &request->change;
	size_t size = change->key.len + change->expected.len + change->value.len;

	if (client->thread == NULL)
		return refuse(why, FAULT_BAD_SETTING,
			      "there is nowhere to keep lasting data: "
			      "set [server] state_dir, or [store] url");
	if (client->request_count >= MAX_PENDING || client->request_bytes >= MAX_PENDING_BYTES)
		return refuse(why, FAULT_OVERLOADED, "too much is waiting for the disk");

	struct db_request *copy = malloc(sizeof(*copy) + size);
	if (copy == NULL)
		return out_of_memory(why);
	*copy = *request;
	copy->task.run = on_request_done;
	copy->loop = client->loop;
	copy->client = client;
	copy->size = size;

	uint8_t *room = (uint8_t *)(copy + 1);
	move_into(&room, &copy->change.key);
	move_into(&room, &copy->change.expected);
	move_into(&room, &copy->change.value);
	list_append(&client->requests, &copy->client_link);
	client->request_count++;
	client->request_bytes += size;
	loop_hold(client->loop);

	pthread_mutex_lock(&client->thread->lock);
	list_append(&client->thread->queue, &copy->task.link);
	pthread_mutex_unlock(&client->thread->lock);
	pthread_cond_signal(&client->thread->wake);
	return true;
}

void db_client_submit(struct db_client *client, const struct db_request *request)
{
	struct fault why;

	if (!enqueue(client, request, &why))
		fail_request(request, &why);
}

void db_client_open(struct db_client *client, struct db_thread *thread, struct loop *loop)
{
	*client = (struct db_client){ .thread = thread, .loop = loop };
	list_init(&client->requests);
}

void db_client_close(struct db_client *client)
{
	LIST_EACH (node, &client->requests) {
		struct db_request *request = CONTAINER_OF(node, struct db_request, client_link);

		leave_client(request);
		fail_request(request, &store_stopping);
	}
}
