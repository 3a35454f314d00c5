#include "store/embedded/db_thread.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/log.h"
#include "store/backend.h"
#include "store/embedded/read_cache.h"
#include "store/loss.h"
#include "store/state_dir.h"

enum {
	MAX_BATCH = 1024,
	COMMIT_PACE_US = 2000,
	PAGE_RECORDS = 1024,
	PAGE_BYTES = 4 * 1024 * 1024
};

static const int64_t NS_PER_MILLISECOND = 1000000;

struct vault {
	char *folder;
	unsigned timeout_ms;
	int state_lock;
	struct state_files files;
	struct database *db; /* NULL while the files are lost or replaced */
	atomic_bool usable;
	struct fault cause; /* if not; written under `lock` */
	bool holds_data;    /* or has held some, or is expected to */
	struct mirror mirror;
	bool secondary;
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

static void set_unusable(struct vault *v, const struct fault *why)
{
	pthread_mutex_lock(&v->lock);
	v->cause = *why;
	v->usable = false;
	pthread_mutex_unlock(&v->lock);
	database_close(v->db);
	v->db = NULL;
	if (!v->secondary)
		loss_report(why);
}

/* The file tells a later daemon that a missing database is a loss. */
static void note_data(struct vault *v)
{
	struct fault harmless; /* the next start tries again */

	v->holds_data = true;
	if (!state_dir_has(v->folder, STATE_HELD))
		state_dir_touch(v->folder, STATE_HELD, &harmless);
}

static bool take_lock(struct vault *v, struct fault *why)
{
	file_close(&v->state_lock);
	if (!state_dir_lock(v->folder, &v->state_lock, why))
		return false;
	state_dir_publish(v->state_lock, &(struct state_files){ 0 });
	state_dir_remove(v->folder, STATE_REDIS);
	return true;
}

static bool open_files(struct vault *v, struct fault *why)
{
	if (!mirror_open(&v->mirror, v->folder, why))
		return false;
	v->db = database_open(v->folder, v->timeout_ms, why);
	if (v->db == NULL || (!v->secondary && !mirror_fill(&v->mirror, v->db, why)))
		return false;
	v->files = state_dir_identify(v->folder);
	if (v->mirror.records.table.count > 0 || state_dir_has(v->folder, STATE_HELD))
		note_data(v);
	v->usable = true;
	if (v->secondary)
		return true;
	state_dir_publish(v->state_lock, &v->files);
	loss_report(NULL);
	return true;
}

/* False, and the database closed, if its files are not the ones in the directory. */
static bool verify_files(struct vault *v)
{
	struct fault why;

	if (v->db == NULL)
		return false;
	if (state_dir_verify(v->folder, &v->files, &why))
		return true;
	/* A command may have written the first record just before. */
	mirror_catch_up(&v->mirror, v->db);
	v->holds_data |= v->mirror.records.table.count > 0;
	state_dir_is_lost(v->folder, v->holds_data, &why);
	set_unusable(v, &why);
	return false;
}

/* A daemon opens other files only at the operator's word, or if there was nothing to lose. */
static void check_files(struct vault *v)
{
	bool accepted = state_dir_has(v->folder, STATE_ACCEPTED);
	bool was_open = v->db != NULL;
	struct fault why;

	if (verify_files(v)) {
		mirror_catch_up(&v->mirror, v->db);
		if (!v->holds_data && v->mirror.records.table.count > 0)
			note_data(v);
	} else if (accepted || !(was_open || v->holds_data || state_dir_has_database(v->folder))) {
		if (!state_dir_prepare(v->folder, &why) || !take_lock(v, &why) ||
		    !open_files(v, &why)) {
			why.code = FAULT_STORE_UNAVAILABLE;
			set_unusable(v, &why);
			return;
		}
	} else if (!was_open && v->holds_data) {
		note_data(v);
	}
	if (accepted)
		state_dir_remove(v->folder, STATE_ACCEPTED);
}

static void fail_all(const struct vault *v, struct list *batch)
{
	LIST_EACH (node, batch) {
		errand_of(node)->succeeded = false;
		errand_of(node)->why = v->cause;
		hand_back(node);
	}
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
		    (e->succeeded && v->secondary &&
		     !database_flag(v->db, e->change.key, &e->why))) {
			*why = e->why;
			return false;
		}
	}
	return (!v->secondary || mirror_ring(&v->mirror, why)) && database_commit(v->db, why);
}

