/*
 * One password check. The login name is tested against the rules, and the cache is tried. Otherwise
 * a thread of the pool asks the back end, and the rules are applied again to every name that the
 * back end reports for the user, so that an alias cannot get around them.
 *
 * A refusal is delayed until it has taken about as long as a wrong password does, so that its
 * timing does not show which names exist.
 */
#include "passwords/private.h"

#include <stdlib.h>

#include "base/arena.h"
#include "base/clock.h"
#include "base/metrics.h"
#include "net/pool.h"
#include "passwords/cache.h"
#include "passwords/helper.h"

enum {
	FIRST_PACE_US = 50000, /* about one password hash, until a wrong password has been timed */
	PACE_SMOOTHING = 4,
	MAX_NAMES = 1024,
};

static struct metric checks = {
	.name = "didauthd_password_checks_total",
	.help = "Passwords answered by the cache, or put to a back end.",
	.labels = { "source" },
};

struct pending_password {
	struct passwords *passwords;
	struct loop *loop;
	struct password_rules rules;
	struct password_question question;
	struct password_finding finding;
	struct slice account;
	struct slice domain; /* in which the back end takes the user to be; empty if unknown */
	struct buffer names;
	struct arena arena;
	int64_t began_us;
	bool accepted;
	bool *by_master;
	struct fault why;
	struct job job;
	uv_timer_t delay;
	password_done_fn *done;
	void *caller;
};

static void finish(struct pending_password *c)
{
	if (c->by_master != NULL)
		*c->by_master = c->finding.master.len > 0;
	c->done(c->caller, c->accepted ? c->account : SLICE(""), buffer_slice(&c->names),
		c->accepted ? NULL : &c->why);
	buffer_free(&c->names);
	password_finding_free(&c->finding);
	arena_free(&c->arena);
	free(c);
}

static void on_delay_closed(uv_handle_t *delay)
{
	finish(CONTAINER_OF(delay, struct pending_password, delay));
}

static void on_delay_over(uv_timer_t *delay)
{
	uv_close((uv_handle_t *)delay, on_delay_closed);
}

/* The pace is a moving average of how long wrong passwords take. Other refusals wait as long. */
static int64_t choose_delay_ms(struct pending_password *c)
{
	int64_t pace = c->passwords->pace_us;
	int64_t elapsed = clock_steady_us() - c->began_us;
	int64_t wanted = elapsed + (int64_t)c->finding.delay_ms * US_PER_MS;

	if (c->why.code == FAULT_BAD_PASSWORD)
		c->passwords->pace_us =
			pace == 0 ? wanted : pace + (wanted - pace) / PACE_SMOOTHING;
	else if (c->finding.delay_ms == 0)
		wanted = pace == 0 ? FIRST_PACE_US : pace;

	int64_t delay = (wanted - elapsed + US_PER_MS / 2) / US_PER_MS;
	int64_t left = c->question.deadline_ms - clock_steady_ms();
	return delay < left ? delay : left;
}

/* The wait is on the loop, so that wrong guesses tie up no thread and no process. */
static void conclude(struct pending_password *c)
{
	int64_t delay_ms = c->accepted || fault_is_temporary(c->why.code) ? 0 : choose_delay_ms(c);

	if (delay_ms <= 0) {
		finish(c);
		return;
	}
	uv_timer_init(&c->loop->uv, &c->delay);
	uv_timer_start(&c->delay, on_delay_over, (uint64_t)delay_ms, 0);
}

static struct slice local_of(const struct pending_password *c, struct slice name)
{
	struct slice local;
	struct slice domain;

	c->rules.split_name(name, &local, &domain);
	return local;
}

static bool join(struct pending_password *c, struct slice name, struct slice domain,
		 struct slice *out)
{
	SCOPED_BUFFER(joined);

	c->rules.join_name(&joined, name, domain);
	return arena_keep(&c->arena, &joined, out, &c->why);
}

