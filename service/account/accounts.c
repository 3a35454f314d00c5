/*
 * Finds the account of a DID, and what the site's own lists say of a name.
 *
 * The sources are asked in the order of the table below, until one gives a complete answer. A DID
 * that no source lists may be one that a user has bound, which the store knows. Failing that,
 * admit_any may give it an account of its own. So what the operator wrote always comes first, and
 * an unreachable source fails the search instead of passing it on.
 *
 * One source may also say who exists, and is asked about that through source_cache.c.
 *
 * Each source that blocks has a pool of threads to itself, so that it cannot hold up another.
 */
#include "account/accounts.h"

#include <sodium.h>
#include <stdlib.h>

#include "account/listing_state.h"
#include "account/name.h"
#include "account/name_domain.h"
#include "account/source_dovecot.h"
#include "account/source_file.h"
#include "account/source_spelling.h"
#include "account/source_store.h"
#include "account/source_system.h"
#include "base/clock.h"
#include "base/log.h"
#include "net/pool.h"

enum {
	SOURCE_THREADS = 16,
	SOURCE_MAX_WAITING = 4096
};

static const struct account_source *const sources[] = {
	&account_source_file,
	&account_source_ldap,
	&account_source_dovecot,
	&account_source_system,
};

struct open_source {
	const struct account_source *type;
	void *state;
	struct pool *pool; /* NULL if it never blocks */
};

struct accounts {
	const struct accounts_options *options;
	struct open_source sources[COUNT_OF(sources)];
	size_t source_count;
	const struct source_file *file;	  /* also has settings that no other source has */
	const struct open_source *chosen; /* by [accounts] source, or else the file */
	struct source_cache *cache;	  /* NULL without that setting */
	struct listing_state *listing;
};

/* The name is a digest in hex, which survives applications that fold case or decode names. */
static bool derive_account(const struct accounts_options *options, struct slice did,
			   struct arena *a, struct slice *out, struct fault *why)
{
	uint8_t digest[crypto_hash_sha256_BYTES];
	char hex[2 * sizeof(digest) + 1];
	SCOPED_BUFFER(name);

	crypto_hash_sha256(digest, did.ptr, did.len);
	sodium_bin2hex(hex, sizeof(hex), digest, sizeof(digest));
	account_name_join(&name, slice_of(hex), slice_of(options->admit_any_domain));
	return arena_keep(a, &name, out, why);
}

static bool check_derived_names(const struct accounts_options *options, struct fault *why)
{
	SCOPED_ARENA(a);
	struct slice sample;

	if (!derive_account(options, SLICE("did:"), &a, &sample, why))
		return false;
	if (!account_name_check(sample, why))
		return refuse_within(why, "admit_any_domain");
	return true;
}

static bool open_sources(struct accounts *accounts, struct fault *why)
{
	for (size_t i = 0; i < COUNT_OF(sources); i++) {
		struct open_source *source = &accounts->sources[accounts->source_count];

		source->type = sources[i];
		if (!source->type->open(accounts->options, &source->state, why))
			return false;
		if (source->state == NULL)
			continue;
		accounts->source_count++;
		if (source->type == &account_source_file)
			accounts->file = source->state;
		if (source->type->timeout_ms == NULL || source->type->find_by_did == NULL)
			continue;
		source->pool = pool_new(SOURCE_THREADS, SOURCE_MAX_WAITING);
		if (source->pool == NULL)
			return out_of_memory(why);
	}
	return true;
}

static bool choose_source(struct accounts *accounts, struct fault *why)
{
	struct slice wanted = slice_of(accounts->options->source);

	accounts->chosen = &accounts->sources[0];
	if (wanted.len == 0)
		return true;
	if (slice_is(wanted, account_source_file.name) &&
	    accounts->options->accounts_file[0] == '\0')
		return refuse(why, FAULT_BAD_SETTING, "[accounts] source = file needs file");
	for (size_t i = 0; i < accounts->source_count; i++) {
		const struct open_source *source = &accounts->sources[i];

		if (!slice_is(wanted, source->type->name))
			continue;
		accounts->chosen = source;
		accounts->cache = source_cache_new(source->type, source->state,
						   accounts_default_domain(accounts));
		return accounts->cache != NULL || out_of_memory(why);
	}
	return refuse(why, FAULT_BAD_SETTING,
		      "[accounts] source = directory needs [directory] servers");
}

