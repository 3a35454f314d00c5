/*
 * A mail program logs in every few minutes, so a login must seldom be a write. Two things see to
 * that. A table in memory lets only the first login of a second look at the record at all. And the
 * record is written only if a time in it is an hour old, or the address is new. The table cannot
 * know that another process has deleted the record, so it must hold no login back for longer.
 */
#include "account/activity.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "account/name_rule.h"
#include "account/record.h"
#include "base/clock.h"
#include "base/table.h"

enum {
	ACTIVITY_VERSION = 1,
	SECONDS_PER_MINUTE = 60,
	SECONDS_PER_HOUR = 3600,
	SECONDS_PER_DAY = 86400,
	ADDRESS_DAYS = 90,
	/* After so long without a login the record goes, so that unused names do not pile up. */
	RECORD_DAYS = 3 * 365,
	MAX_ADDRESSES = 16,
	/* Of one account, on one replica. A phone on a mobile network has a new one all the time.
	 */
	ADDRESSES_PER_HOUR = 12,
	MAX_ATTEMPTS = 8,
	RECENT_SLOTS = 65536,
	COUNT_MASK = 0xff,
};

const char *proof_kind_name(enum proof_kind kind)
{
	static const char *const names[PROOF_KIND_COUNT] = {
		[PROOF_PASSWORD] = "password",	     [PROOF_DEVICE_TOKEN] = "device-token",
		[PROOF_LOGIN_TOKEN] = "login-token", [PROOF_DID] = "did",
		[PROOF_PASSKEY] = "passkey",	     [PROOF_EXTERNAL] = "external",
	};

	return kind < PROOF_KIND_COUNT ? names[kind] : NULL;
}

static void write_key(struct buffer *key, struct slice account, bool is_retired)
{
	buffer_add_text(key,
			is_retired ? STORE_EXPENDABLE "retired-activity:" : ACTIVITY_KEY_PREFIX);
	account_record_key(key, account);
}

static struct ip_text network_of(const struct ip_address *address)
{
	struct slice prefix = ip_rate_key(address);
	struct ip_address network = { 0 };

	memcpy(network.bytes, prefix.ptr, prefix.len);
	return ip_format(&network);
}

/* NULL on failure. A record of a later release is left alone. */
static json_t *read_record(const struct store_result *result, struct fault *why)
{
	if (result->status == STORE_FAILED) {
		*why = *result->why;
		return NULL;
	}

	json_t *record =
		json_parse_object(result->status == STORE_OK ? result->value : SLICE("{}"), why);
	if (json_integer_value(json_object_get(record, "version")) > ACTIVITY_VERSION) {
		json_release(&record);
		fault_set(why, FAULT_INTERNAL, "the account's last logins are in a newer format");
	}
	return record;
}

static json_int_t time_of(const json_t *record, const char *member, const char *name)
{
	return json_integer_value(json_object_get(json_object_get(record, member), name));
}

bool activity_has_address(const json_t *activity, const struct ip_address *address)
{
	return time_of(activity, "addresses", network_of(address).text) >
	       account_now() - (json_int_t)ADDRESS_DAYS * SECONDS_PER_DAY;
}

static bool set_time(json_t *record, const char *member, const char *name, json_int_t now)
{
	if (!json_is_object(json_object_get(record, member)) &&
	    json_object_set_new(record, member, json_object()) != 0)
		return false;
	return json_object_set_new(json_object_get(record, member), name, json_integer(now)) == 0;
}

static void drop_oldest(json_t *times)
{
	const char *oldest = NULL;
	const char *name;
	json_t *time;

	json_object_foreach (times, name, time) {
		if (oldest == NULL ||
		    json_integer_value(time) < json_integer_value(json_object_get(times, oldest)))
			oldest = name;
	}
	json_object_del(times, oldest);
}

static bool set_owner(json_t *record, struct slice account)
{
	return json_object_set_new(record, "version", json_integer(ACTIVITY_VERSION)) == 0 &&
	       json_object_set_new(record, "name", json_from_slice(account)) == 0;
}

static int64_t expiry_ms(void)
{
	return (account_now() + (json_int_t)RECORD_DAYS * SECONDS_PER_DAY) * MS_PER_SECOND;
}

/* Keeps the later of two times. False if memory has run out. */
static bool merge(json_t *into, const json_t *from)
{
	static const char *const members[] = { "logins", "addresses" };

	for (size_t i = 0; i < COUNT_OF(members); i++) {
		json_t *times = json_object_get(from, members[i]);
		const char *name;
		json_t *time;

		json_object_foreach (times, name, time) {
			if (json_integer_value(time) > time_of(into, members[i], name) &&
			    !set_time(into, members[i], name, json_integer_value(time)))
				return false;
		}
	}
	while (json_object_size(json_object_get(into, "addresses")) > MAX_ADDRESSES)
		drop_oldest(json_object_get(into, "addresses"));
	return true;
}

