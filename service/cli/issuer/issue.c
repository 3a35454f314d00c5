/*
 * didauth issue: builds a credential from the flags, signs it and prints it. Unless --no-status is
 * given, the credential is first entered in the issuer's register, which gives it an index in the
 * status lists so that didauth revoke can withdraw it later.
 */
#include <sodium.h>
#include <string.h>

#include "base/clock.h"
#include "base/datetime.h"
#include "base/file.h"
#include "base/text.h"
#include "cli/key_flags.h"
#include "cli/output.h"
#include "did/syntax.h"
#include "issuer/register.h"
#include "vc/vocabulary.h"

enum {
	DEFAULT_DAYS = 365,
	MAX_DAYS = 36500,
	SECONDS_PER_DAY = 86400,
	MAX_CLAIMS_BYTES = 100 * 1024, /* twice in base64, this still fits in a login */
	ID_SIZE = sizeof("urn:uuid:00000000-0000-0000-0000-000000000000")
};

static const struct flag type_flag = {
	.name = "type",
	.value = "TYPE",
	.help = "Such as EmployeeCredential; required",
};
static const struct flag claim_flag = {
	.name = "claim",
	.value = "NAME=TEXT",
	.help = "A claim; may be repeated",
	.repeats = true,
};
static const struct flag claims_flag = {
	.name = "claims",
	.value = "FILE",
	.help = "Claims as a JSON object",
};
static const struct flag days_flag = {
	.name = "days",
	.value = "NUMBER",
	.help = "How long it is valid; by default 365",
};
static const struct flag from_flag = {
	.name = "valid-from",
	.value = "TIME",
	.help = "By default now",
};
static const struct flag until_flag = {
	.name = "valid-until",
	.value = "TIME",
	.help = "In place of --days",
};
static const struct flag format_flag = { .name = "format", .value = "FORMAT", .help = "See above" };
static const struct flag context_flag = {
	.name = "context",
	.value = "URL",
	.help = "Defines the type and claims; may be repeated",
	.repeats = true,
};
static const struct flag status_url_flag = {
	.name = "status-url",
	.value = "URL",
	.help = "The first time: where the lists will be published",
};
static const struct flag no_status_flag = {
	.name = "no-status",
	.help = "Keep no record: it can never be revoked",
};

static bool check_typed(const struct flag *flag, struct slice text, struct fault *why)
{
	if (!text_check_typed(text, why))
		return refuse(why, FAULT_BAD_SETTING, "--%s: %s", flag->name, why->detail);
	return true;
}

static bool read_type(const struct command_line *args, struct credential_draft *draft,
		      struct fault *why)
{
	draft->type = flag_value(args, &type_flag);
	if (draft->type == NULL)
		return refuse(why, FAULT_BAD_SETTING, "give a --type, such as EmployeeCredential");
	if (!check_typed(&type_flag, slice_of(draft->type), why))
		return false;
	if (!credential_type_check(slice_of(draft->type), why))
		return refuse_within(why, "--type");
	return true;
}

/* A name that is given more than once gets an array of its values. */
static bool add_claim(json_t *claims, struct slice text, struct fault *why)
{
	struct slice name;

	if (!slice_take_until(&text, '=', &name) || slice_trim(name).len == 0)
		return refuse(why, FAULT_BAD_SETTING, "--claim takes NAME=TEXT");
	name = slice_trim(name);
	text = slice_trim(text);
	if (!check_typed(&claim_flag, name, why))
		return false;
	if (!text_is_printable(text) && !check_typed(&claim_flag, text, why))
		return false;

	const char *key = (const char *)name.ptr;
	json_t *earlier = json_object_getn(claims, key, name.len);
	json_t *value = json_from_slice(text);
	if (json_is_array(earlier))
		return json_array_append_new(earlier, value) == 0 || out_of_memory(why);
	if (earlier != NULL)
		value = json_pack("[Oo]", earlier, value);
	return json_object_setn_new(claims, key, name.len, value) == 0 || out_of_memory(why);
}

static bool read_claims_file(const char *path, json_t *claims, struct fault *why)
{
	SCOPED_BUFFER(text);

	if (!file_read_text(path, MAX_CLAIMS_BYTES, &text, why))
		return false;
	SCOPED_JSON read = json_parse_object(buffer_slice(&text), why);
	if (read == NULL)
		return refuse(why, FAULT_BAD_FILE, "%s: %s", path, why->detail);
	return json_object_update(claims, read) == 0 || out_of_memory(why);
}

