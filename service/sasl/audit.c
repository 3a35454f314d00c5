#include "sasl/audit.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/async_writer.h"
#include "base/clock.h"
#include "base/codec.h"
#include "base/file.h"
#include "base/log.h"
#include "base/metrics.h"
#include "base/redact.h"
#include "base/text.h"
#include "crypto/multikey.h"

enum {
	FILE_MODE = 0600
};

static struct metric lost_lines = {
	.name = "didauthd_audit_lines_lost_total",
	.help = "Proofs that could not be written to the audit log.",
};

struct audit {
	struct async_writer writer;
	bool failing;
	char path[];
};

/* Opened for each batch, so that rotating the file needs no signal. */
static bool append(const char *path, struct slice lines)
{
	SCOPED(file_close)
	int fd = open(path, O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC | O_NOFOLLOW, FILE_MODE);

	if (fd < 0)
		return false;
	off_t end = lseek(fd, 0, SEEK_END);
	if (file_write_all(fd, lines))
		return fdatasync(fd) == 0 || errno == EINVAL;

	/* Half a line would spoil the next one too. */
	int cause = errno;
	(void)!ftruncate(fd, end);
	errno = cause;
	return false;
}

static void write_lines(struct async_writer *writer, struct slice lines, size_t dropped)
{
	struct audit *audit = CONTAINER_OF(writer, struct audit, writer);
	bool written = append(audit->path, lines);

	if ((!written || dropped > 0) && !audit->failing)
		log_say(LOG_LEVEL_ERROR, "the audit log %s is losing lines: %s", audit->path,
			written ? "it is too slow" : strerror(errno));
	audit->failing = !written || dropped > 0;
	for (struct slice line; !written && slice_take_next(&lines, '\n', &line);)
		dropped++;
	metric_add(&lost_lines, NULL, NULL, (int64_t)dropped);
}

struct audit *audit_new(const char *path, struct fault *why)
{
	struct audit *audit = malloc(sizeof(*audit) + strlen(path) + 1);

	if (audit == NULL) {
		out_of_memory(why);
		return NULL;
	}
	metric_add(&lost_lines, NULL, NULL, 0);
	*audit = (struct audit){ .writer = ASYNC_WRITER(write_lines) };
	memcpy(audit->path, path, strlen(path) + 1);
	return audit;
}

void audit_free(struct audit *audit)
{
	if (audit == NULL || async_writer_stop(&audit->writer))
		free(audit);
	else
		log_say(LOG_LEVEL_ERROR, "the audit log %s is too slow: its last lines still wait",
			audit->path);
}

static json_t *describe(const struct exchange *ex, const struct did_key *key, struct slice text,
			struct slice signature)
{
	const struct sasl_origin *origin = &ex->record.origin;
	struct ip_text address = ip_format(&origin->address);
	SCOPED_BUFFER(service);
	SCOPED_BUFFER(multikey);
	SCOPED_BUFFER(encoded);

	text_escape(&service, redact_head(origin->service), "\\");
	if (redact_finds_secret(origin->service))
		buffer_add_text(&service, REDACTED);
	multikey_encode(&multikey, &key->key);
	base64_encode(&encoded, signature, BASE64_URL);
	if (service.failed || multikey.failed || encoded.failed)
		return NULL;
	return json_pack("{si sI ss* ss ss so so ss so ss}", "version", AUDIT_VERSION, "time_ms",
			 (json_int_t)clock_wall_ms(), "address",
			 origin->has_address ? address.text : NULL, "service",
			 buffer_text(&service), "mechanism", ex->mechanism->name, "account",
			 json_from_slice(ex->account), "did", json_from_slice(ex->identity), "key",
			 buffer_text(&multikey), "signed", json_from_slice(text), "signature",
			 buffer_text(&encoded));
}

void audit_proof(struct exchange *ex, const struct did_key *signer, struct slice signed_text,
		 struct slice signature)
{
	struct audit *audit = ex->setup->audit;

	if (audit == NULL)
		return;
	SCOPED_JSON record = describe(ex, signer, signed_text, signature);
	SCOPED_BUFFER(line);

	json_write(&line, record);
	buffer_add_u8(&line, '\n');
	async_writer_start(&audit->writer);
	async_writer_add(&audit->writer, &line);
}
