#include "account/throttle_table.h"

#include <sodium.h>
#include <stdio.h>

#include "account/name_fold.h"
#include "base/clock.h"

enum {
	FORMAT = 1,
	RESERVATION_MS = 65000, /* longer than any back end may take */
	REMEMBERED_MS = 24 * 3600 * 1000,
	MAX_CONFLICTS = 256,
};

/* Counts start afresh with each key, which allows one more burst. */
static const int64_t KEY_LIFETIME_MS = INT64_C(30) * 24 * 3600 * 1000;

static int64_t later(int64_t a, int64_t b)
{
	return a > b ? a : b;
}

static int64_t interval_ms(const struct throttle_entry *entry)
{
	return THROTTLE_WINDOW_MS / entry->subject.burst;
}

/* A time too far ahead to be the skew between replicas means that the clock was set back. */
static bool take_time(struct slice *in, int64_t now_ms, int64_t most_ahead_ms, int64_t *out)
{
	uint64_t time;

	if (!slice_take_u64(in, &time))
		return false;
	*out = now_ms + most_ahead_ms;
	if (time <= (uint64_t)(*out + THROTTLE_WINDOW_MS))
		*out = (int64_t)time;
	return true;
}

static bool take_subject(struct slice *in, struct throttle_subject *out)
{
	struct slice network;
	struct slice label;

	if (!slice_take_u64(in, &out->hash) || !slice_take(in, sizeof(out->network), &network) ||
	    !slice_take_u8(in, &out->prefix_bits) || out->prefix_bits > 8 * sizeof(out->network) ||
	    !slice_take_u8(in, &out->burst) || out->burst == 0 || out->burst > THROTTLE_MAX_BURST ||
	    !slice_take_u8(in, &out->label_len) || out->label_len > sizeof(out->label) ||
	    !slice_take(in, out->label_len, &label))
		return false;
	memcpy(out->network.bytes, network.ptr, network.len);
	if (label.len > 0)
		memcpy(out->label, label.ptr, label.len);
	return true;
}

static bool take_entry(struct slice *in, int64_t now_ms, struct throttle_entry *out)
{
	uint8_t count;

	if (!take_subject(in, &out->subject) ||
	    !take_time(in, now_ms, THROTTLE_WINDOW_MS, &out->until_ms) ||
	    !take_time(in, now_ms, 0, &out->failed_ms))
		return false;
	for (size_t i = 0; i < THROTTLE_FINGERPRINTS; i++)
		if (!slice_take_u16(in, &out->fingerprints[i]))
			return false;
	if (!slice_take_u8(in, &count) || count > out->subject.burst)
		return false;
	for (out->reserved_count = 0; count > 0; count--) {
		struct throttle_reservation *next = &out->reserved[out->reserved_count];

		if (!slice_take_u64(in, &next->id) ||
		    !take_time(in, now_ms, RESERVATION_MS, &next->lapses_ms))
			return false;
		if (next->lapses_ms > now_ms)
			out->reserved_count++;
		else
			throttle_entry_count(out, 0, next->lapses_ms);
	}
	return true;
}

void throttle_bucket_read(struct throttle_bucket *bucket, struct slice stored, int64_t now_ms)
{
	uint8_t format;

	bucket->now_ms = now_ms;
	bucket->floor_ms = 0;
	bucket->count = 0;
	if (!slice_take_u8(&stored, &format) || format != FORMAT ||
	    !take_time(&stored, now_ms, THROTTLE_WINDOW_MS, &bucket->floor_ms))
		return;
	while (bucket->count < THROTTLE_BUCKET_ENTRIES &&
	       take_entry(&stored, now_ms, &bucket->entries[bucket->count]))
		bucket->count++;
}

static void write_entry(const struct throttle_entry *entry, struct buffer *out)
{
	const struct throttle_subject *subject = &entry->subject;

	buffer_add_u64(out, subject->hash);
	buffer_add(out, slice_from(subject->network.bytes, sizeof(subject->network)));
	buffer_add_u8(out, subject->prefix_bits);
	buffer_add_u8(out, subject->burst);
	buffer_add_u8(out, subject->label_len);
	buffer_add(out, slice_from(subject->label, subject->label_len));
	buffer_add_u64(out, (uint64_t)entry->until_ms);
	buffer_add_u64(out, (uint64_t)entry->failed_ms);
	for (size_t i = 0; i < THROTTLE_FINGERPRINTS; i++)
		buffer_add_u16(out, entry->fingerprints[i]);
	buffer_add_u8(out, entry->reserved_count);
	for (size_t i = 0; i < entry->reserved_count; i++) {
		buffer_add_u64(out, entry->reserved[i].id);
		buffer_add_u64(out, (uint64_t)entry->reserved[i].lapses_ms);
	}
}

