/* The life of one check: the names involved, the cache, the back end, and the time of a refusal. */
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

struct check {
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
	bool opened;
	struct fault why;
	struct job job;
	uv_timer_t delay;
	password_done_fn *done;
	void *caller;
};

static void finish(struct check *c)
{
	c->done(c->caller, c->opened ? c->account : SLICE(""), buffer_slice(&c->names),
		c->opened ? NULL : &c->why);
	buffer_free(&c->names);
	password_finding_free(&c->finding);
	arena_free(&c->arena);
	free(c);
}

static void on_delay_closed(uv_handle_t *delay)
{
	finish(CONTAINER_OF(delay, struct check, delay));
}

static void on_delay_over(uv_timer_t *delay)
{
	uv_close((uv_handle_t *)delay, on_delay_closed);
}

/* Every refusal takes about as long as a wrong password, so that time tells no names. */
static int64_t choose_delay_ms(struct check *c)
{
	int64_t pace = c->passwords->pace_us;
	int64_t spent = clock_steady_us() - c->began_us;
	int64_t wanted = spent + (int64_t)c->finding.delay_ms * US_PER_MS;

	if (c->why.code == FAULT_BAD_PASSWORD)
		c->passwords->pace_us =
			pace == 0 ? wanted : pace + (wanted - pace) / PACE_SMOOTHING;
	else if (c->finding.delay_ms == 0)
		wanted = pace == 0 ? FIRST_PACE_US : pace;

	int64_t delay = (wanted - spent + US_PER_MS / 2) / US_PER_MS;
	int64_t left = c->question.deadline_ms - clock_steady_ms();
	return delay < left ? delay : left;
}

/* The wait is on the loop, so that wrong guesses tie up no thread and no process. */
static void conclude(struct check *c)
{
	int64_t delay_ms = c->opened || fault_is_temporary(c->why.code) ? 0 : choose_delay_ms(c);

	if (delay_ms <= 0) {
		finish(c);
		return;
	}
	uv_timer_init(&c->loop->uv, &c->delay);
	uv_timer_start(&c->delay, on_delay_over, (uint64_t)delay_ms, 0);
}

static struct slice domain_of(struct slice name)
{
	struct slice local;

	return slice_take_until(&name, '@', &local) ? name : SLICE("");
}

/* The one place where a login meets its realm. */
static bool join(struct arena *a, struct slice login, struct slice realm, struct slice *out,
		 struct fault *why)
{
	SCOPED_BUFFER(name);

	buffer_add(&name, login);
	if (realm.len > 0 && !slice_equal_nocase(domain_of(login), realm)) {
		buffer_add_u8(&name, '@');
		buffer_add(&name, realm);
	}
	return arena_keep(a, &name, out, why);
}

static bool note_name(struct check *c, struct slice name)
{
	struct slice known = buffer_slice(&c->names);
	struct slice whole = name;
	size_t count = 0;

	if (!c->passwords->source.options->distinct_domains)
		slice_take_next(&whole, '@', &name);
	for (struct slice each; slice_take_field16(&known, &each); count++)
		if (slice_equal(each, name))
			return true;
	if (count == MAX_NAMES)
		return refuse(&c->why, FAULT_TOO_LARGE, "the user has over %d names", MAX_NAMES);
	buffer_add_field16(&c->names, name);
	return buffer_check(&c->names, &c->why);
}

static bool check_name(struct check *c, struct slice name)
{
	struct slice domain = slice_has(name, '@') ? SLICE("") : c->domain;

	return join(&c->arena, name, domain, &name, &c->why) && note_name(c, name) &&
	       (c->rules.check_not_keys_only == NULL ||
		c->rules.check_not_keys_only(c->rules.context, name,
					     c->passwords->source.options->distinct_domains,
					     &c->why));
}

static bool check_account(struct check *c)
{
	return c->rules.check_account(c->account, &c->why) && check_name(c, c->account);
}

