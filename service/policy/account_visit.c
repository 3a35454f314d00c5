#include "policy/account_visit.h"

#include "base/memo.h"
#include "policy/loose_name.h"

enum {
	MAX_ATTEMPTS = 64,
	PARSED_BYTES = 1024 * 1024
};

/* A pointer's value is this, which holds its version, and then the key of the account's record. */
static const char pointer_prefix[] = "1 ";

static void load(struct account_visit *visit);

static void end(struct account_visit *visit, const struct fault *why)
{
	account_record_free(&visit->record);
	buffer_free(&visit->loaded);
	visit->done(visit, why);
}

enum pointer_move {
	POINTER_CLAIM,
	POINTER_CONFIRM,
	POINTER_DROP
};

static void move_pointer(struct account_visit *visit, struct slice key, enum pointer_move move,
			 store_done_fn *done)
{
	struct store_change change = { .key = key };
	struct fault why;
	SCOPED_BUFFER(value);

	buffer_printf(&value, "%s%.*s", pointer_prefix, SLICE_ARG(visit->key));
	if (move != POINTER_CLAIM)
		change.expected = buffer_slice(&value);
	if (move != POINTER_DROP) {
		change.value = buffer_slice(&value);
		change.expires_ms = visit->record.new_pointer_expires_ms;
	}
	if (buffer_check(&value, &why))
		store_swap(visit->store, &change, done, visit);
	else
		done(visit, &(struct store_result){ .why = &why });
}

static bool is_conflict(const struct store_result *result)
{
	return result->status == STORE_FAILED && result->why->code == FAULT_CONFLICT;
}

/* The change is safe by now, so an outage only ends the tidying. */
static void drop_next_pointer(void *caller, const struct store_result *result)
{
	struct account_visit *visit = caller;
	struct slice key;

	if ((result->status == STORE_OK || is_conflict(result)) &&
	    slice_take_until(&visit->old_pointers, ' ', &key))
		move_pointer(visit, key, POINTER_DROP, drop_next_pointer);
	else
		end(visit, NULL);
}

static void on_written(void *caller, const struct store_result *result)
{
	static const struct fault busy = { FAULT_OVERLOADED,
					   "the account's record keeps changing" };
	struct account_visit *visit = caller;

	if (result->status == STORE_OK) {
		visit->old_pointers = buffer_slice(&visit->record.old_pointers);
		drop_next_pointer(visit, result);
	} else if (visit->record.change == RECORD_TOUCHED) {
		end(visit, NULL);
	} else if (!is_conflict(result)) {
		end(visit, result->why);
	} else if (++visit->attempts == MAX_ATTEMPTS) {
		end(visit, &busy);
	} else {
		load(visit);
	}
}

static void write_record(struct account_visit *visit)
{
	struct fault why;
	SCOPED_BUFFER(value);

	json_write(&value, visit->record.json);
	const struct store_change change = { visit->key, buffer_slice(&visit->loaded),
					     buffer_slice(&value) };
	if (buffer_check(&value, &why))
		store_swap(visit->store, &change, on_written, visit);
	else
		end(visit, &why);
}

static void on_pointer_settled(void *caller, const struct store_result *result)
{
	static const struct fault taken = { FAULT_CONFLICT, "the passkey is enrolled already" };
	struct account_visit *visit = caller;

	visit->claimed = result->status == STORE_OK;
	if (visit->claimed)
		write_record(visit);
	else
		end(visit, is_conflict(result) ? &taken : result->why);
}

/* A pointer that is there already will do if it is ours: an earlier try may have been cut short. */
static void on_claimed(void *caller, const struct store_result *result)
{
	struct account_visit *visit = caller;

	if (is_conflict(result))
		move_pointer(visit, buffer_slice(&visit->record.new_pointer), POINTER_CONFIRM,
			     on_pointer_settled);
	else
		on_pointer_settled(visit, result);
}

static void drop_parsed(void *json)
{
	json_decref(json);
}

/*
 * A mail program logs in again and again, and parsing is most of what its token costs. So the
 * parsed form of the loaded bytes is kept, for as long as nothing has edited it.
 */
static bool read_and_apply(struct account_visit *visit, struct slice bytes, struct fault *why)
{
	static struct memo parsed = { PARSED_BYTES, drop_parsed };
	struct account_record *record = &visit->record;
	json_t *known = memo_find(&parsed, bytes);

	*record = (struct account_record){ .json = json_incref(known) };
	if (known == NULL && !account_record_read(bytes, record, why))
		return false;

	bool applied = visit->apply(visit, record, why);
	if (record->change != RECORD_UNCHANGED)
		memo_forget(&parsed, bytes);
	else if (known == NULL && memo_keep(&parsed, bytes, record->json))
		json_incref(record->json);
	return applied;
}

static void on_loaded(void *caller, const struct store_result *result)
{
	struct account_visit *visit = caller;
	struct account_record *record = &visit->record;
	struct slice bytes = result->status == STORE_OK ? result->value : SLICE("");
	struct fault why;

	account_record_free(record);
	if (result->status == STORE_FAILED) {
		end(visit, result->why);
		return;
	}
	bool applied = read_and_apply(visit, bytes, &why);
	if (!applied || record->change == RECORD_UNCHANGED) {
		end(visit, applied ? NULL : &why);
		return;
	}
	buffer_truncate(&visit->loaded, 0);
	buffer_add(&visit->loaded, bytes);
	if (!buffer_check(&visit->loaded, &why) || !buffer_check(&record->new_pointer, &why))
		end(visit, &why);
	else if (record->new_pointer.len > 0 && !visit->claimed)
		move_pointer(visit, buffer_slice(&record->new_pointer), POINTER_CLAIM, on_claimed);
	else
		write_record(visit);
}

static void load(struct account_visit *visit)
{
	store_load(visit->store, visit->key, on_loaded, visit);
}

void account_visit(struct account_visit *visit, struct slice name)
{
	struct fault why;
	SCOPED_BUFFER(key);

	account_record_key(&key, name);
	if (arena_keep(visit->arena, &key, &visit->key, &why))
		load(visit);
	else
		end(visit, &why);
}

void account_visit_namesakes(struct account_visit *visit, struct slice name)
{
	struct fault why;
	SCOPED_BUFFER(loose);

	if (loose_name_write(&loose, name, &why))
		account_visit(visit, loose_name_local(buffer_slice(&loose)));
	else
		end(visit, &why);
}

static void on_pointer(void *caller, const struct store_result *result)
{
	static const struct fault unreadable = {
		FAULT_INTERNAL, "a stored pointer is not in a format that we read"
	};
	struct account_visit *visit = caller;
	struct slice key = result->value;
	struct fault why;

	if (result->status != STORE_OK)
		on_loaded(visit, result);
	else if (!slice_skip(&key, pointer_prefix))
		end(visit, &unreadable);
	else if (!arena_copy(visit->arena, key, &visit->key, &why))
		end(visit, &why);
	else
		load(visit);
}

void account_visit_owner(struct account_visit *visit, enum entry_kind kind, struct slice hash)
{
	struct fault why;
	SCOPED_BUFFER(key);

	account_pointer_key(&key, kind, hash);
	if (buffer_check(&key, &why))
		store_load(visit->store, buffer_slice(&key), on_pointer, visit);
	else
		end(visit, &why);
}