void throttle_bucket_write(const struct throttle_bucket *bucket, struct buffer *out)
{
	buffer_add_u8(out, FORMAT);
	buffer_add_u64(out, (uint64_t)bucket->floor_ms);

	size_t head = out->len;
	for (size_t i = 0; i < bucket->count; i++) {
		const struct throttle_entry *entry = &bucket->entries[i];

		if (entry->reserved_count > 0 || entry->failed_ms > bucket->now_ms - REMEMBERED_MS)
			write_entry(entry, out);
	}
	if (out->len == head && bucket->floor_ms <= bucket->now_ms)
		buffer_truncate(out, 0);
}

static struct throttle_entry *find(struct throttle_bucket *bucket,
				   const struct throttle_subject *subject)
{
	for (size_t i = 0; i < bucket->count; i++) {
		const struct throttle_subject *other = &bucket->entries[i].subject;

		if (other->hash == subject->hash && other->prefix_bits == subject->prefix_bits &&
		    memcmp(&other->network, &subject->network, sizeof(other->network)) == 0)
			return &bucket->entries[i];
	}
	return NULL;
}

/* NULL if every entry has attempts under way. */
static struct throttle_entry *make_room(struct throttle_bucket *bucket)
{
	struct throttle_entry *lowest = NULL;

	if (bucket->count < THROTTLE_BUCKET_ENTRIES)
		return &bucket->entries[bucket->count++];
	for (size_t i = 0; i < bucket->count; i++) {
		struct throttle_entry *entry = &bucket->entries[i];

		if (entry->reserved_count == 0 &&
		    (lowest == NULL || entry->until_ms < lowest->until_ms))
			lowest = entry;
	}
	if (lowest != NULL)
		bucket->floor_ms = later(bucket->floor_ms, lowest->until_ms);
	return lowest;
}

int64_t throttle_entry_wait_ms(const struct throttle_entry *entry, int64_t now_ms)
{
	return later(entry->until_ms + interval_ms(entry) - THROTTLE_WINDOW_MS - now_ms, 0);
}

enum throttle_verdict throttle_bucket_reserve(struct throttle_bucket *bucket,
					      const struct throttle_subject *subject, uint64_t id)
{
	struct throttle_entry *entry = find(bucket, subject);
	int64_t now_ms = bucket->now_ms;

	if (entry == NULL) {
		const struct throttle_entry fresh = { .subject = *subject,
						      .until_ms = bucket->floor_ms };

		if (throttle_entry_wait_ms(&fresh, now_ms) > 0)
			return THROTTLE_REFUSED;
		entry = make_room(bucket);
		if (entry == NULL)
			return THROTTLE_BUSY;
		*entry = fresh;
	}
	if (throttle_entry_wait_ms(entry, now_ms) > 0)
		return THROTTLE_REFUSED;

	int64_t room_ms = now_ms + THROTTLE_WINDOW_MS - later(entry->until_ms, now_ms);
	if (entry->reserved_count >= room_ms / interval_ms(entry))
		return THROTTLE_BUSY;
	entry->reserved[entry->reserved_count++] =
		(struct throttle_reservation){ .id = id, .lapses_ms = now_ms + RESERVATION_MS };
	return THROTTLE_GRANTED;
}

struct throttle_entry *throttle_bucket_release(struct throttle_bucket *bucket,
					       const struct throttle_subject *subject, uint64_t id)
{
	struct throttle_entry *entry = find(bucket, subject);

	for (size_t i = 0; entry != NULL && i < entry->reserved_count; i++) {
		if (entry->reserved[i].id == id) {
			entry->reserved[i] = entry->reserved[--entry->reserved_count];
			return entry;
		}
	}
	return NULL;
}