/*
 * Loading and moving. A login is recorded under the spelling that the mail server was told, which
 * for a password is the client's own, so one account can have several records.
 */

enum walk_step {
	WALK_READ,   /* each spelling's record */
	WALK_WRITE,  /* the new owner's */
	WALK_DELETE, /* each spelling's again */
};

struct activity_walk {
	struct store_link *store;
	struct buffer spellings;
	struct slice unvisited;
	bool is_retired;
	bool moves;
	struct buffer new_owner;
	bool new_owner_is_retired;

	enum walk_step step;
	struct buffer key;
	unsigned attempts;
	json_t *found;
	activity_done_fn *done;
	void *caller;
};

static void end_walk(struct activity_walk *walk, const struct fault *why)
{
	walk->done(walk->caller, why == NULL ? walk->found : NULL, why);
	json_decref(walk->found);
	buffer_free(&walk->spellings);
	buffer_free(&walk->new_owner);
	buffer_free(&walk->key);
	free(walk);
}

static void visit_next(struct activity_walk *walk);
static void on_visited(void *caller, const struct store_result *result);

static void on_swapped(void *caller, const struct store_result *result)
{
	struct activity_walk *walk = caller;

	if (result->status != STORE_FAILED)
		visit_next(walk);
	else if (result->why->code == FAULT_CONFLICT && ++walk->attempts < MAX_ATTEMPTS)
		store_load(walk->store, buffer_slice(&walk->key), on_visited, walk);
	else
		end_walk(walk, result->why);
}

/* Leaves `value` empty if the new owner is to have no record. */
static bool write_for_new_owner(const struct activity_walk *walk, json_t *record,
				struct buffer *value)
{
	if (walk->new_owner_is_retired)
		json_object_clear(record);
	if (!merge(record, walk->found))
		return false;
	if (json_object_size(record) == 0)
		return true;
	if (!set_owner(record, buffer_slice(&walk->new_owner)))
		return false;
	json_write(value, record);
	return !value->failed;
}

static void on_visited(void *caller, const struct store_result *result)
{
	struct activity_walk *walk = caller;
	struct slice stored = result->status == STORE_OK ? result->value : SLICE("");
	struct fault why;
	SCOPED_JSON record = read_record(result, &why);
	SCOPED_BUFFER(value);

	if (record == NULL) {
		end_walk(walk, &why);
	} else if ((walk->step == WALK_READ && !merge(walk->found, record)) ||
		   (walk->step == WALK_WRITE && !write_for_new_owner(walk, record, &value))) {
		out_of_memory(&why);
		end_walk(walk, &why);
	} else if (walk->step == WALK_READ || slice_equal(stored, buffer_slice(&value))) {
		visit_next(walk);
	} else {
		const struct store_change change = {
			.key = buffer_slice(&walk->key),
			.expected = stored,
			.value = buffer_slice(&value),
			.expires_ms = value.len > 0 ? expiry_ms() : 0,
		};

		store_swap(walk->store, &change, on_swapped, walk);
	}
}

static void visit_next(struct activity_walk *walk)
{
	struct slice name;
	struct fault why;

	buffer_truncate(&walk->key, 0);
	if (slice_take_field16(&walk->unvisited, &name)) {
		write_key(&walk->key, name, walk->is_retired);
	} else if (!walk->moves || walk->step == WALK_DELETE) {
		end_walk(walk, NULL);
		return;
	} else if (walk->step == WALK_READ && walk->new_owner.len > 0) {
		walk->step = WALK_WRITE;
		write_key(&walk->key, buffer_slice(&walk->new_owner), walk->new_owner_is_retired);
	} else {
		walk->step = WALK_DELETE;
		walk->unvisited = buffer_slice(&walk->spellings);
		visit_next(walk);
		return;
	}
	if (buffer_check(&walk->key, &why))
		store_load(walk->store, buffer_slice(&walk->key), on_visited, walk);
	else
		end_walk(walk, &why);
}

static void begin_walk(const struct activity_move *move, bool moves, activity_done_fn *done,
		       void *caller)
{
	struct activity_walk *walk = malloc(sizeof(*walk));
	struct fault why;

	if (walk == NULL) {
		out_of_memory(&why);
		done(caller, NULL, &why);
		return;
	}
	*walk = (struct activity_walk){
		.store = move->store,
		.is_retired = move->from.is_retired,
		.moves = moves,
		.new_owner_is_retired = move->to.is_retired,
		.found = json_object(),
		.done = done,
		.caller = caller,
	};
	account_name_add_spellings(&walk->spellings, move->from.name, move->default_domain);
	buffer_add(&walk->new_owner, move->to.name);
	walk->unvisited = buffer_slice(&walk->spellings);
	if (walk->found == NULL || walk->spellings.failed || walk->new_owner.failed) {
		out_of_memory(&why);
		end_walk(walk, &why);
		return;
	}
	visit_next(walk);
}