static bool add_name(struct pending_password *c, struct slice name)
{
	struct slice known = buffer_slice(&c->names);
	size_t count = 0;

	if (!c->passwords->source.options->distinct_domains)
		name = local_of(c, name);
	for (struct slice each; slice_take_field16(&known, &each); count++)
		if (slice_equal(each, name))
			return true;
	if (count == MAX_NAMES)
		return refuse(&c->why, FAULT_TOO_LARGE, "the user has over %d names", MAX_NAMES);
	buffer_add_field16(&c->names, name);
	return buffer_check(&c->names, &c->why);
}

static bool check_name(struct pending_password *c, struct slice name)
{
	struct slice local;
	struct slice domain;
	bool has_domain = c->rules.split_name(name, &local, &domain);

	if (!join(c, name, has_domain ? SLICE("") : c->domain, &name) || !add_name(c, name))
		return false;
	if (c->rules.check_not_keys_only == NULL)
		return true;
	return c->rules.check_not_keys_only(
		c->rules.context, name, c->passwords->source.options->distinct_domains, &c->why);
}

static bool check_account(struct pending_password *c)
{
	return c->rules.check_account(c->account, &c->why) && check_name(c, c->account);
}

/* A master user is not in the domain of the account that they open. */
static bool check_master(struct pending_password *c)
{
	if (!buffer_check(&c->finding.master, &c->why))
		return false;
	c->domain = SLICE("");
	return c->finding.master.len == 0 || check_name(c, buffer_slice(&c->finding.master));
}

static bool check_finding(struct pending_password *c)
{
	struct slice aliases = buffer_slice(&c->finding.aliases);
	struct slice local;

	if (!buffer_check(&c->finding.aliases, &c->why) ||
	    !buffer_check(&c->finding.account, &c->why))
		return false;
	for (struct slice alias; slice_take_field16(&aliases, &alias);)
		if (!check_name(c, alias))
			return false;
	if (c->finding.account.len == 0)
		return true;
	c->account = buffer_slice(&c->finding.account);
	c->rules.split_name(c->account, &local, &c->domain);
	return check_account(c);
}

/* Dovecot reads USER*MASTER as two names, and then reports both. */
static bool check_typed_names(struct pending_password *c, const struct password_request *r)
{
	struct slice rest = c->account;
	struct slice user;

	if (r->act_as.len > 0 && !c->rules.check_account(r->act_as, &c->why))
		return false;
	if (!c->passwords->backend->has_master_users || !slice_take_until(&rest, '*', &user))
		return check_account(c);
	return c->rules.check_account(user, &c->why) && c->rules.check_account(rest, &c->why);
}

/* The client may choose the realm, so it is the user's domain only if the back end reads it. */
static bool check_login(struct pending_password *c, const struct password_request *r)
{
	const struct password_source *source = &c->passwords->source;
	bool has_realm = r->realm.len > 0 && (source->reads_realm || source->options->append_realm);
	struct slice local;
	struct slice domain;

	c->rules.split_name(r->login, &local, &domain);
	c->domain = has_realm ? r->realm : domain;
	bool passed = check_typed_names(c, r) && check_name(c, r->login) && check_name(c, local);
	if (domain.len > 0 && !slice_equal_nocase(domain, c->domain))
		c->domain = SLICE(""); /* the back end may go by either */
	return passed;
}

static bool ask_backend(struct pending_password *c)
{
	const struct password_backend *backend = c->passwords->backend;

	if (clock_steady_ms() >= c->question.deadline_ms)
		return refuse(&c->why, FAULT_OVERLOADED, "waited too long behind other passwords");
	metric_add(&checks, backend->name, NULL, 1);
	c->began_us = clock_steady_us();
	bool accepted;
	if (backend->needs_root)
		accepted = helper_ask(&c->question, &c->finding, &c->why);
	else
		accepted =
			backend->check(&c->passwords->source, &c->question, &c->finding, &c->why);
	if (accepted)
		return true;
	return refuse_within(&c->why, "%s", backend->name);
}

static void add_to_cache(struct pending_password *c)
{
	SCOPED_BUFFER(user);

	buffer_add_field16(&user, c->account);
	buffer_add(&user, buffer_slice(&c->names));
	if (!user.failed)
		password_cache_put(c->passwords->cache, &c->question, buffer_slice(&user),
				   clock_steady_ms());
}

