/*
 * didauth revoke: changes the status of credentials in the issuer's register, and signs the status
 * lists again. Verifiers see the change only once the issuer has published those lists.
 */
#include <unistd.h>

#include "base/file.h"
#include "cli/key_flags.h"
#include "cli/output.h"
#include "client/wallet/credential.h"
#include "issuer/register.h"

static const struct flag suspend_flag = {
	.name = "suspend",
	.help = "Only until it is reinstated",
};
static const struct flag reinstate_flag = { .name = "reinstate", .help = "End a suspension" };
static const struct flag list_flag = {
	.name = "list",
	.help = "Show what was issued, and change nothing",
};
static const struct flag sign_lists_flag = {
	.name = "sign-lists",
	.help = "Only write the lists again; this key signs from now on",
};

static bool check_flags(const struct command_line *args, struct fault *why)
{
	bool only_signs = flag_given(args, &sign_lists_flag);
	bool only_lists = flag_given(args, &list_flag);
	int actions = flag_given(args, &suspend_flag) + flag_given(args, &reinstate_flag) +
		      only_lists + only_signs;

	if (actions > 1)
		return refuse(why, FAULT_BAD_SETTING,
			      "give only one of --suspend, --reinstate, --list and --sign-lists");
	if (only_signs && args->operand != NULL)
		return refuse(why, FAULT_BAD_SETTING, "--sign-lists takes no credential");
	if (!only_signs && !only_lists && args->operand == NULL)
		return refuse(why, FAULT_BAD_SETTING,
			      "name a credential by its id, index or file, or all of a holder's by "
			      "the DID");
	return true;
}

static bool is_named(const json_t *entry, struct slice name)
{
	uint64_t index;

	if (slice_to_number(name, UINT32_MAX, &index))
		return index == register_entry_index(entry);
	return slice_equal(name, json_member(entry, "id")) ||
	       slice_equal(name, json_member(entry, "subject"));
}

static bool collect_entries(const struct issuer_register *r, const struct slice *name, json_t *out,
			    struct fault *why)
{
	for (size_t i = 0; i < json_array_size(r->entries); i++) {
		json_t *entry = json_array_get(r->entries, i);

		if ((name == NULL || is_named(entry, *name)) && json_array_append(out, entry) != 0)
			return out_of_memory(why);
	}
	return true;
}

/* The file's signature is not checked, so its id may name one credential and nothing else. */
static bool collect_by_file(const struct issuer_register *r, const char *path, json_t *out,
			    struct fault *why)
{
	SCOPED_BUFFER(text);
	SCOPED_WALLET_CREDENTIAL(credential);

	if (!file_read_text(path, WALLET_CREDENTIAL_MAX_BYTES, &text, why))
		return false;
	if (!wallet_credential_parse(buffer_slice(&text), NULL, &credential, why))
		return refuse(why, FAULT_BAD_FILE, "%s: %s", path, why->detail);
	struct slice id = json_member(credential.body, "id");
	return !slice_starts(id, "urn:") || collect_entries(r, &id, out, why);
}

static bool find_entries(const struct issuer_register *r, const char *operand, json_t *out,
			 struct fault *why)
{
	struct slice name = slice_trim(slice_of(operand));

	if (operand == NULL)
		return collect_entries(r, NULL, out, why);
	if (!collect_entries(r, &name, out, why))
		return false;
	if (json_array_size(out) == 0 && access(operand, F_OK) == 0 &&
	    !collect_by_file(r, operand, out, why))
		return false;
	if (json_array_size(out) == 0)
		return refuse(why, FAULT_NOT_FOUND,
			      "%s records no such credential; see didauth revoke --list",
			      r->directory);
	return true;
}