struct accounts *accounts_new(const struct accounts_options *options, struct fault *why)
{
	struct accounts *accounts = calloc(1, sizeof(*accounts));

	if (accounts == NULL) {
		out_of_memory(why);
		return NULL;
	}
	accounts->options = options;
	accounts->listing = listing_state_new();
	if (accounts->listing == NULL)
		out_of_memory(why);
	else if (open_sources(accounts, why) && choose_source(accounts, why) &&
		 check_derived_names(options, why))
		return accounts;
	accounts_free(accounts);
	return NULL;
}

void accounts_free(struct accounts *accounts)
{
	if (accounts == NULL)
		return;
	listing_state_free(accounts->listing);
	source_cache_free(accounts->cache);
	for (size_t i = 0; i < accounts->source_count; i++) {
		const struct open_source *source = &accounts->sources[i];

		pool_free(source->pool);
		if (source->type->close != NULL)
			source->type->close(source->state);
	}
	free(accounts);
}

size_t accounts_count(const struct accounts *accounts)
{
	return source_file_count(accounts->file);
}

struct slice accounts_default_domain(const struct accounts *accounts)
{
	return slice_of(accounts->options->default_domain);
}

bool accounts_has_source(const struct accounts *accounts)
{
	return accounts != NULL && accounts->cache != NULL;
}

bool accounts_source_covers(const struct accounts *accounts, struct slice name)
{
	return accounts_has_source(accounts) && !accounts_is_derived(accounts, name);
}

void accounts_ask_source(struct accounts *accounts, const struct source_question *question)
{
	source_cache_ask(accounts->cache, question);
}

const struct account_source *accounts_source_at(const struct accounts *accounts, size_t index,
						void **state)
{
	if (index >= accounts->source_count)
		return NULL;
	*state = accounts->sources[index].state;
	return accounts->sources[index].type;
}

const struct accounts_options *accounts_options_of(const struct accounts *accounts)
{
	return accounts->options;
}

struct listing_state *accounts_listing_state(const struct accounts *accounts)
{
	return accounts->listing;
}

struct account_listing {
	const struct accounts *accounts;
	source_account_fn *each;
	void *context;
};

static bool add_dids(void *dids, const struct source_account *account, struct fault *why)
{
	buffer_printf(dids, "%.*s ", SLICE_ARG(account->dids));
	return buffer_check(dids, why);
}

static bool complete_account(void *context, const struct source_account *given, struct fault *why)
{
	const struct account_listing *listing = context;
	const struct open_source *file = &listing->accounts->sources[0];
	const struct open_source *chosen = listing->accounts->chosen;
	const struct account_query query = { .text = given->name };
	struct source_account account = *given;
	char id[ACCOUNT_ID_SIZE];
	SCOPED_BUFFER(dids);

	if (!add_dids(&dids, given, why))
		return false;
	if (chosen != file && !file->type->find_account(file->state, &query, add_dids, &dids, why))
		return false;
	source_write_id(chosen->type, given->id, id);
	account.id = slice_of(id);
	account.dids = slice_trim(buffer_slice(&dids));
	return listing->each(listing->context, &account, why);
}

bool accounts_list(struct accounts *accounts, enum listing_detail detail, source_account_fn *each,
		   void *context, struct fault *why)
{
	const struct open_source *source = accounts->chosen;
	struct account_listing listing = { .accounts = accounts, .each = each, .context = context };
	bool listed;

	if (detail == LIST_QUICKLY && source->type->list_names != NULL)
		listed = source->type->list_names(source->state, complete_account, &listing, why);
	else
		listed =
			source->type->list_accounts(source->state, complete_account, &listing, why);
	if (!listed)
		return refuse_within(why, "[accounts] source = %s", source->type->name);
	return true;
}

