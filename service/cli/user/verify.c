/* didauth verify */
#include <string.h>

#include "base/clock.h"
#include "base/datetime.h"
#include "base/file.h"
#include "cli/output.h"
#include "cli/resolver_flags.h"
#include "policy/credential_names.h"
#include "vc/blocking.h"

enum {
	MAX_FILE = 16 * 1024 * 1024
};

/* clang-format off */
static const struct flag document = { "document", "FILE", "A DID document, in place of resolving its DID", .repeats = true };
static const struct flag status_list = { "status-list", "URL=FILE", "A status list, in place of fetching it", .repeats = true };
static const struct flag at = { "at", "TIME", "Set the clock: 2030-01-31T12:00:00Z, or seconds since 1970" };
static const struct flag issuer = { "issuer", "DID", "Trust only the issuers given", .repeats = true };
static const struct flag type = { "type", "TYPE", "Require a credential of this type" };
static const struct flag holder = { "holder", "DID", "Require a presentation by this holder" };
static const struct flag challenge = { "challenge", "TEXT", "Require this challenge or nonce" };
static const struct flag domain = { "domain", "REALM", "Require this domain or audience" };

/* clang-format on */

struct inspection {
	const struct arguments *args;
	struct config config;
	struct resolver *resolver;
	struct fetcher *fetcher;
	struct jsonld_contexts *contexts;
	json_t *documents; /* by DID */
	json_t *checks;	   /* NULL unless the output is JSON */
	bool has_lost_check;
	struct buffer heading; /* the last that was printed */
	struct buffer issuers;
	struct vc_name type;
	struct arena arena;
};

static void inspection_free(struct inspection *in)
{
	resolver_free(in->resolver);
	fetcher_free(in->fetcher);
	jsonld_contexts_free(&in->contexts);
	json_decref(in->documents);
	json_decref(in->checks);
	buffer_free(&in->heading);
	buffer_free(&in->issuers);
	arena_free(&in->arena);
	config_free(&in->config);
}

static bool find_document(void *context, struct slice did, struct arena *a,
			  struct did_document *out, struct fault *why)
{
	const struct inspection *in = context;
	const json_t *given = json_object_getn(in->documents, (const char *)did.ptr, did.len);
	struct did_reader reader = { .max_keys = in->config.resolver.max_keys };

	return given != NULL ? did_read(&reader, a, did, given, out, why)
			     : resolver_read(in->resolver, did, a, out, why);
}

static bool find_list(void *context, struct slice url, struct buffer *out, struct fault *why)
{
	const struct inspection *in = context;
	const char *given;

	for (size_t i = 0; (given = flag_value_at(in->args, &status_list, i)) != NULL; i++)
		if (slice_equal(slice_head(slice_of(given), url.len), url) && given[url.len] == '=')
			return file_read_text(given + url.len + 1, MAX_FILE, out, why);
	return status_fetch(in->fetcher, url, in->config.resolver.max_document_bytes, out, why);
}

static const char *const results[] = {
	[VC_FAILED] = "failed",
	[VC_PASSED] = "ok",
	[VC_NOT_ASKED] = "unchecked",
	[VC_PASSED_OVER] = "unused",
};

static void print_check(struct inspection *in, const struct vc_check *check)
{
	SCOPED_BUFFER(heading);

	if (check->credential == 0)
		buffer_add_text(&heading, check->verdict == VC_FAILED && in->heading.len == 0
						  ? "Document"
						  : "Presentation");
	else
		buffer_printf(&heading, "Credential %u", check->credential);
	if (check->proof > 0)
		buffer_printf(&heading, ", proof %u", check->proof);
	if (!slice_equal(buffer_slice(&heading), buffer_slice(&in->heading))) {
		print_line("%s", buffer_text(&heading));
		buffer_truncate(&in->heading, 0);
		buffer_add(&in->heading, buffer_slice(&heading));
	}
	if (check->why != NULL)
		print_line("  %-10s %-10s %s (%s)", check->name, results[check->verdict],
			   check->why->detail, fault_name(check->why->code));
	else
		print_line("  %-10s %-10s %s", check->name, results[check->verdict],
			   check->finding);
}

static void note_check(void *listener, const struct vc_check *check)
{
	struct inspection *in = listener;
	const struct fault *why = check->why;

	if (in->checks == NULL) {
		print_check(in, check);
		return;
	}

	json_t *entry = json_pack("{sisissssss*so}", "credential", (int)check->credential, "proof",
				  check->proof > 0 ? (int)check->proof : 1, "check", check->name,
				  "result", results[check->verdict], "code",
				  why != NULL ? fault_name(why->code) : NULL, "detail",
				  json_from_message(why != NULL ? why->detail : check->finding));
	if (json_array_append_new(in->checks, entry) != 0)
		in->has_lost_check = true;
}

static bool read_document(struct inspection *in, const char *path, struct fault *why)
{
	SCOPED_BUFFER(text);

	if (!file_read_text(path, MAX_FILE, &text, why))
		return false;

	SCOPED_JSON json = json_parse_object(buffer_slice(&text), why);
	const char *id = json_string_value(json_object_get(json, "id"));
	if (json == NULL) {
		why->code = FAULT_BAD_FILE;
		return refuse_within(why, "%s", path);
	}
	if (id == NULL)
		return refuse(why, FAULT_BAD_FILE, "%s is no DID document: it has no id", path);
	return json_object_set(in->documents, id, json) == 0 || out_of_memory(why);
}

