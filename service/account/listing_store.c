#include "account/listing_store.h"

#include <semaphore.h>

#include "net/loop.h"

struct store_read {
	struct task task;
	struct store_link *link;
	struct slice key; /* or the cursor */
	struct buffer *out;
	struct buffer *next;
	struct fault *why;
	bool failed;
	sem_t finished;
};

static void finish(struct store_read *read, const struct fault *why)
{
	read->failed = why != NULL;
	if (why != NULL)
		*read->why = *why;
	sem_post(&read->finished);
}

static bool run_on_loop(struct store_read *read)
{
	sem_init(&read->finished, 0, 0);
	loop_post(store_loop(read->link), &read->task);
	while (sem_wait(&read->finished) != 0)
		continue; /* a signal */
	sem_destroy(&read->finished);
	return !read->failed && buffer_check(read->out, read->why);
}

static void on_loaded(void *caller, const struct store_result *result)
{
	struct store_read *read = caller;

	if (result->status == STORE_OK)
		buffer_add(read->out, result->value);
	finish(read, result->status == STORE_FAILED ? result->why : NULL);
}

static void load(struct task *task)
{
	struct store_read *read = CONTAINER_OF(task, struct store_read, task);

	store_load(read->link, read->key, on_loaded, read);
}

bool listing_store_load(struct store_link *link, struct slice key, struct buffer *value,
			struct fault *why)
{
	return run_on_loop(&(struct store_read){
		.task.run = load, .link = link, .key = key, .out = value, .why = why });
}

static void on_page(void *caller, const struct store_page *page)
{
	struct store_read *read = caller;

	if (page->why == NULL) {
		for (size_t i = 0; i < page->count; i++) {
			buffer_add_field32(read->out, page->records[i].key);
			buffer_add_field32(read->out, page->records[i].value);
		}
		buffer_add(read->next, page->next);
	}
	finish(read, page->why);
}

static void scan(struct task *task)
{
	struct store_read *read = CONTAINER_OF(task, struct store_read, task);

	store_scan(read->link, read->key, on_page, read);
}

bool listing_store_scan(struct store_link *link, listing_record_fn *each, void *context,
			struct fault *why)
{
	SCOPED_BUFFER(cursor);
	SCOPED_BUFFER(page);

	do {
		SCOPED_BUFFER(next);
		struct store_read read = {
			.task.run = scan,
			.link = link,
			.key = buffer_slice(&cursor),
			.out = &page,
			.next = &next,
			.why = why,
		};

		buffer_truncate(&page, 0);
		if (!run_on_loop(&read))
			return false;
		for (struct slice rest = buffer_slice(&page), key, value;
		     slice_take_field32(&rest, &key) && slice_take_field32(&rest, &value);)
			if (!each(context, key, value, why))
				return false;
		buffer_truncate(&cursor, 0);
		buffer_add(&cursor, buffer_slice(&next));
		if (!buffer_check(&next, why) || !buffer_check(&cursor, why))
			return false;
	} while (cursor.len > 0);
	return true;
}
