#include "policy/policy.h"

#include <sodium.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/codec.h"
#include "net/pool.h"
#include "policy/account_name.h"
#include "policy/accounts.h"
#include "policy/bindings.h"

enum {
	DIRECTORY_THREADS = 16,
	DIRECTORY_WAITING = 4096
};

struct policy {
	const struct policy_options *options;
	struct accounts *accounts;
	struct directory *directory; /* NULL, like the pool, if there is none */
	struct pool *pool;
};

/* The search for a DID that the file does not list. It lies in the caller's arena. */
struct inquiry {
	struct policy *policy;
	struct store_link *store;
	struct slice did;
	struct arena *arena;
	policy_done_fn *done;
	void *caller;

	struct job job; /* asks the directory */
	int64_t deadline_ms;
	bool answered;
	struct buffer account;
	struct fault why;
};

/* A digest in hex: it survives hosts that fold case or decode names, as a DID would not. */
static bool derive_account(const struct policy_options *options, struct slice did, struct arena *a,
			   struct slice *out, struct fault *why)
{
	uint8_t digest[crypto_hash_sha256_BYTES];
	SCOPED_BUFFER(name);

	crypto_hash_sha256(digest, did.ptr, did.len);
	hex_encode(&name, slice_from(digest, sizeof(digest)));
	if (options->admit_any_domain[0] != '\0')
		buffer_printf(&name, "@%s", options->admit_any_domain);
	return arena_keep(a, &name, out, why);
}

static bool check_derived_names(const struct policy_options *options, struct fault *why)
{
	SCOPED_ARENA(a);
	struct slice sample;

	return derive_account(options, SLICE("did:"), &a, &sample, why) &&
	       (account_name_check(sample, why) || refuse_within(why, "admit_any_domain"));
}

static bool open_directory(struct policy *policy, struct fault *why)
{
	if (slice_of(policy->options->directory.servers).len == 0)
		return true;
	policy->directory = directory_new(&policy->options->directory, why);
	if (policy->directory == NULL)
		return refuse_within(why, "[directory]");
	policy->pool = pool_new(DIRECTORY_THREADS, DIRECTORY_WAITING);
	return policy->pool != NULL || out_of_memory(why);
}

static bool load(struct policy *policy, struct fault *why)
{
	const char *path = policy->options->accounts_file;

	policy->accounts = *path != '\0' ? accounts_read_file(path, why)
					 : accounts_read_text("", SLICE(""), why);
	return policy->accounts != NULL && check_derived_names(policy->options, why) &&
	       open_directory(policy, why);
}

struct policy *policy_new(const struct policy_options *options, struct fault *why)
{
	struct policy *policy = calloc(1, sizeof(*policy));

	if (policy == NULL) {
		out_of_memory(why);
		return NULL;
	}
	policy->options = options;
	if (load(policy, why))
		return policy;
	policy_free(policy);
	return NULL;
}

void policy_free(struct policy *policy)
{
	if (policy == NULL)
		return;
	pool_free(policy->pool);
	directory_free(policy->directory);
	accounts_free(policy->accounts);
	free(policy);
}

size_t policy_account_count(const struct policy *policy)
{
	return accounts_count(policy->accounts);
}

struct slice policy_listed_name(const struct policy *policy, struct slice name)
{
	return accounts_spelling(policy->accounts, name);
}

bool policy_lists_account(const struct policy *policy, struct slice name)
{
	return policy_listed_name(policy, name).len > 0;
}

bool policy_derives_account(const struct policy *policy, struct slice name)
{
	struct slice domain = name;
	struct slice digest;

	slice_take_next(&domain, '@', &digest);
	return policy->options->admit_any && digest.len == 2 * (size_t)crypto_hash_sha256_BYTES &&
	       slice_all(digest, byte_is_hex) &&
	       slice_equal_nocase(domain, slice_of(policy->options->admit_any_domain)) &&
	       !policy_lists_account(policy, name);
}

bool policy_has_domain(const struct policy *policy, struct slice domain)
{
	return accounts_has_domain(policy->accounts, domain) ||
	       slice_equal_nocase(domain, slice_of(policy->options->admit_any_domain));
}

bool policy_has_keys_only(const struct policy *policy)
{
	return accounts_keys_only(policy->accounts)->table.count > 0;
}

