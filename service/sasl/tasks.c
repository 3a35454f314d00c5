#include "sasl/tasks.h"

#include "account/name_fold.h"
#include "account/name_rule.h"
#include "account/site_domains.h"
#include "base/boolean_words.h"
#include "base/log.h"
#include "base/service_name.h"
#include "sasl/mechanisms.h"

/* If memory runs out the answer is yes, so that the passkey is still required. */
static bool lists_account(const char *accounts, struct slice account)
{
	struct slice list = slice_of(accounts);
	bool listed = false;
	struct fault why;

	for (struct slice word; !listed && slice_take_word(&list, &word);)
		if (!account_name_compare_loosely(word, account, &listed, &why))
			return true;
	return listed;
}

bool tasks_passkey_is_required(const struct sasl_setup *setup, struct slice service,
			       struct slice account)
{
	const struct task_options *options = &setup->options->tasks;

	return service_list_covers(options->passkey_services, service) ||
	       lists_account(options->passkey_accounts, account);
}

void tasks_note_names(struct exchange *ex, struct slice names)
{
	for (struct slice name; slice_take_field16(&names, &name);)
		if (lists_account(ex->setup->options->tasks.passkey_accounts, name))
			ex->record.progress |= LISTED_FOR_PASSKEY;
}

/* A second factor that the first could create would be none, whichever mechanisms are exempt. */
bool tasks_check_may_enrol(struct exchange *ex)
{
	if (!ex->record.origin.enrols_passkey)
		return true;
	if (ex->by_master)
		return refuse(&ex->why, FAULT_WRONG_ACCOUNT,
			      "a master user cannot enrol a passkey");
	if (!site_domains_check(ex->setup->accounts, ex->setup->mail, ex->account, &ex->why))
		return false;
	if ((ex->record.progress & LISTED_FOR_PASSKEY) != 0 ||
	    tasks_passkey_is_required(ex->setup, ex->record.origin.service, ex->account))
		return refuse(&ex->why, FAULT_TASK_REQUIRED,
			      "a passkey that is required needs an invitation");
	return true;
}

static bool needs_passkey(const struct exchange *ex)
{
	const struct task_options *options = &ex->setup->options->tasks;
	const struct exchange_record *record = &ex->record;

	if ((record->progress & LISTED_FOR_PASSKEY) == 0 &&
	    !tasks_passkey_is_required(ex->setup, record->origin.service, ex->account))
		return false;
	return (record->progress & PASSKEY_SHOWN) == 0 &&
	       !slice_is(record->mechanism, passkey_mechanism.name) &&
	       !slice_lists_nocase(slice_of(options->passkey_exempt), record->mechanism);
}

static bool may_upgrade(const struct exchange *ex)
{
	const struct exchange_record *record = &ex->record;

	return ex->setup->options->tasks.did_upgrade && record->origin.does_tasks &&
	       record->origin.wants_did_upgrade &&
	       (record->progress & (PASSWORD_CHECKED | DID_BOUND)) == PASSWORD_CHECKED;
}

/* The passkey comes first, so that a stolen password alone binds nothing. */
const struct mechanism *tasks_next(const struct exchange *ex)
{
	if (needs_passkey(ex))
		return &passkey_mechanism;
	return may_upgrade(ex) ? &did_upgrade_task : NULL;
}

const struct mechanism *tasks_current(const struct exchange *ex)
{
	const struct mechanism *task = tasks_next(ex);

	return task != NULL && slice_is(ex->record.task, task->name) ? task : NULL;
}

/* Only with a password did the client spell the name. A certificate's must not be folded. */
bool tasks_check_account(struct exchange *ex)
{
	bool was_typed = (ex->record.progress & PASSWORD_CHECKED) != 0;

	if (account_name_check_means(ex->record.account, ex->account,
				     accounts_default_domain(ex->setup->accounts),
				     was_typed ? NAME_MATCH_FOLDED : NAME_MATCH_DOMAIN, &ex->why))
		return true;
	if (fault_is_temporary(ex->why.code))
		return false;
	return refuse(&ex->why, FAULT_WRONG_ACCOUNT, "the task proved another account");
}

void tasks_complete(struct exchange *ex)
{
	ex->record.progress |= ex->mechanism == &passkey_mechanism ? PASSKEY_SHOWN : DID_BOUND;
	ex->record.task = SLICE("");
}

static bool check_account(const struct accounts *accounts, struct slice word, struct fault *why)
{
	struct slice local;
	struct slice domain;
	bool has_domain = account_name_split(word, &local, &domain);

	if (accounts_file_lists(accounts, word))
		return true;
	if (word_means_all(word))
		return refuse(why, FAULT_BAD_SETTING,
			      "%.*s is not an account's name; list the accounts, or for all of "
			      "them set passkey_services = *",
			      SLICE_ARG(word));
	if ((has_domain && local.len == 0) || slice_ends(domain, ".") ||
	    !account_name_check(word, why))
		return refuse(why, FAULT_BAD_SETTING,
			      "%.*s is not an account's name, such as alice@example.org",
			      SLICE_ARG(word));
	return true;
}

/* With a password back end, most accounts are not in the file, so their absence means nothing. */
static void warn_if_unlisted(const struct sasl_setup *setup, struct slice account)
{
	struct slice domain;
	struct slice local;

	if (passwords_backend(setup->passwords) == NULL &&
	    account_name_split(account, &local, &domain) && accounts_count(setup->accounts) > 0 &&
	    !accounts_file_lists(setup->accounts, account) &&
	    !accounts_file_lists(setup->accounts, local))
		log_say(LOG_LEVEL_WARNING,
			"[tasks] passkey_accounts: %.*s is not in the accounts file; check its "
			"spelling",
			SLICE_ARG(account));
}

/* An entry that can never match would silently leave its service or account unprotected. */
static bool check_lists(const struct sasl_setup *setup, struct fault *why)
{
	const struct task_options *options = &setup->options->tasks;
	struct slice accounts = slice_of(options->passkey_accounts);

	if (!service_list_check(slice_of(options->passkey_services), why))
		return refuse_within(why, "[tasks] passkey_services");
	if (slice_has(accounts, ','))
		return refuse(why, FAULT_BAD_SETTING,
			      "[tasks] passkey_accounts takes blanks, not commas");
	for (struct slice word; slice_take_word(&accounts, &word);) {
		if (!check_account(setup->accounts, word, why))
			return refuse_within(why, "[tasks] passkey_accounts");
		warn_if_unlisted(setup, word);
	}
	return true;
}

bool tasks_check(const struct sasl_setup *setup, struct fault *why)
{
	const struct task_options *options = &setup->options->tasks;

	if (!check_lists(setup, why))
		return false;
	if (options->passkey_services[0] == '\0' && options->passkey_accounts[0] == '\0')
		return true;
	if (!passkeys_are_on(setup->passkeys))
		return refuse(why, FAULT_BAD_SETTING,
			      "[tasks] requires passkeys, so set [passkey] rp_id");
	return true;
}

bool sasl_offers_did_upgrade(const struct sasl_server *server)
{
	return server->setup->options->tasks.did_upgrade;
}