bool throttle_entry_count(struct throttle_entry *entry, uint16_t fingerprint, int64_t now_ms)
{
	uint16_t *seen = entry->fingerprints;
	size_t at = 0;

	while (at < THROTTLE_FINGERPRINTS - 1 && seen[at] != fingerprint)
		at++;

	bool is_new = fingerprint == 0 || seen[at] != fingerprint;
	if (fingerprint != 0) {
		memmove(seen + 1, seen, at * sizeof(*seen));
		seen[0] = fingerprint;
	}
	if (is_new)
		entry->until_ms = later(entry->until_ms, now_ms) + interval_ms(entry);
	entry->failed_ms = later(entry->failed_ms, now_ms);
	return is_new;
}

static void end_update(struct throttle_update *update, const struct fault *why)
{
	buffer_free(&update->expected);
	update->done(update, why);
}

static void on_swapped(void *caller, const struct store_result *result);

/* At first `expected` is only a guess, but a good one: most buckets are empty. */
static void try_update(struct throttle_update *update)
{
	struct throttle_bucket bucket;
	struct slice expected = buffer_slice(&update->expected);
	SCOPED_BUFFER(value);
	struct fault why;
	char key[sizeof("4294967295:4294967295")];

	throttle_bucket_read(&bucket, expected, clock_wall_ms());
	update->change(update, &bucket);
	throttle_bucket_write(&bucket, &value);
	(void)snprintf(key, sizeof(key), "%u:%u", (unsigned)update->table, update->bucket);

	bool is_unchanged = update->only_reads || slice_equal(expected, buffer_slice(&value));
	if (!buffer_check(&update->expected, &why) || !buffer_check(&value, &why))
		end_update(update, &why);
	else if (update->conflicts > 0 && is_unchanged)
		end_update(update, NULL);
	else
		store_swap_throttle(update->store, slice_of(key), expected, buffer_slice(&value),
				    REMEMBERED_MS, on_swapped, update);
}

static void on_swapped(void *caller, const struct store_result *result)
{
	static const struct fault contended = { FAULT_OVERLOADED,
						"too many passwords are being counted at once" };
	struct throttle_update *update = caller;

	if (result->status != STORE_OK) {
		end_update(update, result->why);
	} else if (slice_equal(result->value, buffer_slice(&update->expected))) {
		end_update(update, NULL);
	} else if (++update->conflicts > MAX_CONFLICTS) {
		end_update(update, &contended);
	} else {
		buffer_truncate(&update->expected, 0);
		buffer_add(&update->expected, result->value);
		try_update(update);
	}
}

void throttle_update_start(struct throttle_update *update)
{
	update->conflicts = 0;
	try_update(update);
}

static void on_key(void *caller, const struct store_result *result)
{
	struct throttle_key *key = caller;
	struct slice earlier = slice_head(result->value, sizeof(key->bytes));

	if (earlier.len > 0) {
		memset(key->bytes, 0, sizeof(key->bytes));
		memcpy(key->bytes, earlier.ptr, earlier.len);
	}
	key->done(key, result->status == STORE_OK ? NULL : result->why);
}

void throttle_key_fetch(struct store_link *store, struct throttle_key *key)
{
	randombytes_buf(key->bytes, sizeof(key->bytes));
	store_swap_throttle(store, SLICE("key"), SLICE(""),
			    slice_from(key->bytes, sizeof(key->bytes)), KEY_LIFETIME_MS, on_key,
			    key);
}

uint64_t throttle_hash(const struct throttle_key *key, struct slice text)
{
	uint8_t digest[crypto_shorthash_BYTES];
	uint64_t hash = 0;

	crypto_shorthash(digest, text.len > 0 ? text.ptr : key->bytes, text.len, key->bytes);
	for (size_t i = 0; i < sizeof(digest); i++)
		hash = hash << 8 | digest[i];
	return hash;
}

bool throttle_fold_name(struct buffer *out, struct slice name, bool by_domain, struct fault *why)
{
	if (!account_name_fold_loose(out, name, why))
		return false;

	/* With two domains the back end may go by either, so neither may choose the count. */
	struct slice domain = account_name_domain(buffer_slice(out));
	if (!by_domain || domain.len == 0 || account_name_domain(domain).len > 0)
		buffer_truncate(out, account_name_local(buffer_slice(out)).len);
	return true;
}