static void note_health(struct vault *v, bool written, const struct fault *why)
{
	if (v->secondary || v->failing == !written)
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
	if (!verify_files(v)) {
		fail_all(v, batch);
		return;
	}
	if (written && !v->holds_data)
		note_data(v);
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

/* The batch is empty when it is time for a check. False when the vault is closing. */
static bool await_batch(struct vault *v, struct list *batch)
{
	struct timespec due;

	clock_gettime(CLOCK_MONOTONIC, &due);
	int64_t ns = due.tv_nsec + LOSS_CHECK_MS * NS_PER_MILLISECOND;
	due.tv_sec += ns / (NS_PER_MILLISECOND * MS_PER_SECOND);
	due.tv_nsec = ns % (NS_PER_MILLISECOND * MS_PER_SECOND);
	list_init(batch);
	pthread_mutex_lock(&v->lock);
	if (list_is_empty(&v->queue) && !v->closing)
		pthread_cond_timedwait(&v->wake, &v->lock, &due);
	for (size_t i = 0; i < MAX_BATCH && !list_is_empty(&v->queue); i++)
		list_append(batch, list_shift(&v->queue));
	bool goes_on = !v->closing || !list_is_empty(batch);
	pthread_mutex_unlock(&v->lock);
	return goes_on;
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

	for (int64_t checked_ms = clock_steady_ms(); await_batch(v, &batch);) {
		if (v->secondary) {
			verify_files(v);
		} else if (list_is_empty(&batch) ||
			   clock_steady_ms() - checked_ms >= LOSS_CHECK_MS) {
			check_files(v);
			checked_ms = clock_steady_ms();
		}
		if (v->db == NULL) {
			fail_all(v, &batch);
			continue;
		}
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

bool vault_find(struct vault *vault, struct slice key, struct ttl_entry **copy)
{
	return vault->usable && mirror_find(&vault->mirror, key, copy);
}

bool vault_is_usable(const struct vault *vault)
{
	return vault->usable;
}

enum store_contents vault_contents(struct vault *vault, struct fault *why)
{
	if (vault->usable)
		return state_dir_has(vault->folder, STATE_HELD) ? STORE_HOLDS_DATA : STORE_EMPTY;
	pthread_mutex_lock(&vault->lock);
	*why = vault->cause;
	pthread_mutex_unlock(&vault->lock);
	return STORE_DATA_LOST;
}

bool vault_accept(struct vault *vault, struct fault *why)
{
	return state_dir_touch(vault->folder, STATE_ACCEPTED, why);
}

static bool open_parts(struct vault *v, const struct store_options *options, struct fault *why)
{
	if (v->folder == NULL)
		return out_of_memory(why);
	if (!state_dir_prepare(v->folder, why) || (!v->secondary && !take_lock(v, why)))
		return false;
	if (!v->secondary)
		state_dir_remove(v->folder, STATE_ACCEPTED);
	if (!options->restoring && state_dir_is_lost(v->folder, v->holds_data, why)) {
		note_data(v);
		set_unusable(v, why);
	} else if (!open_files(v, why)) {
		return false;
	}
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
	*v = (struct vault){ .folder = strdup(options->state_dir),
			     .timeout_ms = options->timeout_ms,
			     .state_lock = -1,
			     .holds_data = options->expects_data,
			     .secondary = options->secondary,
			     .lock = PTHREAD_MUTEX_INITIALIZER };
	pthread_condattr_t steady;
	pthread_condattr_init(&steady);
	pthread_condattr_setclock(&steady, CLOCK_MONOTONIC);
	pthread_cond_init(&v->wake, &steady);
	pthread_condattr_destroy(&steady);
	mirror_init(&v->mirror);
	list_init(&v->queue);
	/* So that a limit on file sizes is an error like a full disk. */
	signal(SIGXFSZ, SIG_IGN);
	if (open_parts(v, options, why))
		return v;
	vault_close(v);
	return NULL;
}

/* Not sooner, since a directory that we made would be in the way of one that is being put back. */
static void record_loss(struct vault *v)
{
	struct fault harmless; /* only expect_data can then tell the next daemon */

	if (!verify_files(v) && v->holds_data && state_dir_prepare(v->folder, &harmless))
		note_data(v);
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
	if (vault->has_thread && !vault->secondary)
		record_loss(vault);
	database_close(vault->db);
	mirror_close(&vault->mirror);
	file_close(&vault->state_lock);
	free(vault->folder);
	free(vault);
}
