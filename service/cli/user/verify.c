/*
 * didauth verify: runs the daemon's verifier on a credential or presentation, and prints each check
 * as it is made. DID documents and status lists are fetched, unless flags give them as files, so a
 * failed login can be examined offline.
 */
#include <string.h>

#include "base/clock.h"
#include "base/datetime.h"
#include "base/file.h"
#include "cli/output.h"
#include "cli/resolver_flags.h"
#include "policy/credential_claims.h"
#include "vc/blocking.h"

enum {
	MAX_FILE = 16 * 1024 * 1024
};

static const struct flag document_flag = {
	.name = "document",
	.value = "FILE",
	.help = "A DID document, in place of resolving its DID",
	.repeats = true,
};
static const struct flag status_list_flag = {
	.name = "status-list",
	.value = "URL=FILE",
	.help = "A status list, in place of fetching it",
	.repeats = true,
};
static const struct flag at_flag = {
	.name = "at",
	.value = "TIME",
	.help = "Set the clock: 2030-01-31T12:00:00Z, or seconds since 1970",
};
static const struct flag issuer_flag = {
	.name = "issuer",
	.value = "DID",
	.help = "Trust only the issuers given",
	.repeats = true,
};
static const struct flag type_flag = {
	.name = "type",
	.value = "TYPE",
	.help = "Require a credential of this type",
};
static const struct flag holder_flag = {
	.name = "holder",
	.value = "DID",
	.help = "Require a presentation by this holder",
};
static const struct flag challenge_flag = {
	.name = "challenge",
	.value = "TEXT",
	.help = "Require this challenge or nonce",
};
static const struct flag domain_flag = {
	.name = "domain",
	.value = "REALM",
	.help = "Require this domain or audience",
};

struct verify_command {
	const struct command_line *args;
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

static void verify_command_free(struct verify_command *command)
{
	resolver_free(command->resolver);
	fetcher_free(command->fetcher);
	jsonld_contexts_free(&command->contexts);
	json_decref(command->documents);
	json_decref(command->checks);
	buffer_free(&command->heading);
	buffer_free(&command->issuers);
	arena_free(&command->arena);
	config_free(&command->config);
}

static bool find_document(void *context, struct slice did, struct arena *a,
			  struct did_document *out, struct fault *why)
{
	const struct verify_command *command = context;
	const json_t *given = json_object_getn(command->documents, (const char *)did.ptr, did.len);
	struct did_reader reader = { .max_keys = command->config.resolver.max_keys };

	if (given != NULL)
		return did_read(&reader, a, did, given, out, why);
	return resolver_read(command->resolver, did, a, out, why);
}

static bool find_list(void *context, struct slice url, struct buffer *out, struct fault *why)
{
	const struct verify_command *command = context;
	const char *given;

	for (size_t i = 0; (given = flag_value_at(command->args, &status_list_flag, i)) != NULL;
	     i++)
		if (slice_equal(slice_head(slice_of(given), url.len), url) && given[url.len] == '=')
			return file_read_text(given + url.len + 1, MAX_FILE, out, why);
	return vc_status_fetch(command->fetcher, url, command->config.resolver.max_document_bytes,
			       out, why);
}

static const char *const results[] = {
	[VC_FAILED] = "failed",
	[VC_PASSED] = "ok",
	[VC_NOT_ASKED] = "unchecked",
	[VC_SKIPPED] = "unused",
};

static void print_check(struct verify_command *command, const struct vc_check *check)
{
	SCOPED_BUFFER(heading);

	if (check->credential > 0)
		buffer_printf(&heading, "Credential %u", check->credential);
	else if (check->verdict == VC_FAILED && command->heading.len == 0)
		buffer_add_text(&heading, "Document");
	else
		buffer_add_text(&heading, "Presentation");
	if (check->proof > 0)
		buffer_printf(&heading, ", proof %u", check->proof);
	if (!slice_equal(buffer_slice(&heading), buffer_slice(&command->heading))) {
		print_line("%s", buffer_text(&heading));
		buffer_truncate(&command->heading, 0);
		buffer_add(&command->heading, buffer_slice(&heading));
	}
	if (check->why != NULL)
		print_line("  %-10s %-10s %s (%s)", check->name, results[check->verdict],
			   check->why->detail, fault_name(check->why->code));
	else
		print_line("  %-10s %-10s %s", check->name, results[check->verdict],
			   check->finding);
}

static void on_check(void *listener, const struct vc_check *check)
{
	struct verify_command *command = listener;
	const struct fault *why = check->why;

	if (command->checks == NULL) {
		print_check(command, check);
		return;
	}

	json_t *entry = json_pack("{sisissssss*so}", "credential", (int)check->credential, "proof",
				  check->proof > 0 ? (int)check->proof : 1, "check", check->name,
				  "result", results[check->verdict], "code",
				  why != NULL ? fault_name(why->code) : NULL, "detail",
				  json_from_message(why != NULL ? why->detail : check->finding));
	if (json_array_append_new(command->checks, entry) != 0)
		command->has_lost_check = true;
}

static bool read_document(struct verify_command *command, const char *path, struct fault *why)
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
	return json_object_set(command->documents, id, json) == 0 || out_of_memory(why);
}

