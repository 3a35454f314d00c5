/* didauth revive: for one account, a list, or all that a misconfigured source has retired. */
#include "account/retired.h"
#include "base/file.h"
#include "cli/admin/context.h"
#include "cli/output.h"

enum {
	DEFAULT_HOURS = 24,
	MAX_HOURS = 24 * 366,
	SECONDS_PER_HOUR = 3600,
	MAX_LIST_BYTES = 64 * 1024 * 1024
};

static const struct flag list_flag = {
	.name = "list",
	.value = "FILE",
	.help = "The accounts in this file, one on each line",
};
static const struct flag all_flag = {
	.name = "all",
	.help = "Every account that was retired lately, unless its stable id has changed",
};
static const struct flag hours_flag = {
	.name = "hours",
	.value = "N",
	.help = "How far back --all goes (default: 24)",
};

struct revival {
	struct admin_context admin;
	struct buffer names; /* one on each line */
	struct buffer cursor;
	json_int_t since;
	bool finished;
	bool ok;
	struct fault why;
};

static void revival_close(struct revival *r)
{
	buffer_free(&r->names);
	buffer_free(&r->cursor);
	admin_context_close(&r->admin);
}

static void on_page(void *caller, const struct store_page *page)
{
	struct revival *r = caller;

	r->finished = true;
	r->ok = page->why == NULL;
	if (!r->ok) {
		r->why = *page->why;
		return;
	}
	for (size_t i = 0; i < page->count; i++) {
		SCOPED(account_record_free) struct account_record record = { 0 };

		if (!account_record_read(page->records[i].value, &record, &r->why))
			continue;

		const json_t *owner = account_record_last_retired(&record);
		if (owner != NULL && json_integer_value(json_object_get(owner, "at")) >= r->since)
			buffer_printf(&r->names, "%.*s\n", SLICE_ARG(account_record_name(&record)));
	}
	buffer_truncate(&r->cursor, 0);
	buffer_add(&r->cursor, page->next);
}

static bool find_retired(struct revival *r, unsigned hours, struct fault *why)
{
	r->since = account_now() - (json_int_t)hours * SECONDS_PER_HOUR;
	do {
		r->finished = false;
		store_scan(r->admin.link, buffer_slice(&r->cursor), on_page, r);
		admin_context_wait(&r->admin, &r->finished);
		if (!r->ok) {
			*why = r->why;
			return false;
		}
	} while (r->cursor.len > 0);
	return buffer_check(&r->cursor, why) && buffer_check(&r->names, why);
}

static void on_revived(void *caller, json_t *result, const struct fault *why)
{
	struct revival *r = caller;

	r->finished = true;
	r->ok = why == NULL;
	if (r->ok)
		print_line("%.*s is revived; passkeys: %zu, device tokens: %zu, bound DIDs: %zu",
			   SLICE_ARG(json_member(result, "account")),
			   json_count(json_object_get(result, "passkeys")),
			   json_count(json_object_get(result, "tokens")),
			   json_count(json_object_get(result, "dids")));
	else
		r->why = *why;
}

static bool revive(struct revival *r, struct slice name, bool any_id, struct fault *why)
{
	const struct principal principal = { .role = PRINCIPAL_OPERATOR, .text = slice_trim(name) };

	r->finished = false;
	manage_revive(admin_context_manager(&r->admin), principal, any_id, on_revived, r);
	admin_context_wait(&r->admin, &r->finished);
	if (!r->ok)
		*why = r->why;
	return r->ok;
}

/* --all meets true leavers as well, so only a name that the operator gave can fail the command. */
static bool revive_each(struct revival *r, bool were_named, struct fault *why)
{
	struct slice rest = buffer_slice(&r->names);
	size_t revived = 0;
	size_t refused = 0;

	for (struct slice name; slice_take_next(&rest, '\n', &name);) {
		if (slice_trim(name).len == 0)
			continue;
		if (revive(r, name, were_named, why)) {
			revived++;
			continue;
		}
		if (fault_is_temporary(why->code))
			return refuse_within(why, "stopped at %.*s", SLICE_ARG(name));
		print_note("%.*s is not revived: %s", SLICE_ARG(name), why->detail);
		refused++;
	}
	if (were_named && refused > 0)
		return refuse(why, FAULT_CONFLICT, "%zu revived, and %zu not", revived, refused);
	print_note("%zu revived, and %zu not.", revived, refused);
	return true;
}

static bool run(const struct command_line *args, struct fault *why)
{
	SCOPED(revival_close) struct revival r = { 0 };
	bool all = flag_given(args, &all_flag);
	unsigned hours = DEFAULT_HOURS;

	if ((args->operand != NULL) + all + flag_given(args, &list_flag) != 1)
		return refuse(why, FAULT_BAD_SETTING, "give one of ACCOUNT, --list and --all");
	if (!all && flag_given(args, &hours_flag))
		return refuse(why, FAULT_BAD_SETTING, "--hours goes with --all");
	if (!flag_number(args, &hours_flag, 1, MAX_HOURS, &hours, why) ||
	    !admin_context_open(&r.admin, args, why) ||
	    !passkey_options_settle(&r.admin.config.passkey, &r.admin.config.arena, why))
		return false;
	if (args->operand != NULL)
		return revive(&r, slice_of(args->operand), true, why);
	if (all)
		return find_retired(&r, hours, why) && revive_each(&r, false, why);
	return file_read_text(flag_value(args, &list_flag), MAX_LIST_BYTES, &r.names, why) &&
	       revive_each(&r, true, why);
}

COMMAND(revive) = {
	.name = "revive",
	.summary = "Bring back what an account had enrolled before it left the source",
	.details = "Use it only if the name still belongs to the same person.",
	.operand = "[ACCOUNT]",
	.flags = FLAGS(&list_flag, &all_flag, &hours_flag, &admin_config_flag, &admin_set_flag),
	.run = run,
};
