/* All persistent data as text, whichever back end it came from. docs/backup.md has the format. */
#pragma once

#include "base/buffer.h"
#include "base/ttl_map.h"
#include "store/store.h"

/* Zero is empty. */
struct backup {
	struct ttl_map records;
};

void backup_free(struct backup *backup);
size_t backup_count(const struct backup *backup);
/* In no particular order. The slices are the backup's. */
struct store_record backup_at(const struct backup *backup, size_t index);
/* Copies the record, in place of any with its key. */
MUST_USE bool backup_add(struct backup *backup, const struct store_record *record,
			 struct fault *why);

/* In the order of the keys. */
MUST_USE bool backup_write(const struct backup *backup, struct buffer *out, struct fault *why);
/* Lines end in LF, as file_read_text() leaves them. Fails with FAULT_BAD_FILE, naming the line. */
MUST_USE bool backup_read(struct slice text, struct backup *out, struct fault *why);
