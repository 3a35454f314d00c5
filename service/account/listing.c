/*
 * A request runs on a thread, so that neither a slow source nor a large site holds up a loop.
 * Lists take turns on one thread: whoever comes while a snapshot is being made waits, and uses it.
 */
#include "account/listing.h"

#include "account/listing_rows.h"
#include "account/name_fold.h"
#include "account/name_rule.h"
#include "account/record.h"
#include "base/clock.h"
#include "base/codec.h"
#include "base/text.h"

enum {
	SECONDS_PER_DAY = 86400,
	FIRST_PAGE_SNAPSHOT_MS = 60 * MS_PER_SECOND,
	LATER_PAGE_SNAPSHOT_MS = 600 * MS_PER_SECOND,
	MAX_CURSOR = 4096
};

struct listing_request {
	struct arena arena; /* the request lies within it */
	struct job job;
	struct account_manager manager;
	struct listing_query query; /* with the search folded, and the cursor decoded */
	json_int_t now;
	json_t *result;
	bool succeeded;
	struct fault why;
	manage_done_fn *done;
	void *caller;
};

const char *listing_login_member(enum proof_kind kind)
{
	static const char *const members[PROOF_KIND_COUNT] = {
		[PROOF_PASSWORD] = "last_password_login",
		[PROOF_DEVICE_TOKEN] = "last_device_token_login",
		[PROOF_LOGIN_TOKEN] = "last_login_token_login",
		[PROOF_DID] = "last_did_login",
		[PROOF_PASSKEY] = "last_passkey_login",
		[PROOF_EXTERNAL] = "last_external_login",
	};

	return members[kind];
}

/* NULL, after answering the caller, if memory has run out. */
static struct listing_request *open_request(struct account_manager manager, manage_done_fn *done,
					    void *caller)
{
	struct arena arena = { 0 };
	struct listing_request *request = arena_alloc(&arena, sizeof(*request));
	struct fault why;

	if (request == NULL) {
		out_of_memory(&why);
		done(caller, NULL, &why);
		return NULL;
	}
	*request = (struct listing_request){
		.arena = arena, .manager = manager, .done = done, .caller = caller
	};
	if (manager.hold != NULL)
		manager.hold(&manager);
	return request;
}

static void end_request(struct listing_request *request, const struct fault *why)
{
	struct arena arena = request->arena;

	request->done(request->caller, why == NULL ? request->result : NULL, why);
	json_decref(request->result);
	if (request->manager.release != NULL)
		request->manager.release(&request->manager);
	arena_free(&arena);
}

static const char *state_of(const struct listing_row *row)
{
	if (row->is_gone)
		return "gone";
	if (row->is_disabled)
		return "disabled";
	return row->is_locked ? "locked" : "enabled";
}

static bool is_enrolled(const struct listing_row *row)
{
	return row->passkeys > 0 || row->dids > 0 || row->devices > 0;
}

static bool is_lock_unknown(const struct listing_row *row)
{
	return row->is_present && !row->is_asked;
}

static bool has_logged_in(const struct listing_row *row, enum proof_kind kind, json_int_t now,
			  unsigned days)
{
	return row->logins[kind] > now - (json_int_t)days * SECONDS_PER_DAY;
}

static bool is_using_password(const struct listing_row *row, json_int_t now)
{
	return row->has_passwords && has_logged_in(row, PROOF_PASSWORD, now, LISTING_PASSWORD_DAYS);
}

static bool contains(struct slice text, struct slice part)
{
	return text.len > 0 && memmem(text.ptr, text.len, part.ptr, part.len) != NULL;
}

static bool matches(const struct listing_request *request, const struct listing_row *row)
{
	const struct listing_query *query = &request->query;

	if (row->origin == ORIGIN_NONE || (query->not_enrolled && is_enrolled(row)) ||
	    (query->gone && !row->is_gone) ||
	    (query->using_password && !is_using_password(row, request->now)))
		return false;
	for (enum proof_kind kind = PROOF_PASSWORD; kind < PROOF_KIND_COUNT; kind++)
		if (query->unused_days > 0 &&
		    has_logged_in(row, kind, request->now, query->unused_days))
			return false;
	if (query->search.len == 0 || contains(row->by_key.key, query->search))
		return true;

	/* The key has an international domain in its xn-- form. */
	SCOPED_NAME_KEY(folded);
	return !slice_all(row->name, byte_is_ascii) && account_name_fold_key(&folded, row->name) &&
	       contains(folded.text, query->search);
}

static bool set_time(json_t *object, const char *name, json_int_t time)
{
	return time == 0 || json_object_set_new(object, name, json_integer(time)) == 0;
}