/* Revoking is final. Among a holder's credentials, the revoked ones are skipped. */
static bool set_status(json_t *entries, enum register_status status, struct fault *why)
{
	size_t changeable = 0;

	for (size_t i = 0; i < json_array_size(entries); i++) {
		json_t *entry = json_array_get(entries, i);

		if (register_entry_status(entry) == REGISTER_REVOKED && status != REGISTER_REVOKED)
			continue;
		if (!register_entry_set_status(entry, status, why))
			return false;
		changeable++;
	}
	if (changeable == 0)
		return refuse(why, FAULT_REVOKED, "it is revoked for good; issue a new credential");
	return true;
}

static bool print_entries(const struct command_line *args, const json_t *entries, struct fault *why)
{
	static const char *const columns[] = { "status", "id", "type", "valid_until", "subject" };

	if (flag_given(args, &json_flag))
		return print_json(entries, why);
	for (size_t i = 0; i < json_array_size(entries); i++) {
		const json_t *entry = json_array_get(entries, i);
		const json_t *claims = json_object_get(entry, "claims");
		SCOPED_BUFFER(line);

		for (size_t column = 0; column < COUNT_OF(columns); column++)
			buffer_printf(&line, "%.*s ",
				      SLICE_ARG(json_member(entry, columns[column])));
		if (json_is_object(claims))
			json_write(&line, claims);
		if (!buffer_check(&line, why))
			return false;
		print_line("%u %s", register_entry_index(entry), buffer_text(&line));
	}
	return true;
}

static enum register_status requested_status(const struct command_line *args)
{
	if (flag_given(args, &suspend_flag))
		return REGISTER_SUSPENDED;
	if (flag_given(args, &reinstate_flag))
		return REGISTER_VALID;
	return REGISTER_REVOKED;
}

static bool update(const struct command_line *args, struct signer *signer, json_t *entries,
		   struct fault *why)
{
	bool only_signs = flag_given(args, &sign_lists_flag);
	SCOPED(issuer_free) struct issuer issuer = { 0 };
	SCOPED_REGISTER(r);

	/* The key may need a passphrase, so it is unlocked before the register is locked. */
	if (!key_flags_unlock_issuer(args, signer, &issuer, why) ||
	    !register_open(&r, &signer->profile, NULL, why) ||
	    !register_admit(&r, &issuer, only_signs, why))
		return false;
	if (!only_signs) {
		if (!find_entries(&r, args->operand, entries, why) ||
		    !set_status(entries, requested_status(args), why))
			return false;
	}
	if (!register_commit(&r, &issuer, why) || !print_entries(args, entries, why))
		return false;
	print_note("For this to count, publish the files of %s/public in %s/", r.directory,
		   register_url(&r));
	return true;
}

static bool list(const struct command_line *args, const struct profile *profile, json_t *entries,
		 struct fault *why)
{
	SCOPED_REGISTER(r);

	if (!register_open(&r, profile, NULL, why) ||
	    !find_entries(&r, args->operand, entries, why))
		return false;
	register_close(&r); /* a pager must not hold the lock */
	return print_entries(args, entries, why);
}

static bool run(const struct command_line *args, struct fault *why)
{
	SCOPED_JSON entries = json_array();
	SCOPED_SIGNER(signer);

	if (!check_flags(args, why) || !key_flags_load(args, NULL, &signer, why))
		return false;
	if (flag_given(args, &list_flag))
		return list(args, &signer.profile, entries, why);
	return update(args, &signer, entries, why);
}

COMMAND(revoke) = {
	.name = "revoke",
	.summary = "Revoke, suspend or reinstate a credential that you issued",
	.details = "CREDENTIAL is its id, its index or its file; a DID stands for all of that "
		   "holder's.\n"
		   "Afterwards, publish the status lists again.",
	.operand = "[CREDENTIAL]",
	.flags = FLAGS(&suspend_flag, &reinstate_flag, &list_flag, &sign_lists_flag, &register_flag,
		       &key_flag, &did_flag, &key_id_flag, &passphrase_file_flag, &config_flag,
		       &json_flag),
	.run = run,
};
