/*
 * Each fragment is written to the store once, as a part under a name of its own. The first part is
 * the exchange's whole record, with the first fragment in it. Until the response is complete, only
 * a short record that counts the parts is taken and put back with each round. So a round costs the
 * same however much came before it, and however large the exchange's state is.
 *
 * The short record holds a random secret, from which the parts' names are derived and under which
 * the parts are encrypted, each with its own key. A tunnel encrypts the short record, and
 * thereby protects the parts too. A part that is missing, changed or out of place fails the login.
 */
#include "sasl/fragments.h"

#include <sodium.h>

#include "base/clock.h"
#include "base/codec.h"
#include "sasl/private.h"

enum {
	NAME_BYTES = 16,
	/* Few enough that one response does not fill the queue to Redis. */
	TAKES_AT_ONCE = 16,
};

_Static_assert(SAVED_PARTS_SECRET_BYTES == crypto_kdf_KEYBYTES, "the secret is a key for the KDF");

static const char NAME_PURPOSE[crypto_kdf_CONTEXTBYTES + 1] = "partname";
static const char KEY_PURPOSE[crypto_kdf_CONTEXTBYTES + 1] = "part-key";

/* Each part has its own name and its own key, so the nonce can be constant. */
static const uint8_t nonce[crypto_secretbox_NONCEBYTES];

static void derive(uint8_t *out, size_t size, const struct saved_parts *parts, size_t index,
		   const char *purpose)
{
	crypto_kdf_derive_from_key(out, size, index, purpose, parts->secret.ptr);
}

/* It has no colon, so no id that an application gives can name it. */
static void write_name(struct buffer *out, const struct saved_parts *parts, size_t index)
{
	uint8_t name[NAME_BYTES];

	derive(name, sizeof(name), parts, index, NAME_PURPOSE);
	base64_encode(out, slice_from(name, sizeof(name)), BASE64_URL);
}

static bool encrypt_part(struct exchange *ex, struct slice plain, struct slice *out)
{
	const struct saved_parts *parts = &ex->record.parts;
	size_t size = plain.len + crypto_secretbox_MACBYTES;
	uint8_t *bytes = arena_alloc(&ex->arena, size);
	uint8_t key[crypto_secretbox_KEYBYTES];

	if (bytes == NULL)
		return out_of_memory(&ex->why);
	derive(key, sizeof(key), parts, parts->count, KEY_PURPOSE);
	crypto_secretbox_easy(bytes, plain.ptr, plain.len, nonce, key);
	sodium_memzero(key, sizeof(key));
	*out = slice_from(bytes, size);
	return true;
}

static bool decrypt_part(struct exchange *ex, size_t index, struct slice stored, struct slice *out)
{
	uint8_t *bytes = arena_alloc(&ex->arena, stored.len);
	uint8_t key[crypto_secretbox_KEYBYTES];

	if (bytes == NULL)
		return out_of_memory(&ex->why);
	derive(key, sizeof(key), &ex->record.parts, index, KEY_PURPOSE);
	int status = crypto_secretbox_open_easy(bytes, stored.ptr, stored.len, nonce, key);
	sodium_memzero(key, sizeof(key));
	if (status != 0)
		return refuse(&ex->why, FAULT_INTERNAL, "a stored piece has been changed");
	*out = slice_from(bytes, stored.len - crypto_secretbox_MACBYTES);
	return true;
}

/* Writes the whole record to `part`, and leaves what the next fragment's checks and log need. */
static bool shorten_record(struct exchange *ex, struct slice fragment, struct buffer *part)
{
	struct exchange_record whole = ex->record;
	uint8_t *secret = arena_alloc(&ex->arena, SAVED_PARTS_SECRET_BYTES);
	SCOPED_BUFFER(joined);

	if (secret == NULL)
		return out_of_memory(&ex->why);
	randombytes_buf(secret, SAVED_PARTS_SECRET_BYTES);
	buffer_add(&joined, whole.fragments);
	buffer_add(&joined, fragment);
	ex->record = (struct exchange_record){
		.mechanism = whole.mechanism,
		.origin = { .service = whole.origin.service,
			    .peer = whole.origin.peer,
			    .has_address = whole.origin.has_address,
			    .address = whole.origin.address },
		.issued_ms = whole.issued_ms,
		.expires_ms = whole.expires_ms,
		.fragment_count = whole.fragment_count,
		.parts = { .secret = slice_from(secret, SAVED_PARTS_SECRET_BYTES),
			   .response_bytes = (uint32_t)whole.fragments.len },
	};
	whole.fragments = buffer_slice(&joined);
	exchange_record_encode(part, &whole);
	return buffer_check(&joined, &ex->why);
}

static void on_part_saved(void *caller, const struct store_result *result)
{
	struct exchange *ex = caller;

	if (result->status == STORE_OK)
		round_save(ex, SLICE("+"));
	else
		exchange_fail(ex, result->why);
}

