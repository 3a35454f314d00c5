#include "store/backup.h"

#include <sodium.h>
#include <stdlib.h>
#include <string.h>

#include "base/codec.h"

#define MAGIC "didauth-backup "

enum {
	FORMAT_VERSION = 1
};

void backup_free(struct backup *backup)
{
	ttl_map_free(&backup->records);
}

size_t backup_count(const struct backup *backup)
{
	return backup->records.table.count;
}

struct store_record backup_at(const struct backup *backup, size_t index)
{
	const struct ttl_entry *entry = backup->records.heap[index];

	return (struct store_record){ .key = entry->node.key,
				      .value = entry->value,
				      .expires_ms = entry->due };
}

bool backup_add(struct backup *backup, const struct store_record *record, struct fault *why)
{
	struct ttl_entry *entry = ttl_entry_new(record->key, record->value, record->expires_ms);

	ttl_map_delete(&backup->records, record->key);
	if (entry != NULL && ttl_map_add(&backup->records, entry))
		return true;
	ttl_entry_free(entry);
	return out_of_memory(why);
}

static int by_key(const void *a, const void *b)
{
	struct slice x = ((const struct store_record *)a)->key;
	struct slice y = ((const struct store_record *)b)->key;
	int order = memcmp(x.ptr, y.ptr, x.len < y.len ? x.len : y.len);

	return order != 0 ? order : (x.len > y.len) - (x.len < y.len);
}

static void write_last_line(struct buffer *out, struct slice before, size_t count)
{
	uint8_t digest[crypto_hash_sha256_BYTES];

	crypto_hash_sha256(digest, before.ptr, before.len);
	buffer_printf(out, "end %zu ", count);
	hex_encode(out, slice_from(digest, sizeof(digest)));
}

bool backup_write(const struct backup *backup, struct buffer *out, struct fault *why)
{
	size_t count = backup_count(backup);
	struct store_record *records = calloc(count + 1, sizeof(*records));

	if (records == NULL)
		return out_of_memory(why);
	for (size_t i = 0; i < count; i++)
		records[i] = backup_at(backup, i);
	qsort(records, count, sizeof(*records), by_key);
	buffer_printf(out, MAGIC "%d\n", FORMAT_VERSION);
	for (size_t i = 0; i < count; i++) {
		buffer_add_text(out, "record ");
		percent_encode(out, records[i].key);
		buffer_printf(out, " %lld ", (long long)records[i].expires_ms);
		base64_encode(out, records[i].value, BASE64_STANDARD);
		buffer_add_u8(out, '\n');
	}
	free(records);
	write_last_line(out, buffer_slice(out), count);
	buffer_add_u8(out, '\n');
	return buffer_check(out, why);
}

static bool read_first_line(struct slice line, struct fault *why)
{
	uint64_t version;

	if (!slice_skip(&line, MAGIC) || !slice_to_number(line, UINT32_MAX, &version) ||
	    version == 0)
		return refuse(why, FAULT_BAD_FILE, "not a backup made by didauth export");
	if (version != FORMAT_VERSION)
		return refuse(
			why, FAULT_BAD_FILE,
			"the backup has format %u, from a newer didauth; this one reads format %d",
			(unsigned)version, FORMAT_VERSION);
	return true;
}

static bool read_record(struct slice line, struct backup *out, struct fault *why)
{
	struct slice name;
	struct slice time;
	uint64_t expires_ms;
	SCOPED_BUFFER(key);
	SCOPED_BUFFER(value);

	if (!slice_skip(&line, "record ") || !slice_take_until(&line, ' ', &name) ||
	    !slice_take_until(&line, ' ', &time) ||
	    !slice_to_number(time, INT64_MAX, &expires_ms) || line.len == 0 ||
	    !percent_decode(&key, name, why) ||
	    !base64_decode(&value, line, BASE64_STANDARD, why)) {
		if (key.failed || value.failed)
			return out_of_memory(why);
		return refuse(why, FAULT_BAD_FILE, "expected: record KEY EXPIRY VALUE");
	}
	if (key.len > STORE_MAX_KEY_BYTES || value.len > STORE_MAX_VALUE_BYTES)
		return refuse(why, FAULT_BAD_FILE, "the record is too large for the store");
	if (ttl_map_find(&out->records, buffer_slice(&key)) != NULL)
		return refuse(why, FAULT_BAD_FILE, "an earlier line has the same key");
	return backup_add(out,
			  &(struct store_record){ .key = buffer_slice(&key),
						  .value = buffer_slice(&value),
						  .expires_ms = (int64_t)expires_ms },
			  why);
}

bool backup_read(struct slice text, struct backup *out, struct fault *why)
{
	struct slice rest = text;
	struct slice line;
	SCOPED_BUFFER(last);

	slice_take_next(&rest, '\n', &line);
	if (!read_first_line(line, why))
		return false;
	for (size_t number = 2; !slice_starts(rest, "end "); number++) {
		if (!slice_take_until(&rest, '\n', &line))
			return refuse(why, FAULT_BAD_FILE, "the backup is cut short at line %zu",
				      number);
		if (!read_record(line, out, why))
			return refuse_within(why, "line %zu", number);
	}
	write_last_line(&last, slice_head(text, text.len - rest.len), backup_count(out));
	if (!buffer_check(&last, why))
		return false;
	if (!slice_equal(slice_trim(rest), buffer_slice(&last)))
		return refuse(why, FAULT_BAD_FILE,
			      "the backup is cut short or altered: its last line does not match "
			      "the rest");
	return true;
}
