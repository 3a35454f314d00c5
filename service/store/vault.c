#include "store/vault.h"

#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/log.h"
#include "store/backend.h"
#include "store/mirror.h"

enum {
	MAX_BATCH = 1024,
	COMMIT_PACE_US = 2000,
	PAGE_RECORDS = 1024,
	PAGE_BYTES = 4 * 1024 * 1024
};

struct vault {
	struct database *db;
	struct mirror mirror;
	bool visiting;
	bool failing; /* to write, which has been logged */

	pthread_t thread;
	bool has_thread;
	pthread_mutex_t lock;
	pthread_cond_t wake;
	struct list queue;
	bool closing;
};

static struct errand *errand_of(struct list *node)
{
	return CONTAINER_OF(node, struct errand, task.link);
}

static void hand_back(struct list *node)
{
	list_remove(node);
	loop_post(errand_of(node)->loop, &errand_of(node)->task);
}

/* The cursor is the first key of the next page. The empty key sorts first, so never is that. */
static bool collect(void *caller, const struct store_record *record)
{
	struct page *page = caller;

	if (page->count == PAGE_RECORDS || page->bytes >= PAGE_BYTES) {
		buffer_add(&page->next, record->key);
		return false;
	}
	page_add(page, record);
	return true;
}

static void serve_reads(struct vault *v, struct list *batch)
{
	LIST_EACH (node, batch) {
		struct errand *e = errand_of(node);

		if (e->kind == ERRAND_SWAP)
			continue;
		e->succeeded = (e->kind == ERRAND_LOAD ? database_find : database_list)(
			v->db, e->change.key, clock_wall_ms(), collect, &e->found, &e->why);
		hand_back(node);
	}
}

static bool write_all(struct vault *v, struct list *batch, int64_t now_ms, struct fault *why)
{
	if (!database_begin(v->db, why) || !database_purge(v->db, now_ms, why))
		return false;
	LIST_EACH (node, batch) {
		struct errand *e = errand_of(node);

		if (!database_swap(v->db, &e->change, now_ms, &e->succeeded, &e->why) ||
		    (e->succeeded && v->visiting &&
		     !database_flag(v->db, e->change.key, &e->why))) {
			*why = e->why;
			return false;
		}
	}
	return (!v->visiting || mirror_ring(&v->mirror, why)) && database_commit(v->db, why);
}

static void note_health(struct vault *v, bool written, const struct fault *why)
{
	if (v->visiting || v->failing == !written)
		return;
	v->failing = !written;
	if (written)
		log_say(LOG_LEVEL_INFO, "lasting data can be written again");
	else
		log_say(LOG_LEVEL_ERROR, "lasting data cannot be written: %s", why->detail);
}

/* The mirror has every change before anyone hears of one, so a loser's next load is current. */
static void serve_swaps(struct vault *v, struct list *batch)
{
	int64_t now_ms = clock_wall_ms();
	struct fault why;
	bool written = write_all(v, batch, now_ms, &why);

	database_roll_back(v->db);
	note_health(v, written, &why);
	LIST_EACH (node, batch) {
		struct errand *e = errand_of(node);
		const struct store_change *c = &e->change;

		if (written && e->succeeded)
			mirror_update(&v->mirror,
				      &(struct store_record){ c->key, c->value, c->expires_ms });
		else
			e->why = written ? record_conflict : why;
		e->succeeded = e->succeeded && written;
	}
	mirror_purge(&v->mirror, now_ms);
	LIST_EACH (node, batch)
		hand_back(node);
}

/* False when the vault is closing. */
static bool await_batch(struct vault *v, struct list *batch)
{
	list_init(batch);
	pthread_mutex_lock(&v->lock);
	while (list_is_empty(&v->queue) && !v->closing)
		pthread_cond_wait(&v->wake, &v->lock);
	for (size_t i = 0; i < MAX_BATCH && !list_is_empty(&v->queue); i++)
		list_append(batch, list_shift(&v->queue));
	pthread_mutex_unlock(&v->lock);
	return !list_is_empty(batch);
}

/* A commit takes as much CPU as twenty swaps, so on a fast disk a crowd is left to gather. */
static void keep_pace(int64_t began_us)
{
	int64_t spent_us = clock_steady_us() - began_us;

	if (spent_us < COMMIT_PACE_US)
		usleep((useconds_t)(COMMIT_PACE_US - spent_us));
}

static void *serve(void *vault)
{
	struct vault *v = vault;
	struct list batch;

	while (await_batch(v, &batch)) {
		serve_reads(v, &batch);
		mirror_catch_up(&v->mirror, v->db);
		if (list_is_empty(&batch))
			continue;
		bool crowded = batch.next != batch.prev;
		int64_t began_us = clock_steady_us();

		serve_swaps(v, &batch);
		if (crowded)
			keep_pace(began_us);
	}
	return NULL;
}

void vault_submit(struct vault *vault, struct errand *errand)
{
	pthread_mutex_lock(&vault->lock);
	list_append(&vault->queue, &errand->task.link);
	pthread_mutex_unlock(&vault->lock);
	pthread_cond_signal(&vault->wake);
}

bool vault_find(struct vault *vault, struct slice key, struct entry **copy)
{
	return mirror_find(&vault->mirror, key, copy);
}

static bool open_parts(struct vault *v, const struct store_options *options, struct fault *why)
{
	if (!mirror_open(&v->mirror, options->state_dir, why))
		return false;
	v->db = database_open(options->state_dir, options->timeout_ms, why);
	if (v->db == NULL || (!v->visiting && !mirror_fill(&v->mirror, v->db, why)))
		return false;
	v->has_thread = pthread_create(&v->thread, NULL, serve, v) == 0;
	return v->has_thread || refuse(why, FAULT_INTERNAL, "cannot start the store's thread");
}

struct vault *vault_open(const struct store_options *options, struct fault *why)
{
	struct vault *v = malloc(sizeof(*v));

	if (v == NULL) {
		(void)out_of_memory(why);
		return NULL;
	}
	*v = (struct vault){ .visiting = options->visiting,
			     .lock = PTHREAD_MUTEX_INITIALIZER,
			     .wake = PTHREAD_COND_INITIALIZER };
	list_init(&v->queue);
	/* So that a limit on file sizes is an error like a full disk. */
	signal(SIGXFSZ, SIG_IGN);
	if (open_parts(v, options, why))
		return v;
	vault_close(v);
	return NULL;
}

void vault_close(struct vault *vault)
{
	if (vault == NULL)
		return;
	pthread_mutex_lock(&vault->lock);
	vault->closing = true;
	pthread_mutex_unlock(&vault->lock);
	pthread_cond_signal(&vault->wake);
	if (vault->has_thread)
		pthread_join(vault->thread, NULL);
	database_close(vault->db);
	mirror_close(&vault->mirror);
	free(vault);
}
