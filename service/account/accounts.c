#include "account/accounts.h"

#include <sodium.h>
#include <stdlib.h>

#include "account/name.h"
#include "account/name_fold.h"
#include "account/source_file.h"
#include "account/source_store.h"
#include "base/clock.h"
#include "base/codec.h"
#include "base/log.h"
#include "net/pool.h"

enum {
	DIRECTORY_THREADS = 16,
	DIRECTORY_WAITING = 4096
};

struct accounts {
	const struct accounts_options *options;
	struct source_file *accounts;
	struct source_ldap *directory; /* NULL, like the pool, if there is none */
	struct pool *pool;
};

/* The search for a DID that the file alone does not settle. It lies in the caller's arena. */
struct inquiry {
	struct accounts *policy;
	struct store_link *store;
	struct slice did;
	struct arena *arena;
	account_done_fn *done;
	void *caller;
	enum did_search search;
	struct slice listed_for;

	struct job job; /* asks the directory */
	int64_t deadline_ms;
	bool answered;
	struct buffer account;
	struct fault why;
};

/* A digest in hex: it survives hosts that fold case or decode names, as a DID would not. */
static bool derive_account(const struct accounts_options *options, struct slice did,
			   struct arena *a, struct slice *out, struct fault *why)
{
	uint8_t digest[crypto_hash_sha256_BYTES];
	SCOPED_BUFFER(name);

	crypto_hash_sha256(digest, did.ptr, did.len);
	hex_encode(&name, slice_from(digest, sizeof(digest)));
	if (options->admit_any_domain[0] != '\0')
		buffer_printf(&name, "@%s", options->admit_any_domain);
	return arena_keep(a, &name, out, why);
}

static bool check_derived_names(const struct accounts_options *options, struct fault *why)
{
	SCOPED_ARENA(a);
	struct slice sample;

	return derive_account(options, SLICE("did:"), &a, &sample, why) &&
	       (account_name_check(sample, why) || refuse_within(why, "admit_any_domain"));
}

static bool open_directory(struct accounts *policy, struct fault *why)
{
	if (slice_of(policy->options->directory.servers).len == 0)
		return true;
	policy->directory = source_ldap_new(&policy->options->directory, why);
	if (policy->directory == NULL)
		return refuse_within(why, "[directory]");
	policy->pool = pool_new(DIRECTORY_THREADS, DIRECTORY_WAITING);
	return policy->pool != NULL || out_of_memory(why);
}

static bool load(struct accounts *policy, struct fault *why)
{
	const char *path = policy->options->accounts_file;

	policy->accounts = *path != '\0' ? source_file_read_file(path, why)
					 : source_file_read_text("", SLICE(""), why);
	return policy->accounts != NULL && check_derived_names(policy->options, why) &&
	       open_directory(policy, why);
}

struct accounts *accounts_new(const struct accounts_options *options, struct fault *why)
{
	struct accounts *policy = calloc(1, sizeof(*policy));

	if (policy == NULL) {
		out_of_memory(why);
		return NULL;
	}
	policy->options = options;
	if (load(policy, why))
		return policy;
	accounts_free(policy);
	return NULL;
}

void accounts_free(struct accounts *policy)
{
	if (policy == NULL)
		return;
	pool_free(policy->pool);
	source_ldap_free(policy->directory);
	source_file_free(policy->accounts);
	free(policy);
}

size_t accounts_count(const struct accounts *policy)
{
	return source_file_count(policy->accounts);
}

struct slice accounts_listed_name(const struct accounts *policy, struct slice name)
{
	return source_file_spelling(policy->accounts, name);
}

bool accounts_file_lists(const struct accounts *policy, struct slice name)
{
	return accounts_listed_name(policy, name).len > 0;
}

bool accounts_is_derived(const struct accounts *policy, struct slice name)
{
	struct slice domain = name;
	struct slice digest;

	slice_take_next(&domain, '@', &digest);
	return policy->options->admit_any && digest.len == 2 * (size_t)crypto_hash_sha256_BYTES &&
	       slice_all(digest, byte_is_hex) &&
	       slice_equal_nocase(domain, slice_of(policy->options->admit_any_domain)) &&
	       !accounts_file_lists(policy, name);
}

bool accounts_has_domain(const struct accounts *policy, struct slice domain)
{
	return source_file_has_domain(policy->accounts, domain) ||
	       slice_equal_nocase(domain, slice_of(policy->options->admit_any_domain));
}

struct slice accounts_password_name(const struct accounts *policy, struct slice account)
{
	return account_name_for_passwords(account, policy->options->distinct_domains);
}

bool accounts_has_keys_only(const struct accounts *policy)
{
	return source_file_keys_only(policy->accounts)->table.count > 0;
}

bool accounts_check_not_keys_only(const struct accounts *policy, struct slice name, bool by_domain,
				  struct fault *why)
{
	return keys_only_check(source_file_keys_only(policy->accounts), name, by_domain, why);
}

static const struct fault unknown_did = { FAULT_NO_ACCOUNT, "no account lists this DID" };

bool accounts_did_is_unknown(const struct fault *why)
{
	return why == &unknown_did;
}

static void on_binding(void *caller, struct slice account, const struct fault *why)
{
	struct inquiry *q = caller;
	const struct accounts_options *options = q->policy->options;

	if (why == NULL || why->code != FAULT_NO_ACCOUNT)
		q->done(q->caller, account, why);
	else if (!options->admit_any)
		q->done(q->caller, account, &unknown_did);
	else if (derive_account(options, q->did, q->arena, &account, &q->why))
		q->done(q->caller, account, NULL);
	else
		q->done(q->caller, SLICE(""), &q->why);
}