static bool check_finding(struct check *c)
{
	struct slice aliases = buffer_slice(&c->finding.aliases);

	if (!buffer_check(&c->finding.aliases, &c->why) ||
	    !buffer_check(&c->finding.account, &c->why))
		return false;
	for (struct slice alias; slice_take_field16(&aliases, &alias);)
		if (!check_name(c, alias))
			return false;
	if (c->finding.account.len == 0)
		return true;
	c->account = buffer_slice(&c->finding.account);
	c->domain = domain_of(c->account);
	return check_account(c);
}

/* The client may choose the realm, so it is the user's domain only if the back end reads it. */
static bool check_login(struct check *c, const struct password_request *r)
{
	const struct password_source *source = &c->passwords->source;
	bool has_realm = r->realm.len > 0 && (source->reads_realm || source->options->append_realm);
	struct slice domain = r->login;
	struct slice local;

	slice_take_next(&domain, '@', &local);
	c->domain = has_realm ? r->realm : domain;
	bool passed = check_account(c) && check_name(c, r->login) && check_name(c, local);
	if (domain.len > 0 && !slice_equal_nocase(domain, c->domain))
		c->domain = SLICE(""); /* the back end may go by either */
	return passed;
}

static bool ask_backend(struct check *c)
{
	const struct password_backend *backend = c->passwords->backend;

	if (clock_steady_ms() >= c->question.deadline_ms)
		return refuse(&c->why, FAULT_OVERLOADED, "waited too long behind other passwords");
	metric_add(&checks, backend->name, NULL, 1);
	c->began_us = clock_steady_us();
	if (backend->needs_root
		    ? helper_ask(&c->question, &c->finding, &c->why)
		    : backend->check(&c->passwords->source, &c->question, &c->finding, &c->why))
		return true;
	return refuse_within(&c->why, "%s", backend->name);
}

static void remember(struct check *c)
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
	struct check *c = CONTAINER_OF(job, struct check, job);

	c->opened = ask_backend(c) && check_finding(c);
	if (c->opened && c->passwords->cache != NULL)
		remember(c);
}

static void on_worked(struct job *job)
{
	conclude(CONTAINER_OF(job, struct check, job));
}

static bool keep_text(struct check *c, struct slice text, const char **out)
{
	if (slice_has(text, '\0'))
		return refuse(&c->why, FAULT_MALFORMED, "a field holds a NUL");
	*out = arena_text(&c->arena, text);
	return *out != NULL || out_of_memory(&c->why);
}

static bool pose_question(struct check *c, const struct password_request *r)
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
	return join(&c->arena, r->login, r->realm, &c->account, &c->why) &&
	       keep_text(c, options->append_realm ? c->account : r->login, &q->name) &&
	       keep_text(c, r->password, &q->password) && keep_text(c, service, &q->service) &&
	       keep_text(c, r->realm, &q->realm) && keep_text(c, slice_of(r->address), &q->address);
}

/* The cache lives no longer than the rules, so what it holds has passed them. */
static bool recall(struct check *c)
{
	if (c->passwords->cache == NULL ||
	    !password_cache_get(c->passwords->cache, &c->question, &c->finding.account,
				clock_steady_ms()))
		return false;
	metric_add(&checks, "cache", NULL, 1);

	struct slice user = buffer_slice(&c->finding.account);
	bool whole = buffer_check(&c->finding.account, &c->why) &&
		     slice_take_field16(&user, &c->account);
	buffer_truncate(&c->names, 0);
	buffer_add(&c->names, user);
	c->opened = whole && buffer_check(&c->names, &c->why);
	return true;
}

void passwords_check(struct passwords *passwords, struct loop *loop,
		     const struct password_request *request, password_done_fn *done, void *caller)
{
	static const struct fault no_memory = { FAULT_NO_MEMORY, "out of memory" };
	struct check *c = malloc(sizeof(*c));

	if (c == NULL) {
		done(caller, SLICE(""), SLICE(""), &no_memory);
		return;
	}
	*c = (struct check){
		.passwords = passwords,
		.loop = loop,
		.rules = request->rules,
		.began_us = clock_steady_us(),
		.job = { work, on_worked },
		.done = done,
		.caller = caller,
	};
	if (!pose_question(c, request) || !check_login(c, request) || recall(c) ||
	    !pool_submit(passwords->pool, loop, &c->job, &c->why))
		conclude(c);
}