bool accounts_find(struct accounts *accounts, struct slice name, source_account_fn *each,
		   void *context, struct fault *why)
{
	const struct open_source *source = accounts->chosen;
	struct account_listing listing = { .accounts = accounts, .each = each, .context = context };
	struct account_query query = { .text = name, .deadline_ms = clock_steady_ms() };

	if (source->type->timeout_ms != NULL)
		query.deadline_ms += source->type->timeout_ms(source->state);
	if (!source_find_any_spelling(source->type, source->state, &query,
				      accounts_default_domain(accounts), complete_account, &listing,
				      why))
		return refuse_within(why, "[accounts] source = %s", source->type->name);
	return true;
}

struct slice accounts_listed_name(const struct accounts *accounts, struct slice name)
{
	return source_file_spelling(accounts->file, name);
}

bool accounts_file_lists(const struct accounts *accounts, struct slice name)
{
	return accounts_listed_name(accounts, name).len > 0;
}

bool accounts_is_derived(const struct accounts *accounts, struct slice name)
{
	struct slice digest;
	struct slice domain;

	account_name_split(name, &digest, &domain);
	return accounts->options->admit_any && digest.len == 2 * (size_t)crypto_hash_sha256_BYTES &&
	       slice_all(digest, byte_is_hex) &&
	       slice_equal_nocase(domain, slice_of(accounts->options->admit_any_domain)) &&
	       !accounts_file_lists(accounts, name);
}

bool accounts_has_domain(const struct accounts *accounts, struct slice domain)
{
	return source_file_has_domain(accounts->file, domain) ||
	       account_domain_may_be(domain, accounts_default_domain(accounts)) ||
	       slice_equal_nocase(domain, slice_of(accounts->options->admit_any_domain));
}

struct slice accounts_password_name(const struct accounts *accounts, struct slice account)
{
	return account_name_for_passwords(account, accounts->options->distinct_domains);
}

bool accounts_has_keys_only(const struct accounts *accounts)
{
	return source_file_has_keys_only(accounts->file);
}

bool accounts_check_not_keys_only(const struct accounts *accounts, struct slice name,
				  bool by_domain, struct fault *why)
{
	return source_file_check_not_keys_only(
		accounts->file, name, by_domain || accounts_source_covers(accounts, name), why);
}

bool accounts_list_keys_only(const struct accounts *accounts, struct slice name, struct buffer *out,
			     struct fault *why)
{
	return source_file_list_keys_only(accounts->file, name, out, why);
}

/*
 * One pass over the sources. It begins on the stack, and moves to the caller's arena only if it
 * has to wait, so a DID of the accounts file is found without an allocation.
 */
struct search {
	const struct accounts *accounts;
	struct store_link *store;
	struct arena *arena;
	bool in_arena;
	struct account_query query;
	struct account_answer answer;
	struct fault why;

	/* One of these two is set, and says what the query is. */
	accounts_name_fn *name_done;
	account_done_fn *did_done;
	void *caller;
	enum did_search scope;

	size_t next; /* the source that is being asked */
	struct job job;
	bool job_succeeded;
};

static const struct fault unknown_did = { FAULT_NO_ACCOUNT, "no account lists this DID" };

bool accounts_did_is_unknown(const struct fault *why)
{
	return why == &unknown_did;
}

static void fail(const struct search *s, const struct fault *why)
{
	if (s->name_done != NULL)
		s->name_done(s->caller, NULL, why);
	else
		s->did_done(s->caller, SLICE(""), why);
}

/* NULL, after answering the caller, if memory has run out. */
static struct search *move_to_arena(struct search *s)
{
	if (s->in_arena)
		return s;

	struct search *moved = arena_alloc(s->arena, sizeof(*moved));
	if (moved == NULL || !arena_copy(s->arena, s->query.text, &s->query.text, &s->why)) {
		out_of_memory(&s->why);
		fail(s, &s->why);
		return NULL;
	}
	*moved = *s;
	moved->in_arena = true;
	return moved;
}

static void on_binding(void *caller, struct slice account, const struct fault *why)
{
	struct search *s = caller;
	const struct accounts_options *options = s->accounts->options;

	if (why == NULL || why->code != FAULT_NO_ACCOUNT)
		s->did_done(s->caller, account, why);
	else if (!options->admit_any)
		fail(s, &unknown_did);
	else if (derive_account(options, s->query.text, s->arena, &account, &s->why))
		s->did_done(s->caller, account, NULL);
	else
		fail(s, &s->why);
}

