/* Whole files. These block, fail with FAULT_BAD_FILE, and name the path in the detail. */
#pragma once

#include <sys/types.h>

#include "base/buffer.h"

MUST_USE bool file_read(const char *path, size_t max, struct buffer *out, struct fault *why);
/* Standard input. */
MUST_USE bool file_read_input(size_t max, struct buffer *out, struct fault *why);

/*
 * For every file that a person writes. Takes UTF-8, or UTF-16 with its byte-order mark, with any
 * line ends, and gives UTF-8 with LF. Other encodings are refused, with the number of the first
 * line that is not valid.
 */
MUST_USE bool file_read_text(const char *path, size_t max, struct buffer *out, struct fault *why);
/* The same for a command's operand, where "-" is standard input. */
MUST_USE bool file_read_operand(const char *operand, size_t max, struct buffer *out,
				struct fault *why);
/* The decoding step of file_read_text(). */
MUST_USE bool file_decode_text(struct slice bytes, struct buffer *out, struct fault *why);

/* A file that holds one secret on one line; white space around it is dropped. */
MUST_USE bool file_read_secret(const char *path, struct buffer *out, struct fault *why);

enum file_clobber {
	FILE_MUST_BE_NEW,
	FILE_MAY_REPLACE
};

/* All or nothing, and on the disk when it returns. */
MUST_USE bool file_write(const char *path, struct slice bytes, mode_t mode,
			 enum file_clobber clobber, struct fault *why);

/* Writes everything, through short writes and signals. Sets errno on failure. */
MUST_USE bool file_write_all(int fd, struct slice bytes);

/* Names the path and errno. Always false. */
bool file_error(const char *path, struct fault *why);

/* Closes *fd unless it is negative, and sets it to -1. Suits SCOPED(). */
void file_close(int *fd);