static bool open_sources(struct verify_command *command, struct fault *why)
{
	const char *value;
	SCOPED_BUFFER(dirs);

	for (size_t i = 0; (value = flag_value_at(command->args, &document_flag, i)) != NULL; i++)
		if (!read_document(command, value, why))
			return false;
	for (size_t i = 0; (value = flag_value_at(command->args, &status_list_flag, i)) != NULL;
	     i++)
		if (strchr(value, '=') == NULL)
			return refuse(why, FAULT_BAD_SETTING, "--status-list takes URL=FILE");
	buffer_printf(&dirs, "%s ", command->config.credentials.context_folders);
	flag_join_values(&dirs, command->args, &contexts_flag);
	if (!buffer_check(&dirs, why))
		return false;
	command->contexts = jsonld_contexts_load(buffer_slice(&dirs), why);
	if (command->contexts != NULL)
		command->resolver = resolver_new(&command->config.resolver, why);
	if (command->resolver != NULL)
		command->fetcher = fetcher_new(&command->config.resolver.fetch, why);
	return command->fetcher != NULL;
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

static bool read_request(struct verify_command *command, struct vc_request *out, struct fault *why)
{
	struct credential_names names = {
		.arena = &command->arena,
		.installed = command->contexts,
	};
	const char *wanted = flag_value(command->args, &type_flag);

	flag_join_values(&command->issuers, command->args, &issuer_flag);
	*out = (struct vc_request){
		.contexts = command->contexts,
		.max_credentials = command->config.credentials.max_credentials,
		.skew_ms = command->config.sasl.clock_skew_ms,
		.holder = slice_of(flag_value(command->args, &holder_flag)),
		.challenge = slice_of(flag_value(command->args, &challenge_flag)),
		.domain = slice_of(flag_value(command->args, &domain_flag)),
		.type = wanted != NULL ? &command->type : NULL,
		.issuers = buffer_slice(&command->issuers),
		.report = on_check,
		.listener = command,
	};
	if (!buffer_check(&command->issuers, why) ||
	    !read_clock(flag_value(command->args, &at_flag), &out->now_ms, why))
		return false;
	return wanted == NULL || credential_name(&names, slice_of(wanted), &command->type, why);
}

/* `failure` is NULL if the file passed. */
static bool print_verdict(const struct verify_command *command, const struct fault *failure,
			  struct fault *why)
{
	if (command->checks == NULL) {
		if (failure == NULL)
			print_line(
				command->issuers.len > 0
					? "Verified."
					: "Verified. Whether to trust the issuer was not asked.");
		return true;
	}

	SCOPED_JSON report =
		failure == NULL ? json_pack("{ss}", "status", "ok") : output_fault_json(failure);
	bool is_whole =
		!command->has_lost_check && json_object_set(report, "checks", command->checks) == 0;
	return print_json(is_whole ? report : NULL, why);
}

static bool verify_text(struct verify_command *command, struct slice text, struct fault *why)
{
	struct vc_sources sources = {
		.document = find_document,
		.list = find_list,
		.context = command,
		.max_list_bytes = command->config.credentials.status.max_inflated_bytes,
	};
	struct vc_request request;

	if (!open_sources(command, why) || !read_request(command, &request, why))
		return false;

	SCOPED(vc_verifier_free) struct vc_verifier *v = vc_verifier_new(&request, text);
	bool passed = v != NULL ? vc_verifier_finish(v, &sources, why) : out_of_memory(why);
	return print_verdict(command, passed ? NULL : why, why) && passed;
}

static bool run(const struct command_line *args, struct fault *why)
{
	bool as_json = flag_given(args, &json_flag);
	SCOPED(verify_command_free)
	struct verify_command command = {
		.args = args,
		.documents = json_object(),
		.checks = as_json ? json_array() : NULL,
	};
	SCOPED_BUFFER(text);

	if (command.documents == NULL || (as_json && command.checks == NULL))
		return out_of_memory(why);
	return resolver_flags_load(args, &command.config, why) &&
	       file_read_operand(args->operand, MAX_FILE, &text, why) &&
	       verify_text(&command, buffer_slice(&text), why);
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
	.flags = FLAGS(&document_flag, &status_list_flag, &at_flag, &issuer_flag, &type_flag,
		       &holder_flag, &challenge_flag, &domain_flag, &contexts_flag, RESOLVER_FLAGS,
		       &json_flag),
	.run = run,
};