/* A failure need not hold the login up, since the next login tries again. */
static void on_unbound(void *caller, struct slice account, const struct fault *why)
{
	const struct search *s = caller;
	const struct log_field fields[] = {
		{ "action", SLICE("unbind-did") }, { "address", SLICE("-") },
		{ "code", SLICE("ok") },	   { "account", account },
		{ "did", s->query.text },	   { "by", SLICE("didauthd") },
	};

	if (why == NULL)
		log_event(LOG_LEVEL_INFO, "account", fields, COUNT_OF(fields));
	s->did_done(s->caller, s->answer.account, NULL);
}

static void finish_did_search(struct search *s)
{
	bool listed = s->answer.complete;

	if (listed && s->scope == SEARCH_ALL) {
		s->did_done(s->caller, s->answer.account, NULL);
		return;
	}
	if (!listed && s->scope == SEARCH_LISTED_AND_UNBIND) {
		fail(s, &unknown_did);
		return;
	}
	s = move_to_arena(s);
	if (s == NULL)
		return;
	/* A listed DID must stop working when it is unlisted, and a binding would outlive that. */
	if (listed)
		source_store_remove(s->store, s->query.text, s->answer.account, s->arena,
				    on_unbound, s);
	else
		source_store_find(s->store, s->query.text,
				  s->accounts->options->distinct_domains ||
					  accounts_has_source(s->accounts),
				  s->arena, on_binding, s);
}

static bool ask_source(struct search *s)
{
	const struct open_source *source = &s->accounts->sources[s->next];
	account_find_fn *find =
		s->name_done != NULL ? source->type->find_by_name : source->type->find_by_did;

	return find(source->state, &s->query, &s->answer, &s->why);
}

/* Back on the loop's thread, which alone may use the arena. */
static bool keep_answer(struct search *s, bool succeeded)
{
	struct account_answer *answer = &s->answer;

	if (succeeded && answer->storage.len > 0)
		succeeded = arena_copy(s->arena, answer->account, &answer->account, &s->why);
	buffer_free(&answer->storage);
	if (!succeeded)
		fail(s, &s->why);
	return succeeded;
}

static void ask_sources(struct search *s);

static void run_job(struct job *job)
{
	struct search *s = CONTAINER_OF(job, struct search, job);

	s->job_succeeded = ask_source(s);
}

static void on_job_done(struct job *job)
{
	struct search *s = CONTAINER_OF(job, struct search, job);

	if (!keep_answer(s, s->job_succeeded))
		return;
	s->next++;
	ask_sources(s);
}

static void submit_job(struct search *s, const struct open_source *source)
{
	s = move_to_arena(s);
	if (s == NULL)
		return;
	s->job = (struct job){ .work = run_job, .done = on_job_done };
	s->query.deadline_ms = clock_steady_ms() + source->type->timeout_ms(source->state);
	if (!pool_submit(source->pool, store_loop(s->store), &s->job, &s->why))
		fail(s, &s->why);
}

static void ask_sources(struct search *s)
{
	for (; s->next < s->accounts->source_count && !s->answer.complete; s->next++) {
		const struct open_source *source = &s->accounts->sources[s->next];

		if (source->type->find_by_did == NULL)
			continue;
		if (source->pool != NULL) {
			submit_job(s, source);
			return;
		}
		if (!keep_answer(s, ask_source(s)))
			return;
	}
	if (s->name_done != NULL)
		s->name_done(s->caller, &s->answer, NULL);
	else
		finish_did_search(s);
}

void accounts_find_by_did(struct accounts *accounts, struct store_link *store, struct slice did,
			  enum did_search search, struct arena *a, account_done_fn *done,
			  void *caller)
{
	ask_sources(&(struct search){
		.accounts = accounts,
		.store = store,
		.arena = a,
		.query.text = did,
		.did_done = done,
		.caller = caller,
		.scope = search,
	});
}

void accounts_find_by_name(struct accounts *accounts, struct store_link *store, struct slice name,
			   struct arena *a, accounts_name_fn *done, void *caller)
{
	ask_sources(&(struct search){
		.accounts = accounts,
		.store = store,
		.arena = a,
		.query.text = name,
		.name_done = done,
		.caller = caller,
	});
}
