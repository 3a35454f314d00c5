/* didauth resolve: prints a DID's document, and says which of its keys the daemon would use. */
#include <string.h>

#include "base/file.h"
#include "cli/output.h"
#include "cli/resolver_flags.h"
#include "did/webvh/log.h"

static const struct flag log_flag = {
	.name = "log",
	.value = "FILE",
	.help = "Verify this did:webvh log, and fetch nothing",
};

static void note_unusable_key(enum did_purpose purpose, struct slice id, const struct fault *why)
{
	if (purpose == DID_AUTHENTICATION)
		print_note("Cannot log in: %.*s: %s", SLICE_ARG(id), why->detail);
}

static void note_keys(const struct did_document *doc)
{
	bool any = false;

	for (size_t i = 0; i < doc->key_count; i++) {
		const struct did_key *key = &doc->keys[i];

		if (did_key_serves(key, DID_ASSERTION))
			print_note("Can issue and present credentials: %.*s (%s)",
				   SLICE_ARG(key->id), key_type_name(key->key.type));
		if (!did_key_serves(key, DID_AUTHENTICATION))
			continue;
		print_note("Can log in: %.*s (%s)", SLICE_ARG(key->id),
			   key_type_name(key->key.type));
		any = true;
	}
	if (!any)
		print_note("No key can log in: the document has no usable \"authentication\" key.");
}

static void note_atproto(const struct resolver_options *options, struct slice did)
{
	if (slice_starts(did, "did:plc:") && !options->plc.atproto_key)
		print_note("The #atproto key counts only with [plc] atproto_key, or "
			   "--plc-atproto-key.");
}

/* The file of witness proofs is in the same directory as the log, as on a web server. */
static bool read_local(void *context, const struct webvh_file *file, struct buffer *out,
		       struct fault *why)
{
	const char *log_path = *(const char **)context;
	const char *slash = strrchr(log_path, '/');
	SCOPED_BUFFER(path);

	if (file->is_log)
		return file_read(log_path, file->max_bytes, out, why);
	buffer_add(&path, slice_from(log_path, slash == NULL ? 0 : (size_t)(slash + 1 - log_path)));
	buffer_add_text(&path, file->name);
	return buffer_check(&path, why) && file_read(buffer_text(&path), file->max_bytes, out, why);
}

static json_t *from_log(const struct resolver_options *options, struct slice did, const char *path,
			struct fault *why)
{
	SCOPED_JSON entry = webvh_resolve(options, did, read_local, &path, why);

	if (entry != NULL)
		print_note("Verified up to version %.*s",
			   SLICE_ARG(json_member(entry, "versionId")));
	return json_incref(json_object_get(entry, "state"));
}

static json_t *from_method(const struct resolver_options *options, struct slice did,
			   struct fault *why)
{
	struct resolver *resolver = resolver_new(options, why);
	json_t *document = resolver == NULL ? NULL : resolver_document(resolver, did, why);

	resolver_free(resolver);
	return document;
}

static bool show(const struct resolver_options *options, struct slice did, const json_t *document,
		 struct fault *why)
{
	struct did_reader reader = { .max_keys = options->max_keys,
				     .passed_over = note_unusable_key };
	struct did_document doc;
	SCOPED_ARENA(a);

	if (!did_read(&reader, &a, did, document, &doc, why) || !print_json(document, why))
		return false;
	note_keys(&doc);
	note_atproto(options, did);
	return true;
}

static bool run(const struct command_line *args, struct fault *why)
{
	struct slice did = slice_trim(slice_of(args->operand));
	const char *log_path = flag_value(args, &log_flag);
	SCOPED(config_free) struct config config = { 0 };

	if (!resolver_flags_load(args, &config, why))
		return false;

	SCOPED_JSON document = log_path != NULL ? from_log(&config.resolver, did, log_path, why)
						: from_method(&config.resolver, did, why);
	return document != NULL && show(&config.resolver, did, document, why);
}

COMMAND(resolve) = {
	.name = "resolve",
	.summary = "Print a DID's document",
	.details = "Resolves as the daemon does, without its cache. The document goes to standard\n"
		   "output as JSON; standard error tells which of its keys can log in or issue.",
	.operand = "DID",
	.flags = FLAGS(RESOLVER_FLAGS, &log_flag, &json_flag),
	.run = run,
};