static bool set_logins(json_t *object, const struct listing_row *row)
{
	for (enum proof_kind kind = PROOF_PASSWORD; kind < PROOF_KIND_COUNT; kind++)
		if (!set_time(object, listing_login_member(kind), row->logins[kind]))
			return false;
	return true;
}

static bool add_row(json_t *rows, const struct listing_row *row, struct fault *why)
{
	SCOPED_JSON view = json_pack("{so ss sb sb si si si si so*}", "account",
				     json_from_slice(row->name), "state", state_of(row), "disabled",
				     row->is_disabled, "passwords", row->has_passwords, "passkeys",
				     (int)row->passkeys, "dids", (int)row->dids, "devices",
				     (int)row->devices, "retired", (int)row->retired,
				     "lock_unknown", is_lock_unknown(row) ? json_true() : NULL);

	if (!set_time(view, "invited_until", row->invited_until) || !set_logins(view, row) ||
	    json_array_append(rows, view) != 0)
		return out_of_memory(why);
	return true;
}

static bool add_fresh_row(struct listing_request *request, json_t *rows, struct slice name)
{
	SCOPED_READER(reader) = { .accounts = request->manager.accounts,
				  .store = request->manager.store };
	const struct listing_row *row = listing_read_one(&reader, name, &request->why);

	return row != NULL && (!matches(request, row) || add_row(rows, row, &request->why));
}

static json_t *summarise(const struct listing_request *request,
			 const struct listing_snapshot *snapshot)
{
	struct {
		int matching, disabled, locked, gone, not_enrolled, passwords, using, unknown;
	} n = { 0 };
	int all = (int)snapshot->count;

	for (size_t i = 0; i < snapshot->count; i++) {
		const struct listing_row *row = snapshot->rows[i];

		n.matching += matches(request, row);
		n.gone += row->is_gone;
		n.disabled += !row->is_gone && row->is_disabled;
		n.locked += !row->is_disabled && row->is_locked;
		n.not_enrolled += !is_enrolled(row);
		n.passwords += row->has_passwords;
		n.using += is_using_password(row, request->now);
		n.unknown += is_lock_unknown(row);
	}
	return json_pack("{si si si si si si si si si si sI}", "accounts", all, "matching",
			 n.matching, "enabled", all - n.gone - n.disabled - n.locked, "disabled",
			 n.disabled, "locked", n.locked, "gone", n.gone, "not_enrolled",
			 n.not_enrolled, "passwords", n.passwords, "using_password", n.using,
			 "lock_unknown", n.unknown, "as_of", snapshot->as_of);
}

static bool write_page(struct listing_request *request, const struct listing_snapshot *snapshot,
		       bool is_new)
{
	const struct listing_query *query = &request->query;
	struct slice last = query->cursor;
	size_t taken = 0;

	request->result =
		json_pack("{s[] so}", "accounts", "summary", summarise(request, snapshot));
	if (request->result == NULL)
		return out_of_memory(&request->why);

	json_t *rows = json_object_get(request->result, "accounts");
	for (size_t i = 0; i < snapshot->count; i++) {
		const struct listing_row *row = snapshot->rows[i];

		if (listing_compare_keys(row->by_key.key, last) <= 0 || !matches(request, row))
			continue;
		if (query->limit > 0 && taken++ == query->limit)
			return json_object_set_new(request->result, "next",
						   json_from_bytes(last)) == 0 ||
			       out_of_memory(&request->why);
		last = row->by_key.key;
		if (query->limit == 0 || (is_new && snapshot->count <= LISTING_SMALL_SITE)) {
			if (!add_row(rows, row, &request->why))
				return false;
		} else if (!add_fresh_row(request, rows, row->name)) {
			return false;
		}
	}
	return true;
}

static bool is_reusable(const struct listing_snapshot *snapshot, const struct listing_query *query)
{
	int64_t age_ms = clock_steady_ms() - snapshot->finished_ms;

	if (query->limit == 0 || snapshot->count <= LISTING_SMALL_SITE)
		return false;
	return age_ms < (query->cursor.len > 0 ? LATER_PAGE_SNAPSHOT_MS : FIRST_PAGE_SNAPSHOT_MS);
}

static void list_accounts(struct job *job)
{
	struct listing_request *request = CONTAINER_OF(job, struct listing_request, job);
	struct accounts *accounts = request->manager.accounts;
	struct listing_snapshot *snapshot = &accounts_listing_state(accounts)->snapshot;
	bool is_new = !is_reusable(snapshot, &request->query);

	if (is_new) {
		SCOPED_READER(reader) = { .accounts = accounts, .store = request->manager.store };

		listing_snapshot_free(snapshot);
		if (!listing_read_all(&reader, request->query.all_locks, snapshot, &request->why))
			return;
	}
	request->now = account_now();
	request->succeeded = write_page(request, snapshot, is_new);
}