static void find_binding(struct inquiry *q)
{
	if (q->search == SEARCH_LISTED_AND_UNBIND)
		q->done(q->caller, SLICE(""), &unknown_did);
	else
		source_store_find(q->store, q->did, q->policy->options->distinct_domains, q->arena,
				  on_binding, q);
}

/* A failure need not hold the login up, since the next one tries again. */
static void on_unbound(void *caller, struct slice account, const struct fault *why)
{
	const struct inquiry *q = caller;
	const struct log_field fields[] = {
		{ "action", SLICE("unbind-did") },
		{ "address", SLICE("-") },
		{ "code", SLICE("ok") },
		{ "account", account },
		{ "did", q->did },
	};

	if (why == NULL)
		log_event(LOG_LEVEL_INFO, "account", fields, COUNT_OF(fields));
	q->done(q->caller, q->listed_for, NULL);
}

/* A listed DID must stop with its listing, which a binding would outlive. */
static void give_listed_account(struct inquiry *q)
{
	if (q->search == SEARCH_ALL)
		q->done(q->caller, q->listed_for, NULL);
	else
		source_store_remove(q->store, q->did, q->listed_for, q->arena, on_unbound, q);
}

static void ask_directory(struct job *job)
{
	struct inquiry *q = CONTAINER_OF(job, struct inquiry, job);

	q->answered = source_ldap_find(q->policy->directory, q->did, q->deadline_ms, &q->account,
				       &q->why);
}

static void on_directory_asked(struct job *job)
{
	struct inquiry *q = CONTAINER_OF(job, struct inquiry, job);
	bool answered = q->answered && arena_keep(q->arena, &q->account, &q->listed_for, &q->why);

	buffer_free(&q->account);
	if (!answered)
		q->done(q->caller, SLICE(""), &q->why);
	else if (q->listed_for.len > 0)
		give_listed_account(q);
	else
		find_binding(q);
}

static bool begin_inquiry(struct inquiry plan, struct fault *why)
{
	struct inquiry *q = arena_alloc(plan.arena, sizeof(*q));

	if (q == NULL || !arena_copy(plan.arena, plan.did, &plan.did, why))
		return out_of_memory(why);
	*q = plan;
	if (q->listed_for.len > 0) {
		give_listed_account(q);
		return true;
	}
	if (q->policy->directory == NULL) {
		find_binding(q);
		return true;
	}
	q->job = (struct job){ ask_directory, on_directory_asked };
	q->deadline_ms = clock_steady_ms() + q->policy->options->directory.timeout_ms;
	return pool_submit(q->policy->pool, store_loop(q->store), &q->job, why);
}

/* The operator's word comes first: the file, the directory, users' bindings, then admit_any. */
void accounts_find_by_did(struct accounts *policy, struct store_link *store, struct slice did,
			  enum did_search search, struct arena *a, account_done_fn *done,
			  void *caller)
{
	struct slice account = source_file_owner_of(policy->accounts, did);
	struct fault why;

	if (account.len > 0 && search == SEARCH_ALL)
		done(caller, account, NULL);
	else if (!begin_inquiry(
			 (struct inquiry){ policy, store, did, a, done, caller, search, account },
			 &why))
		done(caller, SLICE(""), &why);
}

/* A question to the directory about a name. It lies in the caller's arena. */
struct name_inquiry {
	struct job job;
	struct source_ldap *directory;
	struct slice name;
	int64_t deadline_ms;
	accounts_name_fn *done;
	void *caller;
	bool in_file;
	bool answered;
	struct name_status status;
	struct fault why;
};

static void ask_for_name(struct job *job)
{
	struct name_inquiry *q = CONTAINER_OF(job, struct name_inquiry, job);

	q->answered =
		source_ldap_check_name(q->directory, q->name, q->deadline_ms, &q->status, &q->why);
}

static void on_name_asked(struct job *job)
{
	struct name_inquiry *q = CONTAINER_OF(job, struct name_inquiry, job);

	q->status.known = q->status.known || q->in_file;
	if (q->answered)
		q->done(q->caller, &q->status, NULL);
	else
		q->done(q->caller, NULL, &q->why);
}

/* A line without a DID may only mark an account of the directory as keys-only. */
void accounts_find_by_name(struct accounts *policy, struct store_link *store, struct slice name,
			   struct arena *a, accounts_name_fn *done, void *caller)
{
	bool in_file = accounts_file_lists(policy, name);
	struct fault why;

	if (policy->directory == NULL || source_file_gives_did(policy->accounts, name)) {
		done(caller, &(struct name_status){ .known = in_file }, NULL);
		return;
	}

	struct name_inquiry *q = arena_alloc(a, sizeof(*q));
	if (q == NULL) {
		out_of_memory(&why);
		done(caller, NULL, &why);
		return;
	}
	*q = (struct name_inquiry){
		.job = { ask_for_name, on_name_asked },
		.directory = policy->directory,
		.name = name,
		.deadline_ms = clock_steady_ms() + policy->options->directory.timeout_ms,
		.done = done,
		.caller = caller,
		.in_file = in_file,
	};
	if (!pool_submit(policy->pool, store_loop(store), &q->job, &why))
		done(caller, NULL, &why);
}
