/*
 * Each metric has a linked list of series, one for each combination of label values. A series is
 * created under a lock when it is first used, and never removed. After that, counting is a walk of
 * a short list and one atomic addition.
 */
#include "base/metrics.h"

#include <inttypes.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

static const int64_t bounds_us[] = { 100,   250,    500,    1000,    2500,    5000,    10000,
				     25000, 100000, 250000, 1000000, 2500000, 5000000, 10000000 };

struct metric_series {
	struct metric_series *next;
	const char *labels[2];
	_Atomic int64_t value; /* of a histogram, the sum */
	_Atomic int64_t buckets[COUNT_OF(bounds_us) + 1];
};

/* The lists only grow, at the head, so counting reads them without the lock. */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static struct metric *metrics;

static bool same_label(const char *a, const char *b)
{
	return a == b || slice_is(slice_of(a), b);
}

static struct metric_series *find(struct metric *m, const char *first, const char *second)
{
	struct metric_series *s = m->series;

	while (s != NULL && !(same_label(s->labels[0], first) && same_label(s->labels[1], second)))
		s = s->next;
	return s;
}

static struct metric_series *add(struct metric *m, const char *first, const char *second)
{
	struct metric_series *s = malloc(sizeof(*s));

	if (s == NULL)
		return NULL;
	*s = (struct metric_series){ .next = m->series, .labels = { first, second } };
	if (m->series == NULL) {
		m->next = metrics;
		metrics = m;
	}
	m->series = s;
	return s;
}

static struct metric_series *series_of(struct metric *m, const char *first, const char *second)
{
	struct metric_series *s = find(m, first, second);

	if (s != NULL)
		return s;
	pthread_mutex_lock(&lock);
	s = find(m, first, second);
	if (s == NULL)
		s = add(m, first, second);
	pthread_mutex_unlock(&lock);
	return s;
}

void metric_add(struct metric *m, const char *first, const char *second, int64_t amount)
{
	struct metric_series *s = series_of(m, first, second);

	if (s != NULL)
		atomic_fetch_add_explicit(&s->value, amount, memory_order_relaxed);
}

void metric_set(struct metric *m, const char *first, const char *second, int64_t value)
{
	struct metric_series *s = series_of(m, first, second);

	if (s != NULL)
		s->value = value;
}

void metric_observe(struct metric *m, const char *label, int64_t microseconds)
{
	struct metric_series *s = series_of(m, label, NULL);
	size_t bucket = 0;

	if (s == NULL)
		return;
	while (bucket < COUNT_OF(bounds_us) && microseconds > bounds_us[bucket])
		bucket++;
	atomic_fetch_add_explicit(&s->buckets[bucket], 1, memory_order_relaxed);
	atomic_fetch_add_explicit(&s->value, microseconds, memory_order_relaxed);
}

static void write_histogram(struct buffer *out, const struct metric *m, struct metric_series *s)
{
	int64_t count = 0;

	for (size_t i = 0; i < COUNT_OF(s->buckets); i++) {
		count += s->buckets[i];
		buffer_printf(out, "%s_bucket{%s=\"%s\",le=\"", m->name, m->labels[0],
			      s->labels[0]);
		if (i < COUNT_OF(bounds_us))
			buffer_printf(out, "%g\"} %" PRId64 "\n", (double)bounds_us[i] / 1e6,
				      count);
		else
			buffer_printf(out, "+Inf\"} %" PRId64 "\n", count);
	}
	buffer_printf(out, "%s_sum{%s=\"%s\"} %.6f\n", m->name, m->labels[0], s->labels[0],
		      (double)s->value / 1e6);
	buffer_printf(out, "%s_count{%s=\"%s\"} %" PRId64 "\n", m->name, m->labels[0], s->labels[0],
		      count);
}

static void write_series(struct buffer *out, const struct metric *m, struct metric_series *s)
{
	buffer_add_text(out, m->name);
	for (size_t i = 0; i < COUNT_OF(m->labels) && m->labels[i] != NULL; i++)
		buffer_printf(out, "%c%s=\"%s\"", i == 0 ? '{' : ',', m->labels[i], s->labels[i]);
	buffer_printf(out, "%s %" PRId64 "\n", m->labels[0] != NULL ? "}" : "",
		      atomic_load(&s->value));
}

static void write_metric(struct buffer *out, const struct metric *m)
{
	bool is_histogram = slice_ends(slice_of(m->name), "_seconds");
	const char *type = slice_ends(slice_of(m->name), "_total") ? "counter" : "gauge";

	buffer_printf(out, "# HELP %s %s\n# TYPE %s %s\n", m->name, m->help, m->name,
		      is_histogram ? "histogram" : type);
	for (struct metric_series *s = m->series; s != NULL; s = s->next) {
		if (is_histogram)
			write_histogram(out, m, s);
		else
			write_series(out, m, s);
	}
}

void metrics_write(struct buffer *out)
{
	pthread_mutex_lock(&lock);
	for (const struct metric *m = metrics; m != NULL; m = m->next)
		write_metric(out, m);
	pthread_mutex_unlock(&lock);
}