static void on_listed(struct job *job)
{
	struct listing_request *request = CONTAINER_OF(job, struct listing_request, job);

	end_request(request, request->succeeded ? NULL : &request->why);
}

static bool keep_query(struct listing_request *request, const struct listing_query *query,
		       struct fault *why)
{
	struct slice search = account_name_trim(query->search);
	SCOPED_NAME_KEY(folded);
	SCOPED_BUFFER(cursor);

	request->query = *query;
	if (query->gone && !accounts_has_source(request->manager.accounts))
		return refuse(why, FAULT_MALFORMED, "to tell who is gone, set [accounts] source");
	if (search.len > ACCOUNT_NAME_MAX || !text_is_utf8(search))
		return refuse(why, FAULT_MALFORMED, "a search is up to %d bytes of UTF-8",
			      ACCOUNT_NAME_MAX);
	if (query->cursor.len > MAX_CURSOR ||
	    !base64_decode(&cursor, query->cursor, BASE64_URL, why))
		return refuse(why, FAULT_MALFORMED, "the cursor is not the \"next\" of a page");
	if (!account_name_fold_key(&folded, search))
		return out_of_memory(why);
	return arena_copy(&request->arena, folded.text, &request->query.search, why) &&
	       arena_keep(&request->arena, &cursor, &request->query.cursor, why);
}

void manage_list_accounts(struct account_manager manager, const struct listing_query *query,
			  manage_done_fn *done, void *caller)
{
	struct listing_request *request = open_request(manager, done, caller);

	if (request == NULL)
		return;
	request->job = (struct job){ .work = list_accounts, .done = on_listed };
	if (manager.accounts_fault != NULL)
		end_request(request, manager.accounts_fault);
	else if (!keep_query(request, query, &request->why) ||
		 !pool_submit(accounts_listing_state(manager.accounts)->lists,
			      store_loop(manager.store), &request->job, &request->why))
		end_request(request, &request->why);
}

static void inspect_account(struct job *job)
{
	struct listing_request *request = CONTAINER_OF(job, struct listing_request, job);
	SCOPED_JSON dids = json_array();
	SCOPED_JSON retired = json_array();
	SCOPED_READER(reader) = { .accounts = request->manager.accounts,
				  .store = request->manager.store,
				  .listed_dids = dids,
				  .retired = retired };
	const struct listing_row *row =
		listing_read_one(&reader, json_member(request->result, "account"), &request->why);

	if (row == NULL)
		return;

	SCOPED_JSON more = json_pack("{sb ss sb sO sO}", "known", row->origin != ORIGIN_NONE,
				     "state", state_of(row), "passwords", row->has_passwords,
				     "listed_dids", dids, "retired", retired);
	request->succeeded =
		set_logins(more, row) && json_object_update(request->result, more) == 0;
	if (!request->succeeded)
		out_of_memory(&request->why);
}

/* During an outage of the source, the operator still needs the ids of what is to be removed. */
static void on_inspected(struct job *job)
{
	struct listing_request *request = CONTAINER_OF(job, struct listing_request, job);

	if (request->succeeded || json_object_set_new(request->result, "unchecked",
						      json_from_message(request->why.detail)) == 0)
		end_request(request, NULL);
	else
		end_request(request, &request->why);
}

static void on_described(void *caller, json_t *result, const struct fault *why)
{
	struct listing_request *request = caller;
	const struct account_manager *manager = &request->manager;

	if (why != NULL) {
		end_request(request, why);
		return;
	}
	/* The description shares values with the loop's cache of records, so a thread needs a copy.
	 */
	request->result = json_deep_copy(result);
	request->job = (struct job){ .work = inspect_account, .done = on_inspected };
	if (request->result == NULL) {
		out_of_memory(&request->why);
		end_request(request, &request->why);
	} else if (manager->accounts_fault != NULL) {
		request->why = *manager->accounts_fault;
		on_inspected(&request->job);
	} else if (!pool_submit(accounts_listing_state(manager->accounts)->lookups,
				store_loop(manager->store), &request->job, &request->why)) {
		on_inspected(&request->job);
	}
}

void manage_inspect_account(struct account_manager manager, struct slice name, manage_done_fn *done,
			    void *caller)
{
	struct listing_request *request = open_request(manager, done, caller);

	if (request != NULL)
		manage_describe(manager,
				(struct principal){ .role = PRINCIPAL_OPERATOR, .text = name },
				on_described, request);
}
