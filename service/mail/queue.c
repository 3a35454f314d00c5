/*
 * One thread sends one message at a time. It starts with the first message, and so after the daemon
 * has dropped root. Keeping mail is the relay's job: the queue only bridges a short outage of it.
 */
#include "mail/queue.h"

#include <pthread.h>
#include <time.h>

#include "base/arena.h"
#include "base/clock.h"
#include "base/log.h"
#include "mail/smtp.h"

enum {
	MAX_WAITING = 1000,
	MAX_ATTEMPTS = 10,
	FIRST_RETRY_MS = 2000, /* it doubles, so the last try comes after 17 minutes */
	STOP_MS = 5000,
	NS_PER_MS = 1000000,
};

struct queued_mail {
	struct arena arena; /* the entry lies within it */
	struct queued_mail *next;
	struct mail_options options;
	struct mail_message message;
	int64_t due_ms;
	unsigned attempts;
};

static struct {
	pthread_mutex_t lock;
	pthread_cond_t changed;
	pthread_t thread;
	bool has_thread;
	struct queued_mail *first; /* in the order in which they are due */
	size_t count;		   /* with the one that is being sent */
	_Atomic int64_t stop_ms;   /* zero until the process is ending */
} queue = { .lock = PTHREAD_MUTEX_INITIALIZER, .changed = PTHREAD_COND_INITIALIZER };

static void free_mail(struct queued_mail *mail)
{
	struct arena arena = mail->arena;

	arena_free(&arena);
}

static void insert(struct queued_mail *mail)
{
	struct queued_mail **at = &queue.first;

	while (*at != NULL && (*at)->due_ms <= mail->due_ms)
		at = &(*at)->next;
	mail->next = *at;
	*at = mail;
}

/* With the lock held. NULL once the queue is stopping and empty. */
static struct queued_mail *await_due(void)
{
	while (queue.stop_ms == 0) {
		if (queue.first == NULL) {
			pthread_cond_wait(&queue.changed, &queue.lock);
			continue;
		}
		if (queue.first->due_ms <= clock_steady_ms())
			break;

		const struct timespec due = {
			.tv_sec = queue.first->due_ms / MS_PER_SECOND,
			.tv_nsec = queue.first->due_ms % MS_PER_SECOND * NS_PER_MS,
		};
		pthread_cond_clockwait(&queue.changed, &queue.lock, CLOCK_MONOTONIC, &due);
	}

	struct queued_mail *mail = queue.first;
	if (mail != NULL)
		queue.first = mail->next;
	return mail;
}

/* True if the message is to be tried again. */
static bool attempt(struct queued_mail *mail)
{
	struct fault why = { FAULT_TIMEOUT, "the relay did not take it before the program ended" };
	bool has_time = queue.stop_ms == 0 || clock_steady_ms() < queue.stop_ms;

	if (has_time && mail_send(&mail->options, &mail->message, &queue.stop_ms, &why))
		return false;
	mail->due_ms = clock_steady_ms() + ((int64_t)FIRST_RETRY_MS << mail->attempts);
	mail->attempts++;
	if (fault_is_temporary(why.code) && mail->attempts < MAX_ATTEMPTS && queue.stop_ms == 0)
		return true;
	log_say(LOG_LEVEL_WARNING, "no mail was sent to %.*s: %s", SLICE_ARG(mail->message.to),
		why.detail);
	return false;
}

static void *serve(void *unused)
{
	(void)unused;
	pthread_mutex_lock(&queue.lock);
	for (struct queued_mail *mail = await_due(); mail != NULL; mail = await_due()) {
		pthread_mutex_unlock(&queue.lock);
		bool again = attempt(mail);
		pthread_mutex_lock(&queue.lock);
		if (again) {
			insert(mail);
		} else {
			free_mail(mail);
			queue.count--;
		}
	}
	pthread_mutex_unlock(&queue.lock);
	return NULL;
}

static struct queued_mail *copy_mail(const struct mail_options *options,
				     const struct mail_message *message)
{
	struct arena arena = { 0 };
	struct queued_mail *mail = arena_alloc(&arena, sizeof(*mail));
	struct fault why;

	if (mail == NULL)
		return NULL;
	*mail = (struct queued_mail){ .arena = arena, .due_ms = clock_steady_ms() };
	mail->options.relay = arena_text(&mail->arena, slice_of(options->relay));
	mail->options.from = arena_text(&mail->arena, slice_of(options->from));
	mail->message.subject = arena_text(&mail->arena, slice_of(message->subject));
	if (mail->options.relay != NULL && mail->options.from != NULL &&
	    mail->message.subject != NULL &&
	    arena_copy(&mail->arena, message->to, &mail->message.to, &why) &&
	    arena_copy(&mail->arena, message->body, &mail->message.body, &why))
		return mail;
	free_mail(mail);
	return NULL;
}

static bool enqueue(struct queued_mail *mail)
{
	pthread_mutex_lock(&queue.lock);
	if (!queue.has_thread)
		queue.has_thread = pthread_create(&queue.thread, NULL, serve, NULL) == 0;

	bool has_room = queue.has_thread && queue.count < MAX_WAITING;
	if (has_room) {
		insert(mail);
		queue.count++;
		pthread_cond_signal(&queue.changed);
	}
	pthread_mutex_unlock(&queue.lock);
	return has_room;
}

void mail_queue_add(const struct mail_options *options, const struct mail_message *message)
{
	struct queued_mail *mail = copy_mail(options, message);

	if (mail != NULL && enqueue(mail))
		return;
	if (mail != NULL)
		free_mail(mail);
	log_say(LOG_LEVEL_WARNING, "no mail was sent to %.*s: the queue has no room",
		SLICE_ARG(message->to));
}

void mail_queue_stop(void)
{
	if (!queue.has_thread)
		return;
	pthread_mutex_lock(&queue.lock);
	queue.stop_ms = clock_steady_ms() + STOP_MS;
	pthread_cond_signal(&queue.changed);
	pthread_mutex_unlock(&queue.lock);
	pthread_join(queue.thread, NULL);
	queue.has_thread = false;
	queue.stop_ms = 0;
}