static bool check_claims(json_t *claims, struct fault *why)
{
	SCOPED_BUFFER(text);
	const char *name;
	json_t *value;

	json_object_foreach (claims, name, value) {
		if (name[0] == '@' || slice_lists(SLICE("id _sd ..."), slice_of(name)))
			return refuse(why, FAULT_BAD_SETTING, "a claim cannot be named \"%s\"",
				      name);
	}
	json_write(&text, claims);
	if (text.len > MAX_CLAIMS_BYTES)
		return refuse(why, FAULT_BAD_SETTING, "the claims have over %d bytes",
			      MAX_CLAIMS_BYTES);
	return true;
}

static bool read_subject(const struct command_line *args, struct credential_draft *draft,
			 struct fault *why)
{
	struct slice subject = slice_trim(slice_of(args->operand));
	const char *path = flag_value(args, &claims_flag);
	SCOPED_JSON claims = json_object();
	struct did parsed;

	if (!did_parse(subject, &parsed, why))
		return refuse(why, FAULT_BAD_SETTING, "the holder's DID: %s", why->detail);
	if (path != NULL && !read_claims_file(path, claims, why))
		return false;
	for (size_t i = 0; flag_value_at(args, &claim_flag, i) != NULL; i++)
		if (!add_claim(claims, slice_of(flag_value_at(args, &claim_flag, i)), why))
			return false;
	draft->subject = json_pack("{so}", "id", json_from_slice(subject));
	if (!check_claims(claims, why))
		return false;
	return json_object_update(draft->subject, claims) == 0 || out_of_memory(why);
}

/* Leaves *seconds alone if the flag was not given. */
static bool read_time(const struct command_line *args, const struct flag *flag, int64_t *seconds,
		      struct fault *why)
{
	static const int64_t year_9000 = 221845392000;
	const char *given = flag_value(args, flag);
	SCOPED_BUFFER(text);
	int64_t ms;

	if (given == NULL)
		return true;
	buffer_printf(&text, "%s%s", given,
		      strlen(given) == strlen("2030-01-31") ? "T00:00:00Z" : "");
	if (!datetime_parse(buffer_slice(&text), &ms) || ms < MS_PER_SECOND ||
	    ms / MS_PER_SECOND > year_9000)
		return refuse(why, FAULT_BAD_SETTING,
			      "--%s is a time such as 2030-01-31 or 2030-01-31T17:00:00+01:00",
			      flag->name);
	*seconds = ms / MS_PER_SECOND;
	return true;
}

static bool read_validity(const struct command_line *args, struct credential_draft *draft,
			  struct fault *why)
{
	unsigned days = DEFAULT_DAYS;

	if (flag_given(args, &days_flag) && flag_given(args, &until_flag))
		return refuse(why, FAULT_BAD_SETTING, "give --days or --valid-until, not both");
	draft->starts = clock_wall_ms() / MS_PER_SECOND;
	if (!read_time(args, &from_flag, &draft->starts, why) ||
	    !flag_number(args, &days_flag, 1, MAX_DAYS, &days, why))
		return false;
	draft->ends = draft->starts + (int64_t)days * SECONDS_PER_DAY;
	if (!read_time(args, &until_flag, &draft->ends, why))
		return false;
	if (draft->ends <= draft->starts)
		return refuse(why, FAULT_BAD_SETTING, "the credential would end before it starts");
	return true;
}

static bool read_contexts(const struct command_line *args, struct credential_draft *draft,
			  struct fault *why)
{
	const char *url;

	draft->contexts =
		json_pack("[s*]", flag_given(args, &context_flag) ? NULL : UNDEFINED_TERMS_URL);
	for (size_t i = 0; (url = flag_value_at(args, &context_flag, i)) != NULL; i++) {
		if (!slice_has(slice_of(url), ':') || !slice_all(slice_of(url), byte_is_graphic))
			return refuse(why, FAULT_BAD_SETTING, "--context takes a URL");
		if (json_array_append_new(draft->contexts, json_string(url)) != 0)
			return out_of_memory(why);
	}
	return draft->contexts != NULL || out_of_memory(why);
}