void activity_load(struct store_link *store, struct slice account, struct slice default_domain,
		   activity_done_fn *done, void *caller)
{
	const struct activity_move from = { .store = store,
					    .default_domain = default_domain,
					    .from.name = account };

	begin_walk(&from, false, done, caller);
}

void activity_move(const struct activity_move *move, activity_done_fn *done, void *caller)
{
	begin_walk(move, true, done, caller);
}

/* Recording a login. */

struct login_note {
	struct store_link *store;
	struct buffer key;
	struct buffer account;
	enum proof_kind kind;
	struct ip_text network; /* empty for none */
	bool address_is_due;	/* a new one alone is worth a write */
	unsigned attempts;
};

static void free_note(struct login_note *note)
{
	buffer_free(&note->key);
	buffer_free(&note->account);
	free(note);
}

static bool is_current(const json_t *record, const char *member, const char *name, json_int_t now)
{
	return llabs(now - time_of(record, member, name)) < SECONDS_PER_HOUR;
}

/* False if there is nothing to write, or memory has run out. */
static bool update(json_t *record, const struct login_note *note, json_int_t now)
{
	const char *kind = proof_kind_name(note->kind);
	const char *network = note->network.text;

	if (is_current(record, "logins", kind, now) &&
	    (!note->address_is_due || is_current(record, "addresses", network, now)))
		return false;
	if (*network != '\0' && !set_time(record, "addresses", network, now))
		return false;
	if (json_object_size(json_object_get(record, "addresses")) > MAX_ADDRESSES)
		drop_oldest(json_object_get(record, "addresses"));
	return set_time(record, "logins", kind, now) &&
	       set_owner(record, buffer_slice(&note->account));
}

static void on_loaded_for_note(void *caller, const struct store_result *result);

static void on_noted(void *caller, const struct store_result *result)
{
	struct login_note *note = caller;

	if (result->status == STORE_FAILED && result->why->code == FAULT_CONFLICT &&
	    ++note->attempts < MAX_ATTEMPTS)
		store_load(note->store, buffer_slice(&note->key), on_loaded_for_note, note);
	else
		free_note(note);
}

static void on_loaded_for_note(void *caller, const struct store_result *result)
{
	struct login_note *note = caller;
	json_int_t now = account_now();
	struct fault why;
	SCOPED_JSON record = read_record(result, &why);
	SCOPED_BUFFER(value);

	if (record != NULL && update(record, note, now))
		json_write(&value, record);
	if (value.len == 0 || value.failed) {
		free_note(note);
		return;
	}
	const struct store_change change = {
		.key = buffer_slice(&note->key),
		.expected = result->status == STORE_OK ? result->value : SLICE(""),
		.value = buffer_slice(&value),
		.expires_ms = expiry_ms(),
	};
	store_swap(note->store, &change, on_noted, note);
}

/*
 * True for the first `most` calls with this hash in each period. Two hashes that share a slot, or
 * two threads that race, only make it true more often.
 */
static bool is_among_first(uint64_t hash, int64_t period, unsigned most)
{
	static _Atomic uint64_t recent[RECENT_SLOTS];
	_Atomic uint64_t *slot = &recent[hash % RECENT_SLOTS];
	uint64_t tag = (hash + ((uint64_t)period << 16)) & ~(uint64_t)COUNT_MASK;
	uint64_t seen = atomic_load_explicit(slot, memory_order_relaxed);

	if ((seen & ~(uint64_t)COUNT_MASK) != tag)
		seen = tag;
	if ((seen & COUNT_MASK) >= most)
		return false;
	atomic_store_explicit(slot, seen + 1, memory_order_relaxed);
	return true;
}

void activity_note_login(struct store_link *store, struct slice account, enum proof_kind kind,
			 const struct ip_address *address)
{
	int64_t now = clock_steady_ms() / MS_PER_SECOND;
	int64_t minute = now / SECONDS_PER_MINUTE;
	int64_t hour = now / SECONDS_PER_HOUR;
	uint64_t hash = table_hash(account);
	bool kind_is_due = is_among_first(hash + kind, now, 1);
	bool address_is_due = address != NULL &&
			      is_among_first(hash ^ table_hash(ip_rate_key(address)), hour, 1) &&
			      is_among_first(hash, hour, ADDRESSES_PER_HOUR);

	if (kind_is_due && address != NULL && is_among_first(~hash, minute, 1))
		address_is_due = true;
	if (!kind_is_due && !address_is_due)
		return;

	struct login_note *note = malloc(sizeof(*note));
	if (note == NULL)
		return;
	*note = (struct login_note){ .store = store,
				     .kind = kind,
				     .address_is_due = address_is_due };
	if (address != NULL)
		note->network = network_of(address);
	write_key(&note->key, account, false);
	buffer_add(&note->account, account);
	if (note->key.failed || note->account.failed)
		free_note(note);
	else
		store_load(store, buffer_slice(&note->key), on_loaded_for_note, note);
}