static bool open_sources(struct inspection *in, struct fault *why)
{
	const char *value;
	SCOPED_BUFFER(folders);

	for (size_t i = 0; (value = flag_value_at(in->args, &document, i)) != NULL; i++)
		if (!read_document(in, value, why))
			return false;
	for (size_t i = 0; (value = flag_value_at(in->args, &status_list, i)) != NULL; i++)
		if (strchr(value, '=') == NULL)
			return refuse(why, FAULT_BAD_SETTING, "--status-list takes URL=FILE");
	buffer_printf(&folders, "%s ", in->config.credentials.context_folders);
	flag_join_values(&folders, in->args, &contexts_flag);
	if (!buffer_check(&folders, why))
		return false;
	in->contexts = jsonld_contexts_load(buffer_slice(&folders), why);
	if (in->contexts != NULL)
		in->resolver = resolver_new(&in->config.resolver, why);
	if (in->resolver != NULL)
		in->fetcher = fetcher_new(&in->config.resolver.fetch, why);
	return in->fetcher != NULL;
}

static bool read_clock(const char *given, int64_t *now_ms, struct fault *why)
{
	uint64_t seconds;

	*now_ms = clock_wall_ms();
	if (given == NULL || datetime_parse(slice_of(given), now_ms))
		return true;
	if (!slice_to_number(slice_of(given), UINT32_MAX * 64ULL, &seconds))
		return refuse(
			why, FAULT_BAD_SETTING,
			"--at takes a time such as 2030-01-31T12:00:00Z, or seconds since 1970");
	*now_ms = (int64_t)seconds * MS_PER_SECOND;
	return true;
}

static bool read_request(struct inspection *in, struct vc_request *out, struct fault *why)
{
	struct credential_names names = { &in->arena, in->contexts };
	const char *wanted = flag_value(in->args, &type);

	flag_join_values(&in->issuers, in->args, &issuer);
	*out = (struct vc_request){
		.contexts = in->contexts,
		.max_credentials = in->config.credentials.max_credentials,
		.skew_ms = in->config.sasl.clock_skew_ms,
		.holder = slice_of(flag_value(in->args, &holder)),
		.challenge = slice_of(flag_value(in->args, &challenge)),
		.domain = slice_of(flag_value(in->args, &domain)),
		.type = wanted != NULL ? &in->type : NULL,
		.issuers = buffer_slice(&in->issuers),
		.report = note_check,
		.listener = in,
	};
	return buffer_check(&in->issuers, why) &&
	       read_clock(flag_value(in->args, &at), &out->now_ms, why) &&
	       (wanted == NULL || credential_name(&names, slice_of(wanted), &in->type, why));
}

/* `failure` is NULL if the file passed. */
static bool print_verdict(const struct inspection *in, const struct fault *failure,
			  struct fault *why)
{
	if (in->checks == NULL) {
		if (failure == NULL)
			print_line(
				in->issuers.len > 0
					? "Verified."
					: "Verified. Whether to trust the issuer was not asked.");
		return true;
	}

	SCOPED_JSON report =
		failure == NULL ? json_pack("{ss}", "status", "ok") : describe_fault(failure);
	bool is_whole = !in->has_lost_check && json_object_set(report, "checks", in->checks) == 0;
	return print_json(is_whole ? report : NULL, why);
}

static bool inspect(struct inspection *in, struct slice text, struct fault *why)
{
	struct vc_sources sources = { find_document, find_list, in,
				      in->config.credentials.status.max_inflated_bytes };
	struct vc_request request;

	if (!open_sources(in, why) || !read_request(in, &request, why))
		return false;

	SCOPED(verifier_free) struct verifier *v = verifier_new(&request, text);
	bool passed = v != NULL ? verifier_finish(v, &sources, why) : out_of_memory(why);
	return print_verdict(in, passed ? NULL : why, why) && passed;
}

static bool run(const struct arguments *args, struct fault *why)
{
	bool as_json = flag_given(args, &json_flag);
	SCOPED(inspection_free)
	struct inspection in = {
		.args = args,
		.documents = json_object(),
		.checks = as_json ? json_array() : NULL,
	};
	SCOPED_BUFFER(text);

	if (in.documents == NULL || (as_json && in.checks == NULL))
		return out_of_memory(why);
	return resolving_load(args, &in.config, why) &&
	       file_read_operand(args->operand, MAX_FILE, &text, why) &&
	       inspect(&in, buffer_slice(&text), why);
}

COMMAND(verify) = {
	.name = "verify",
	.summary = "Explain a credential or presentation, check by check",
	.details = "Makes the daemon's checks, and goes on past a failure where it can. What no "
		   "option\n"
		   "asks for is shown as unchecked. DIDs are resolved and status lists fetched "
		   "unless\n"
		   "they are given. FILE may be - for standard input.",
	.operand = "FILE",
	.flags = FLAGS(&document, &status_list, &at, &issuer, &type, &holder, &challenge, &domain,
		       &contexts_flag, RESOLVING_FLAGS, &json_flag),
	.run = run,
};
