/*
 * A client is counted in its networks: an IPv4 address alone, or an IPv6 /64, /48 and /32. A
 * network runs one job at a time, so a flood occupies one thread and leaves the rest to others.
 * Clients without an address share one queue. They have no allowance, because one of them could
 * use it up for all.
 *
 * What a job will cost cannot be told beforehand, so its CPU time is measured and charged when it
 * ends. The allowance is checked when a job is queued and again when its turn comes, so that an
 * address can exceed it by one job at most.
 */
#include "net/cpu_pool.h"

#include <stdlib.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/metrics.h"
#include "net/prefix.h"

enum {
	CPU_US_PER_LOGIN = 2000,
	/* More threads than cores, so that a short job need not wait for a long one to end. */
	THREADS_PER_CORE = 2,
	MAX_THREADS = 32,
	MAX_WAITING = 1024,
};

/* As multiples of one address's. There are at most FAIR_POOL_MAX_KEYS for each family. */
static const uint8_t allowances[PREFIX_KIND_COUNT] = {
	[PREFIX_V4_ADDRESS] = 1,
	[PREFIX_V6_64] = 1,
	[PREFIX_V6_48] = 4,
	[PREFIX_V6_32] = 16,
};

static struct metric jobs = {
	.name = "didauthd_expensive_jobs_total",
	.help = "Steps of verification too expensive for a worker, by result: done or a code.",
	.labels = { "result" },
};

struct cpu_pool {
	struct fair_pool *threads;
	struct rate logins;
	struct rate_limiter spent;
};

/* From the narrowest to the widest. They are text, since faults quote them. */
struct client_networks {
	size_t count;
	struct slice names[MAX_PREFIXES];
	struct prefix_text text[MAX_PREFIXES];
	struct prefix_list prefixes;
};

struct cpu_pool *cpu_pool_new(struct rate logins, unsigned max_wait_ms)
{
	long cores = sysconf(_SC_NPROCESSORS_ONLN);
	size_t threads = THREADS_PER_CORE * (cores > 1 ? (size_t)cores : 1);
	struct cpu_pool *pool = calloc(1, sizeof(*pool));

	if (pool == NULL)
		return NULL;
	pool->logins = logins;
	pool->threads = fair_pool_new(&(struct fair_pool_options){
		.max_threads = threads < MAX_THREADS ? threads : MAX_THREADS,
		.max_running = 1,
		.max_waiting = MAX_WAITING,
		.max_wait_ms = max_wait_ms,
		.low_priority = true,
	});
	if (pool->threads != NULL)
		return pool;
	free(pool);
	return NULL;
}

void cpu_pool_free(struct cpu_pool *pool)
{
	if (pool == NULL)
		return;
	fair_pool_free(pool->threads);
	free(pool);
}

static void list_networks(const struct ip_address *address, struct client_networks *out)
{
	if (address == NULL) {
		out->count = 1;
		out->names[0] = SLICE("clients without an address");
		return;
	}
	out->prefixes = prefix_list_of(address, allowances);
	out->count = out->prefixes.count;
	for (size_t i = 0; i < out->count; i++) {
		const struct prefix *prefix = &out->prefixes.items[i];

		out->text[i] = prefix_format(&prefix->network, prefix->bits);
		out->names[i] = slice_of(out->text[i].text);
	}
}

static bool has_allowance(struct cpu_client client)
{
	return client.pool != NULL && client.address != NULL && client.pool->logins.per_second > 0;
}

bool cpu_client_check(struct cpu_client client, struct fault *why)
{
	struct client_networks networks;

	if (!has_allowance(client))
		return true;
	list_networks(client.address, &networks);
	for (size_t i = 0; i < networks.count; i++)
		if (rate_is_used_up(&client.pool->spent, client.pool->logins, networks.names[i],
				    clock_steady_ms()))
			return refuse(why, FAULT_RATE_LIMITED, "too much work for %.*s",
				      SLICE_ARG(networks.names[i]));
	return true;
}

void cpu_client_charge(struct cpu_client client, int64_t cpu_us)
{
	struct client_networks networks;

	if (!has_allowance(client))
		return;

	int64_t busy_us = cpu_us * rate_interval_us(client.pool->logins) / CPU_US_PER_LOGIN;
	list_networks(client.address, &networks);
	for (size_t i = 0; i < networks.count; i++)
		rate_charge(&client.pool->spent, networks.names[i],
			    busy_us / networks.prefixes.items[i].allowance, clock_steady_ms());
}

static void work_and_charge(struct fair_pool_job *queued)
{
	struct cpu_job *job = CONTAINER_OF(queued, struct cpu_job, queued);

	if (!cpu_client_check(job->client, &job->why)) {
		metric_add(&jobs, fault_name(job->why.code), NULL, 1);
		return;
	}

	int64_t begun_us = clock_thread_cpu_us();
	job->succeeded = job->work(job, &job->why);
	cpu_client_charge(job->client, clock_thread_cpu_us() - begun_us);
	metric_add(&jobs, "done", NULL, 1);
}

static void finish(struct fair_pool_job *queued, const struct fault *refused)
{
	struct cpu_job *job = CONTAINER_OF(queued, struct cpu_job, queued);

	if (refused != NULL) {
		job->why = *refused;
		metric_add(&jobs, fault_name(refused->code), NULL, 1);
	}
	job->done(job, job->succeeded ? NULL : &job->why);
}

void cpu_job_run(struct cpu_job *job, struct cpu_client client, struct loop *loop)
{
	struct client_networks networks;
	struct fault why;

	if (job->is_cheap || client.pool == NULL) {
		job->done(job, job->work(job, &job->why) ? NULL : &job->why);
		return;
	}
	job->client = client;
	job->succeeded = false;
	job->queued = (struct fair_pool_job){ .work = work_and_charge, .done = finish };
	if (!cpu_client_check(client, &why)) {
		finish(&job->queued, &why);
		return;
	}
	list_networks(client.address, &networks);
	fair_pool_submit(client.pool->threads, loop, networks.names, networks.count, &job->queued);
}