static void work(struct job *job)
{
	struct pending_password *c = CONTAINER_OF(job, struct pending_password, job);

	c->accepted = ask_backend(c) && check_finding(c) && check_master(c);
	/* The cache knows one name for a password, so it holds no master login. */
	if (c->accepted && c->passwords->cache != NULL && c->finding.master.len == 0 &&
	    c->question.act_as[0] == '\0')
		add_to_cache(c);
}

static void on_job_done(struct job *job)
{
	conclude(CONTAINER_OF(job, struct pending_password, job));
}

static bool keep_text(struct pending_password *c, struct slice text, const char **out)
{
	if (slice_has(text, '\0'))
		return refuse(&c->why, FAULT_MALFORMED, "a field holds a NUL");
	*out = arena_text(&c->arena, text);
	return *out != NULL || out_of_memory(&c->why);
}

static bool prepare_question(struct pending_password *c, const struct password_request *r)
{
	const struct password_options *options = c->passwords->source.options;
	struct slice service =
		options->service[0] != '\0' ? slice_of(options->service) : r->service;
	struct password_question *q = &c->question;

	q->deadline_ms = clock_steady_ms() + options->timeout_ms;
	if (r->login.len == 0 || r->password.len == 0 || r->password.len > PASSWORD_MAX_BYTES)
		return refuse(&c->why, FAULT_MALFORMED,
			      "expected a name, and a password of 1 to %d bytes",
			      PASSWORD_MAX_BYTES);
	return join(c, r->login, r->realm, &c->account) &&
	       keep_text(c, options->append_realm ? c->account : r->login, &q->name) &&
	       keep_text(c, r->password, &q->password) && keep_text(c, service, &q->service) &&
	       keep_text(c, r->act_as, &q->act_as) && keep_text(c, r->realm, &q->realm) &&
	       keep_text(c, slice_of(r->address), &q->address);
}

/* The cache lives no longer than the rules, so what it holds has passed them. */
static bool find_in_cache(struct pending_password *c)
{
	if (c->passwords->cache == NULL || c->question.act_as[0] != '\0' ||
	    !password_cache_get(c->passwords->cache, &c->question, &c->finding.account,
				clock_steady_ms()))
		return false;
	metric_add(&checks, "cache", NULL, 1);

	struct slice user = buffer_slice(&c->finding.account);
	bool whole = buffer_check(&c->finding.account, &c->why) &&
		     slice_take_field16(&user, &c->account);
	buffer_truncate(&c->names, 0);
	buffer_add(&c->names, user);
	c->accepted = whole && buffer_check(&c->names, &c->why);
	return true;
}

void passwords_check(struct passwords *passwords, struct loop *loop,
		     const struct password_request *request, password_done_fn *done, void *caller)
{
	static const struct fault no_memory = { FAULT_NO_MEMORY, "out of memory" };
	struct pending_password *c = malloc(sizeof(*c));

	if (c == NULL) {
		done(caller, SLICE(""), SLICE(""), &no_memory);
		return;
	}
	*c = (struct pending_password){
		.passwords = passwords,
		.loop = loop,
		.rules = request->rules,
		.by_master = request->by_master,
		.began_us = clock_steady_us(),
		.job = { .work = work, .done = on_job_done },
		.done = done,
		.caller = caller,
	};
	if (!prepare_question(c, request) || !check_login(c, request) || find_in_cache(c) ||
	    !pool_submit(passwords->pool, loop, &c->job, &c->why))
		conclude(c);
}

void passwords_refuse(struct passwords *passwords, struct loop *loop, int64_t began_us,
		      const struct fault *why, password_done_fn *done, void *caller)
{
	struct pending_password *c = malloc(sizeof(*c));

	if (c == NULL) {
		done(caller, SLICE(""), SLICE(""), why);
		return;
	}
	*c = (struct pending_password){
		.passwords = passwords,
		.loop = loop,
		.question.deadline_ms =
			began_us / US_PER_MS + passwords->source.options->timeout_ms,
		.began_us = began_us,
		.why = *why,
		.done = done,
		.caller = caller,
	};
	conclude(c);
}