/* A UUID of version 4. */
static void make_id(char id[ID_SIZE])
{
	static const char digits[] = "0123456789abcdef";

	memcpy(id, "urn:uuid:xxxxxxxx-xxxx-4xxx-yxxx-xxxxxxxxxxxx", ID_SIZE);
	for (; *id != '\0'; id++) {
		if (*id == 'x')
			*id = digits[randombytes_uniform(16)];
		else if (*id == 'y')
			*id = digits[8 + randombytes_uniform(4)];
	}
}

static bool print_credential(const struct command_line *args, const struct credential_draft *draft,
			     json_t *credential, unsigned index, struct fault *why)
{
	if (flag_given(args, &json_flag)) {
		SCOPED_JSON result = json_pack("{ss so* sO}", "id", draft->id, "index",
					       draft->status != NULL ? json_integer(index) : NULL,
					       "credential", credential);

		return print_json(result, why);
	}
	if (!json_is_string(credential))
		return print_json(credential, why);
	print_line("%s", json_string_value(credential));
	return true;
}

static bool issue_unrecorded(const struct command_line *args, struct issuer *issuer,
			     const struct credential_draft *draft, struct fault *why)
{
	if (!issuer_complete(issuer, why))
		return false;
	SCOPED_JSON credential = issuer_sign(issuer, draft, flag_value(args, &format_flag), why);
	return credential != NULL && print_credential(args, draft, credential, 0, why);
}

/* The credential is recorded before it is printed, so none exists that cannot be revoked. */
static bool issue_recorded(const struct command_line *args, struct issuer *issuer,
			   struct credential_draft *draft, struct fault *why)
{
	SCOPED_REGISTER(r);
	unsigned index;

	if (!register_open(&r, &issuer->signer->profile, flag_value(args, &status_url_flag), why) ||
	    !register_admit(&r, issuer, false, why) || !register_add(&r, draft, &index, why))
		return false;
	SCOPED_JSON credential = issuer_sign(issuer, draft, flag_value(args, &format_flag), why);
	if (credential == NULL || !register_commit(&r, issuer, why) ||
	    !print_credential(args, draft, credential, index, why))
		return false;
	print_note("Issued %s, with the index %u", draft->id, index);
	if (r.is_new)
		print_note("Before it is used, publish the files of %s/public in %s/", r.directory,
			   register_url(&r));
	return true;
}

static bool run(const struct command_line *args, struct fault *why)
{
	bool is_recorded = !flag_given(args, &no_status_flag);
	char id[ID_SIZE];
	SCOPED(credential_draft_free) struct credential_draft draft = { .id = id };
	SCOPED(issuer_free) struct issuer issuer = { 0 };
	SCOPED_SIGNER(signer);
	SCOPED_BUFFER(dirs);

	if (!is_recorded &&
	    (flag_given(args, &status_url_flag) || flag_given(args, &register_flag)))
		return refuse(why, FAULT_BAD_SETTING,
			      "--no-status takes no --status-url or --register");
	make_id(id);
	flag_join_values(&dirs, args, &contexts_flag);
	draft.context_folders = buffer_slice(&dirs);
	if (!buffer_check(&dirs, why) || !read_subject(args, &draft, why) ||
	    !read_type(args, &draft, why) || !read_validity(args, &draft, why) ||
	    !read_contexts(args, &draft, why))
		return false;
	if (!key_flags_load(args, NULL, &signer, why) ||
	    !key_flags_unlock_issuer(args, &signer, &issuer, why))
		return false;
	if (is_recorded)
		return issue_recorded(args, &issuer, &draft, why);
	return issue_unrecorded(args, &issuer, &draft, why);
}

COMMAND(issue) = {
	.name = "issue",
	.summary = "Print a credential for the holder of a DID",
	.details =
		"The first credential needs --status-url, or else --no-status. FORMAT is one of:\n"
		"  eddsa-jcs-2022  eddsa-rdfc-2022  Ed25519Signature2020   for Ed25519 keys\n"
		"  ecdsa-jcs-2019  ecdsa-rdfc-2019                         for P-256 and P-384\n"
		"  vc+jwt          vc+sd-jwt        jwt_vc                 for any key\n"
		"By default it is the first that suits the key.",
	.operand = "DID",
	.flags = FLAGS(&type_flag, &claim_flag, &claims_flag, &days_flag, &from_flag, &until_flag,
		       &format_flag, &context_flag, &contexts_flag, &status_url_flag,
		       &no_status_flag, &register_flag, &key_flag, &did_flag, &key_id_flag,
		       &passphrase_file_flag, &config_flag, &json_flag),
	.run = run,
};