void fragments_save(struct exchange *ex, struct slice fragment)
{
	struct saved_parts *parts = &ex->record.parts;
	struct slice value = { 0 };
	SCOPED_BUFFER(part);
	SCOPED_BUFFER(name);

	if (parts->count > 0) {
		buffer_add(&part, fragment);
	} else if (!shorten_record(ex, fragment, &part)) {
		exchange_fail(ex, &ex->why);
		return;
	}
	write_name(&name, parts, parts->count);
	if (!buffer_check(&part, &ex->why) || !buffer_check(&name, &ex->why) ||
	    !encrypt_part(ex, buffer_slice(&part), &value)) {
		exchange_fail(ex, &ex->why);
		return;
	}
	if (!round_reserve_bytes(ex, value.len + ENTRY_OVERHEAD)) {
		fragments_discard(ex);
		return;
	}
	parts->count++;
	parts->response_bytes += (uint32_t)fragment.len;
	ex->record.fragment_count++;
	store_put(ex->server->store, STORE_EXCHANGES, buffer_slice(&name), value,
		  round_record_ttl_ms(ex), on_part_saved, ex);
}

struct collected_part {
	struct collection *all;
	struct slice bytes;
};

struct collection {
	struct exchange *ex;
	void (*done)(struct exchange *ex);
	size_t asked;
	size_t unanswered;
	bool failed;
	struct fault why;
	struct collected_part parts[];
};

static bool restore_record(const struct collection *all)
{
	struct exchange *ex = all->ex;
	struct exchange_record whole;
	SCOPED_BUFFER(joined);

	if (!exchange_record_decode(all->parts[0].bytes, &whole, &ex->why))
		return false;
	buffer_add(&joined, whole.fragments);
	for (size_t i = 1; i < ex->record.parts.count; i++)
		buffer_add(&joined, all->parts[i].bytes);
	whole.fragment_count = ex->record.fragment_count;
	ex->record = whole;
	return arena_keep(&ex->arena, &joined, &ex->record.fragments, &ex->why);
}

static void take_batch(struct collection *all);

static void count_down(struct collection *all)
{
	struct exchange *ex = all->ex;

	if (--all->unanswered > 0)
		return;
	if (all->failed)
		exchange_fail(ex, &all->why);
	else if (all->asked < ex->record.parts.count)
		take_batch(all);
	else if (restore_record(all))
		all->done(ex);
	else
		exchange_fail(ex, &ex->why);
}

static bool read_part(struct collected_part *part, const struct store_result *result)
{
	struct exchange *ex = part->all->ex;

	if (result->status == STORE_FAILED) {
		ex->why = *result->why;
		return false;
	}
	if (result->status == STORE_MISSING && clock_wall_ms() > ex->record.expires_ms)
		return refuse(&ex->why, FAULT_EXPIRED, "the challenge was answered too late");
	if (result->status == STORE_MISSING)
		return refuse(&ex->why, FAULT_STORE_UNAVAILABLE,
			      "the store has lost a piece of the response");
	round_release_bytes(ex, result->value.len + ENTRY_OVERHEAD);
	return decrypt_part(ex, (size_t)(part - part->all->parts), result->value, &part->bytes);
}

static void on_part_taken(void *caller, const struct store_result *result)
{
	struct collected_part *part = caller;
	struct collection *all = part->all;

	if (!read_part(part, result)) {
		all->failed = true;
		all->why = all->ex->why;
	}
	count_down(all);
}

static void take_batch(struct collection *all)
{
	struct exchange *ex = all->ex;

	all->unanswered = 1; /* the store may call back before it returns */
	for (int i = 0; i < TAKES_AT_ONCE && all->asked < ex->record.parts.count; i++) {
		struct collected_part *part = &all->parts[all->asked];
		SCOPED_BUFFER(name);

		write_name(&name, &ex->record.parts, all->asked++);
		if (!buffer_check(&name, &all->why)) {
			all->failed = true;
			break;
		}
		part->all = all;
		all->unanswered++;
		store_take(ex->server->store, STORE_EXCHANGES, buffer_slice(&name), on_part_taken,
			   part);
	}
	count_down(all);
}

void fragments_collect(struct exchange *ex, void (*done)(struct exchange *ex))
{
	struct collection *all = arena_alloc(
		&ex->arena, sizeof(*all) + ex->record.parts.count * sizeof(all->parts[0]));

	if (all == NULL) {
		out_of_memory(&ex->why);
		exchange_fail(ex, &ex->why);
		return;
	}
	all->ex = ex;
	all->done = done;
	take_batch(all);
}

static void fail(struct exchange *ex)
{
	exchange_fail(ex, &ex->why);
}

void fragments_discard(struct exchange *ex)
{
	if (ex->record.parts.count > 0)
		fragments_collect(ex, fail);
	else
		fail(ex);
}
