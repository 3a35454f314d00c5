/*
 * didauth audit: verifies the daemon's audit log again, offline. Each line holds the signed text,
 * the signature, the key and the DID. For a DID that contains its key, the key is also checked
 * against the DID. For any other, only the log says that the key was the DID's.
 */
#include <stdio.h>
#include <string.h>

#include "base/codec.h"
#include "base/file.h"
#include "cli/command.h"
#include "cli/output.h"
#include "crypto/multikey.h"
#include "did/resolver.h"
#include "sasl/audit.h"

enum {
	MAX_LINE = 1024 * 1024
};

/* Only the DIDs that contain their keys: they need no network, and cannot have changed. */
static const struct resolver_options self_contained = {
	.methods = "key jwk",
	.max_did_bytes = MAX_LINE,
	.max_document_bytes = MAX_LINE,
	.max_keys = DID_MAX_ENTRIES,
	.fetch.timeout_ms = 1,
};

struct audit_check {
	struct resolver *resolver;
	size_t proved;
	size_t as_recorded; /* the signature is good, but only the log ties the key to the DID */
	size_t bad;
};

static bool lists_key(const struct did_document *doc, const struct public_key *key)
{
	for (size_t i = 0; i < doc->key_count; i++)
		if (key_equal(&doc->keys[i].key, key))
			return true;
	return false;
}

static bool check_owner(struct audit_check *audit, struct slice did, const struct public_key *key,
			struct fault *why)
{
	struct did_document doc;
	SCOPED_ARENA(a);

	if (!resolver_read(audit->resolver, did, &a, &doc, why)) {
		if (why->code != FAULT_METHOD_NOT_ALLOWED)
			return false;
		audit->as_recorded++;
		return true;
	}
	if (!lists_key(&doc, key))
		return refuse(why, FAULT_NO_KEY, "the key is not the DID's");
	audit->proved++;
	return true;
}

static bool check_line(struct audit_check *audit, struct slice line, struct fault *why)
{
	struct public_key key;
	SCOPED_ARENA(a);
	SCOPED_BUFFER(signature);
	SCOPED_JSON record = json_parse_object(line, why);

	if (record == NULL)
		return false;
	if (json_integer_value(json_object_get(record, "version")) != AUDIT_VERSION)
		return refuse(why, FAULT_UNSUPPORTED, "not an audit record of version %d",
			      AUDIT_VERSION);
	return multikey_decode(&a, json_member(record, "key"), &key, why) &&
	       base64_decode(&signature, json_member(record, "signature"), BASE64_URL, why) &&
	       key_verify(&key, json_member(record, "signed"), buffer_slice(&signature), why) &&
	       check_owner(audit, json_member(record, "did"), &key, why);
}

/* Keeps at most MAX_LINE bytes, so that a longer line fails as JSON. False at the end. */
static bool read_line(FILE *file, struct buffer *line)
{
	int c;

	buffer_truncate(line, 0);
	while ((c = getc_unlocked(file)) != EOF && c != '\n')
		if (line->len < MAX_LINE)
			buffer_add_u8(line, (uint8_t)c);
	return c != EOF || line->len > 0;
}

static bool check_file(struct audit_check *audit, const char *path, struct fault *why)
{
	FILE *file = strcmp(path, "-") == 0 ? stdin : fopen(path, "re");
	SCOPED_BUFFER(line);

	if (file == NULL)
		return file_error(path, why);
	for (size_t number = 1; read_line(file, &line) && !line.failed; number++) {
		struct slice text = slice_trim(buffer_slice(&line));

		if (text.len > 0 && !check_line(audit, text, why)) {
			audit->bad++;
			print_note("%s:%zu: %s", path, number, why->detail);
		}
	}
	bool whole = !ferror(file) || file_error(path, why);
	fclose(file);
	return whole && buffer_check(&line, why);
}

static bool print_counts(const struct audit_check *audit, bool as_json, struct fault *why)
{
	if (!as_json) {
		print_line("%zu proved, %zu signed by the key as recorded, %zu bad", audit->proved,
			   audit->as_recorded, audit->bad);
		return true;
	}
	SCOPED_JSON counts =
		json_pack("{sI sI sI}", "proved", (json_int_t)audit->proved, "key_as_recorded",
			  (json_int_t)audit->as_recorded, "bad", (json_int_t)audit->bad);
	return print_json(counts, why);
}

static bool run(const struct command_line *args, struct fault *why)
{
	struct audit_check audit = { .resolver = resolver_new(&self_contained, why) };
	bool read = audit.resolver != NULL && check_file(&audit, args->operand, why);

	resolver_free(audit.resolver);
	if (!read || !print_counts(&audit, flag_given(args, &json_flag), why))
		return false;
	if (audit.bad > 0)
		return refuse(why, FAULT_BAD_SIGNATURE, "some records do not verify");
	return true;
}

COMMAND(audit) = {
	.name = "audit",
	.summary = "Verify the signatures in the daemon's audit log again",
	.details =
		"FILE may be - for standard input. Nothing is fetched: for a DID whose keys can\n"
		"change, the signature is checked against the key that the log recorded.",
	.operand = "FILE",
	.flags = FLAGS(&json_flag),
	.run = run,
};
