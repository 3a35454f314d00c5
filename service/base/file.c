#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/text.h"

enum {
	READ_SIZE = 65536,
	MAX_SECRET_FILE = 4096
};

bool file_error(const char *path, struct fault *why)
{
	return refuse(why, FAULT_BAD_FILE, "%s: %s", path, strerror(errno));
}

void file_close(int *fd)
{
	if (*fd >= 0)
		close(*fd);
	*fd = -1;
}

static bool read_to_end(int fd, const char *path, size_t max, struct buffer *out, struct fault *why)
{
	size_t start = out->len;
	struct stat status;

	if (fstat(fd, &status) == 0 && (uint64_t)status.st_size <= max)
		buffer_reserve(out, (size_t)status.st_size + READ_SIZE);
	while (out->len - start <= max) {
		uint8_t *room = buffer_extend(out, READ_SIZE);

		if (room == NULL)
			return out_of_memory(why);
		ssize_t got = read(fd, room, READ_SIZE);
		buffer_truncate(out, out->len - READ_SIZE + (got > 0 ? (size_t)got : 0));
		if (got == 0)
			return true;
		if (got < 0 && errno != EINTR)
			return file_error(path, why);
	}
	return refuse(why, FAULT_BAD_FILE, "%s: larger than %zu bytes", path, max);
}

bool file_read(const char *path, size_t max, struct buffer *out, struct fault *why)
{
	SCOPED(file_close) int fd = open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);

	return fd >= 0 ? read_to_end(fd, path, max, out, why) : file_error(path, why);
}

/* Not by the name /dev/stdin, which cannot be opened when it is a socket or another's pipe. */
bool file_read_input(size_t max, struct buffer *out, struct fault *why)
{
	return read_to_end(STDIN_FILENO, "standard input", max, out, why);
}

static bool take_utf16_unit(struct slice *in, bool little_endian, uint32_t *out)
{
	uint16_t unit;
	bool taken = slice_take_u16(in, &unit);

	*out = little_endian ? __builtin_bswap16(unit) : unit;
	return taken;
}

/* A lone surrogate comes out as bad UTF-8, which the next step reports with its line. */
static bool convert_utf16(struct slice in, bool little_endian, struct buffer *out,
			  struct fault *why)
{
	uint32_t unit;
	uint32_t low;

	while (take_utf16_unit(&in, little_endian, &unit)) {
		struct slice rest = in;

		if ((unit & 0xfc00) == 0xd800 && take_utf16_unit(&rest, little_endian, &low) &&
		    (low & 0xfc00) == 0xdc00) {
			unit = 0x10000 + ((unit & 0x3ff) << 10 | (low & 0x3ff));
			in = rest;
		}
		text_add_char(out, unit);
	}
	if (in.len > 0)
		return refuse(why, FAULT_BAD_FILE, "the UTF-16 text ends within a character");
	return buffer_check(out, why);
}

bool file_decode_text(struct slice bytes, struct buffer *out, struct fault *why)
{
	SCOPED_BUFFER(converted);
	bool little_endian = slice_skip(&bytes, "\xff\xfe");

	if (little_endian || slice_skip(&bytes, "\xfe\xff")) {
		if (!convert_utf16(bytes, little_endian, &converted, why))
			return false;
		bytes = buffer_slice(&converted);
	}
	buffer_reserve(out, bytes.len);
	for (size_t number = 1; bytes.len > 0; number++) {
		slice_skip(&bytes, "\xef\xbb\xbf"); /* on later lines, where files were joined */
		struct slice line = slice_take_while(&bytes, byte_is_within_line);

		if (slice_has(line, '\0') || !text_is_utf8(line))
			return refuse(why, FAULT_BAD_FILE,
				      "line %zu is not UTF-8 text; save the file as UTF-8", number);
		buffer_add(out, line);
		if (slice_skip(&bytes, "\r\n") || slice_skip(&bytes, "\n") ||
		    slice_skip(&bytes, "\r"))
			buffer_add_u8(out, '\n');
	}
	return buffer_check(out, why);
}

bool file_read_text(const char *path, size_t max, struct buffer *out, struct fault *why)
{
	SCOPED_BUFFER(bytes);

	if (!file_read(path, max, &bytes, why))
		return false;
	if (!file_decode_text(buffer_slice(&bytes), out, why))
		return refuse_within(why, "%s", path);
	return true;
}

bool file_read_operand(const char *operand, size_t max, struct buffer *out, struct fault *why)
{
	SCOPED_BUFFER(bytes);

	if (strcmp(operand, "-") != 0)
		return file_read_text(operand, max, out, why);
	return file_read_input(max, &bytes, why) &&
	       file_decode_text(buffer_slice(&bytes), out, why);
}

bool file_read_secret(const char *path, struct buffer *out, struct fault *why)
{
	SCOPED_BUFFER(text);

	if (!file_read_text(path, MAX_SECRET_FILE, &text, why))
		return false;
	struct slice secret = slice_trim(buffer_slice(&text));
	if (secret.len == 0 || slice_has(secret, '\n'))
		return refuse(why, FAULT_BAD_FILE, "%s: must hold the secret alone, on one line",
			      path);
	buffer_add(out, secret);
	return buffer_check(out, why);
}

bool file_write_all(int fd, struct slice bytes)
{
	while (bytes.len > 0) {
		ssize_t n = write(fd, bytes.ptr, bytes.len);

		if (n >= 0)
			bytes = slice_after(bytes, (size_t)n);
		else if (errno != EINTR)
			return false;
	}
	return true;
}

/* Makes a new name durable. Some file systems cannot, and the file is whole either way. */
static void sync_directory_of(char *path)
{
	SCOPED(file_close) int fd = open(dirname(path), O_RDONLY | O_DIRECTORY | O_CLOEXEC);

	if (fd >= 0)
		fsync(fd);
}

bool file_write(const char *path, struct slice bytes, mode_t mode, enum file_clobber clobber,
		struct fault *why)
{
	SCOPED_BUFFER(name);

	buffer_printf(&name, "%s.XXXXXX", path);
	if (!buffer_check(&name, why))
		return false;
	char *temporary = (char *)name.ptr;
	SCOPED(file_close) int fd = mkostemp(temporary, O_CLOEXEC);
	if (fd < 0)
		return file_error(path, why);

	bool written = fchmod(fd, mode) == 0 && file_write_all(fd, bytes) && fsync(fd) == 0;
	if (written && clobber == FILE_MAY_REPLACE)
		written = rename(temporary, path) == 0;
	else if (written)
		written = link(temporary, path) == 0;
	if (!written)
		file_error(path, why);
	unlink(temporary);
	sync_directory_of(temporary);
	return written;
}
