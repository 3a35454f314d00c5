#include "cli/admin/account_command.h"

#include "account/record.h"
#include "account/status.h"
#include "cli/output.h"

void account_command_close(struct account_command *command)
{
	json_decref(command->result);
	admin_context_close(&command->admin);
}

bool account_command_open(struct account_command *command, const struct command_line *args,
			  const char *account, struct fault *why)
{
	struct config *config = &command->admin.config;

	if (!admin_context_open(&command->admin, args, why) ||
	    !passkey_options_settle(&config->passkey, &config->arena, why))
		return false;
	command->manager = admin_context_manager(&command->admin);
	command->principal = (struct principal){
		.role = PRINCIPAL_OPERATOR,
		.text = slice_trim(slice_of(account)),
	};
	return true;
}

void account_command_done(void *caller, json_t *result, const struct fault *why)
{
	struct account_command *command = caller;

	command->finished = true;
	json_decref(command->result);
	command->result = json_incref(result);
	if (why != NULL)
		command->why = *why;
}

bool account_command_wait(struct account_command *command, struct fault *why)
{
	admin_context_wait(&command->admin, &command->finished);
	command->finished = false;
	if (command->result != NULL)
		return true;
	*why = command->why;
	if (why->code == FAULT_MALFORMED || why->code == FAULT_UNSUPPORTED)
		why->code = FAULT_BAD_SETTING; /* the operand, or the configuration */
	return false;
}

bool account_command_print(const struct account_command *command, const struct command_line *args,
			   void (*print)(json_t *result), struct fault *why)
{
	if (flag_given(args, &json_flag))
		return print_json(command->result, why);
	print(command->result);
	return true;
}

struct login_search {
	struct account_command *command;
	json_t *account;
	struct slice name;
	struct arena arena;
	json_t *found;
	bool finished;
	bool failed;
	struct fault why;
};

/* Takes over `phrase`. */
static void add_login(struct login_search *search, json_t *phrase)
{
	if (json_array_append_new(search->found, phrase) == 0)
		return;
	out_of_memory(&search->why);
	search->failed = true;
}

static void add_entries(struct login_search *search, json_t *entries, const char *noun)
{
	size_t count = 0;

	for (size_t i = 0; i < json_count(entries); i++)
		count += !account_entry_has_expired(json_item(entries, i));
	if (count > 0)
		add_login(search, json_sprintf("%zu %s%s", count, noun, count == 1 ? "" : "s"));
}

static void end_search(struct login_search *search, const struct fault *why)
{
	search->finished = true;
	if (why != NULL && why->code != FAULT_KEYS_ONLY && why->code != FAULT_ACCOUNT_DISABLED) {
		search->why = *why;
		search->failed = true;
	}
}

static void on_password_checked(void *caller, const struct fault *why)
{
	struct login_search *search = caller;
	const struct config *config = &search->command->admin.config;
	struct fault listed;

	if (why == NULL &&
	    !accounts_check_not_keys_only(search->command->admin.accounts, search->name,
					  config->accounts.distinct_domains, &listed))
		why = &listed;
	if (why == NULL)
		add_login(search, json_string("its password, if it has one"));
	end_search(search, why);
}

static void on_sources_asked(void *caller, const struct account_answer *answer,
			     const struct fault *why)
{
	struct login_search *search = caller;

	if (why != NULL) {
		end_search(search, why);
		return;
	}
	if (answer->did_source != NULL)
		add_login(search, json_sprintf("the DIDs that %s lists", answer->did_source));
	account_check_enabled(&(struct account_status_check){
		.store = search->command->admin.link,
		.arena = &search->arena,
		.accounts = search->command->admin.accounts,
		.account = search->name,
		.password_name =
			accounts_password_name(search->command->admin.accounts, search->name),
		.by_password = true,
		.done = on_password_checked,
		.caller = search,
	});
}

static void add_enrolled(struct login_search *search)
{
	add_entries(search, json_object_get(search->account, "passkeys"), "passkey");
	add_entries(search, json_object_get(search->account, "tokens"), "device token");
	add_entries(search, json_object_get(search->account, "dids"), "bound DID");
}

/* Without `answer` or `why`, there is no source to ask. */
static void on_presence_known(void *caller, const struct source_answer *answer,
			      const struct fault *why)
{
	struct login_search *search = caller;
	const struct admin_context *admin = &search->command->admin;

	if (answer != NULL && answer->presence != ACCOUNT_PRESENT) {
		end_search(search, NULL);
		return;
	}
	add_enrolled(search);
	if (why != NULL)
		end_search(search, why);
	else
		accounts_find_by_name(admin->accounts, admin->link, search->name, &search->arena,
				      on_sources_asked, search);
}

static void begin_search(struct login_search *search)
{
	struct admin_context *admin = &search->command->admin;
	const struct source_question question = {
		.loop = &admin->loop,
		.name = search->name,
		.done = on_presence_known,
		.caller = search,
	};

	if (admin->accounts == NULL)
		admin->accounts = accounts_new(&admin->config.accounts, &admin->accounts_fault);
	if (admin->accounts == NULL)
		on_presence_known(search, NULL, &admin->accounts_fault);
	else if (accounts_source_covers(admin->accounts, search->name))
		accounts_ask_source(admin->accounts, &question);
	else
		on_presence_known(search, NULL, NULL);
}

void account_command_find_logins(struct account_command *command, json_t *account)
{
	struct login_search search = {
		.command = command,
		.account = account,
		.name = json_member(account, "account"),
		.found = json_array(),
	};

	json_object_set_new(account, "still_works", json_incref(search.found));
	if (!json_is_true(json_object_get(account, "disabled"))) {
		begin_search(&search);
		admin_context_wait(&command->admin, &search.finished);
	}
	if (search.failed)
		json_object_set_new(account, "unchecked", json_from_message(search.why.detail));
	json_decref(search.found);
	arena_free(&search.arena);
}

void account_print_logins(json_t *account)
{
	struct slice name = json_member(account, "account");
	struct slice unchecked = json_member(account, "unchecked");
	json_t *found = json_object_get(account, "still_works");
	SCOPED_BUFFER(list);

	for (size_t i = 0; i < json_count(found); i++)
		buffer_printf(&list, "%s%.*s", i > 0 ? "; " : "",
			      SLICE_ARG(json_slice(json_item(found, i))));
	if (list.len > 0)
		print_line("Still works for %.*s: %s", SLICE_ARG(name), buffer_text(&list));
	if (unchecked.len > 0)
		print_note("Warning: cannot tell whether DIDs or a password work for %.*s: %.*s",
			   SLICE_ARG(name), SLICE_ARG(unchecked));
	else if (json_is_true(json_object_get(account, "disabled")))
		print_line("Still works for %.*s: only a password that a server checks by itself",
			   SLICE_ARG(name));
	else if (list.len == 0)
		print_note("Warning: %.*s has no way to log in through didauthd.", SLICE_ARG(name));
}

bool account_command_finish(struct account_command *command, const struct command_line *args,
			    void (*print)(json_t *result), struct fault *why)
{
	if (!account_command_wait(command, why))
		return false;
	account_command_find_logins(command, command->result);
	if (!account_command_print(command, args, print, why))
		return false;
	if (!flag_given(args, &json_flag))
		account_print_logins(command->result);
	return true;
}