bool policy_check_not_keys_only(const struct policy *policy, struct slice name, bool by_domain,
				struct fault *why)
{
	return keys_only_check(accounts_keys_only(policy->accounts), name, by_domain, why);
}

static void on_binding(void *caller, struct slice account, const struct fault *why)
{
	struct inquiry *q = caller;
	const struct policy_options *options = q->policy->options;

	if (why != NULL && why->code == FAULT_NO_ACCOUNT && options->admit_any)
		why = derive_account(options, q->did, q->arena, &account, &q->why) ? NULL : &q->why;
	q->done(q->caller, account, why);
}

static void find_binding(struct inquiry *q)
{
	bindings_find(q->store, q->did, q->policy->options->distinct_domains, q->arena, on_binding,
		      q);
}

static void ask_directory(struct job *job)
{
	struct inquiry *q = CONTAINER_OF(job, struct inquiry, job);

	q->answered =
		directory_find(q->policy->directory, q->did, q->deadline_ms, &q->account, &q->why);
}

static void on_directory_asked(struct job *job)
{
	struct inquiry *q = CONTAINER_OF(job, struct inquiry, job);
	struct slice account = { 0 };
	bool answered = q->answered && arena_keep(q->arena, &q->account, &account, &q->why);

	buffer_free(&q->account);
	if (answered && account.len == 0)
		find_binding(q);
	else
		q->done(q->caller, account, answered ? NULL : &q->why);
}

static bool begin_inquiry(struct inquiry plan, struct fault *why)
{
	struct inquiry *q = arena_alloc(plan.arena, sizeof(*q));

	if (q == NULL || !arena_copy(plan.arena, plan.did, &plan.did, why))
		return out_of_memory(why);
	*q = plan;
	if (q->policy->directory == NULL) {
		find_binding(q);
		return true;
	}
	q->job = (struct job){ ask_directory, on_directory_asked };
	q->deadline_ms = clock_steady_ms() + q->policy->options->directory.timeout_ms;
	return pool_submit(q->policy->pool, store_loop(q->store), &q->job, why);
}

/* The operator's word comes first: the file, the directory, users' bindings, then admit_any. */
void policy_find_account(struct policy *policy, struct store_link *store, struct slice did,
			 struct arena *a, policy_done_fn *done, void *caller)
{
	struct slice account = accounts_owner_of(policy->accounts, did);
	struct fault why;

	if (account.len > 0)
		done(caller, account, NULL);
	else if (!begin_inquiry((struct inquiry){ policy, store, did, a, done, caller }, &why))
		done(caller, account, &why);
}

/* A question to the directory about a name. It lies in the caller's arena. */
struct name_inquiry {
	struct job job;
	struct directory *directory;
	struct slice name;
	int64_t deadline_ms;
	policy_done_fn *done;
	void *caller;
	bool found;
	struct fault why;
};

static void ask_for_name(struct job *job)
{
	struct name_inquiry *q = CONTAINER_OF(job, struct name_inquiry, job);

	q->found = directory_check_name(q->directory, q->name, q->deadline_ms, &q->why);
}

static void on_name_asked(struct job *job)
{
	struct name_inquiry *q = CONTAINER_OF(job, struct name_inquiry, job);

	q->done(q->caller, q->found ? q->name : SLICE(""), q->found ? NULL : &q->why);
}

void policy_find_name(struct policy *policy, struct store_link *store, struct slice name,
		      struct arena *a, policy_done_fn *done, void *caller)
{
	struct slice account = policy_listed_name(policy, name);
	struct fault why = { FAULT_NO_ACCOUNT, "no account has this name" };

	if (account.len > 0 || policy->directory == NULL) {
		done(caller, account, account.len > 0 ? NULL : &why);
		return;
	}

	struct name_inquiry *q = arena_alloc(a, sizeof(*q));
	if (q == NULL) {
		out_of_memory(&why);
		done(caller, account, &why);
		return;
	}
	*q = (struct name_inquiry){
		.job = { ask_for_name, on_name_asked },
		.directory = policy->directory,
		.name = name,
		.deadline_ms = clock_steady_ms() + policy->options->directory.timeout_ms,
		.done = done,
		.caller = caller,
	};
	if (!pool_submit(policy->pool, store_loop(store), &q->job, &why))
		done(caller, account, &why);
}
