#include "cli/admin/account_print.h"

#include <time.h>

#include "account/listing.h"
#include "account/record.h"
#include "cli/output.h"

bool account_entry_has_expired(const json_t *entry)
{
	const json_t *expires = json_object_get(entry, "expires");

	return expires != NULL && json_integer_value(expires) <= account_now();
}

struct account_time account_format_time(const json_t *object, const char *name)
{
	time_t seconds = (time_t)json_integer_value(json_object_get(object, name));
	struct account_time out = { "never" };
	struct tm parts;

	if (seconds > 0 && gmtime_r(&seconds, &parts) != NULL)
		strftime(out.text, sizeof(out.text), "%F %RZ", &parts);
	return out;
}

void account_describe_limits(struct buffer *out, const json_t *entry)
{
	json_t *services = json_object_get(entry, "services");
	json_t *networks = json_object_get(entry, "networks");
	struct slice passkey = json_member(entry, "passkey");

	if (json_is_true(json_object_get(entry, "backed_up")))
		buffer_add_text(out, ", synced");
	if (services != NULL)
		buffer_add_text(out, json_count(services) == 0 ? ", for all services" : ", for");
	for (size_t i = 0; i < json_count(services); i++)
		buffer_printf(out, " %.*s", SLICE_ARG(json_slice(json_item(services, i))));
	for (size_t i = 0; i < json_count(networks); i++)
		buffer_printf(out, "%s %.*s", i == 0 ? ", only from" : "",
			      SLICE_ARG(json_slice(json_item(networks, i))));
	if (json_object_get(entry, "expires") != NULL)
		buffer_printf(out, ", %s %s",
			      account_entry_has_expired(entry) ? "expired" : "until",
			      account_format_time(entry, "expires").text);
	if (passkey.len > 0)
		buffer_printf(out, ", made by passkey %.*s", SLICE_ARG(passkey));
}

static void print_entries(const char *title, json_t *entries)
{
	print_line("%s:%s", title, json_count(entries) == 0 ? " none" : "");
	for (size_t i = 0; i < json_count(entries); i++) {
		const json_t *entry = json_item(entries, i);
		struct slice address = json_member(entry, "last_address");
		SCOPED_BUFFER(limits);

		if (address.len > 0)
			buffer_printf(&limits, " from %.*s", SLICE_ARG(address));
		account_describe_limits(&limits, entry);
		print_with_names("  %.*s  %.*s", SLICE_ARG(json_member(entry, "id")),
				 SLICE_ARG(json_member(entry, "name")));
		print_line("    created %s, last used %s%s",
			   account_format_time(entry, "created").text,
			   account_format_time(entry, "last_used").text, buffer_text(&limits));
	}
}

static void print_dids(json_t *entries)
{
	if (entries != NULL)
		print_line("Bound DIDs:");
	for (size_t i = 0; i < json_count(entries); i++) {
		const json_t *entry = json_item(entries, i);

		print_line("  %.*s  %.*s", SLICE_ARG(json_member(entry, "id")),
			   SLICE_ARG(json_member(entry, "did")));
		print_line("    bound %s", account_format_time(entry, "created").text);
	}
}

static void print_enrolled(json_t *account)
{
	print_entries("Passkeys", json_object_get(account, "passkeys"));
	print_entries("Device tokens", json_object_get(account, "tokens"));
	print_dids(json_object_get(account, "dids"));
}

static const char *describe_state(const json_t *account)
{
	struct slice state = json_member(account, "state");

	if (slice_is(state, "gone"))
		return "gone from the source";
	if (slice_is(state, "locked"))
		return "locked at the source";
	if (json_is_true(json_object_get(account, "disabled")) || slice_is(state, "disabled"))
		return "disabled";
	return "enabled";
}

void account_print(json_t *account)
{
	const json_t *passwords = json_object_get(account, "passwords");

	print_line("%.*s is %s", SLICE_ARG(json_member(account, "account")),
		   describe_state(account));
	if (json_is_true(json_object_get(account, "passwords_off")))
		print_line("Passwords are off");
	else if (json_is_true(passwords))
		print_line("Its password works, if it has one");
	else if (passwords != NULL && slice_is(json_member(account, "state"), "enabled"))
		print_line("Passwords are refused, by keys-only or a mark on a similar name");
	if (json_object_get(account, "invited_until") != NULL)
		print_line("Invited until %s", account_format_time(account, "invited_until").text);
	print_enrolled(account);
}

static void print_last_logins(const json_t *account)
{
	bool has_any = false;

	for (enum proof_kind kind = PROOF_PASSWORD; kind < PROOF_KIND_COUNT; kind++) {
		if (json_object_get(account, listing_login_member(kind)) == NULL)
			continue;
		if (!has_any)
			print_line("Last logins:");
		has_any = true;
		print_line("  %-12s  %s", proof_kind_name(kind),
			   account_format_time(account, listing_login_member(kind)).text);
	}
	if (!has_any)
		print_line("Last logins: none");
}

static void print_retired(const json_t *owner)
{
	static const struct {
		const char *member;
		const char *noun;
		const char *label;
	} kinds[] = {
		{ .member = "passkeys", .noun = "passkey", .label = "name" },
		{ .member = "tokens", .noun = "device token", .label = "name" },
		{ .member = "dids", .noun = "DID", .label = "did" },
	};

	if (json_object_get(owner, "at") != NULL)
		print_line("Retired %s:", account_format_time(owner, "at").text);
	else
		print_line("Refused, and about to be retired, since the name has a new owner:");
	for (size_t i = 0; i < COUNT_OF(kinds); i++) {
		json_t *entries = json_object_get(owner, kinds[i].member);

		for (size_t j = 0; j < json_count(entries); j++)
			print_with_names(
				"  %s  %.*s", kinds[i].noun,
				SLICE_ARG(json_member(json_item(entries, j), kinds[i].label)));
	}
}

void account_print_inspected(json_t *account)
{
	const json_t *dids = json_object_get(account, "listed_dids");
	const json_t *retired = json_object_get(account, "retired");
	struct slice unchecked = json_member(account, "unchecked");

	account_print(account);
	if (unchecked.len > 0) {
		print_note("Warning: cannot tell whether the account exists, or what else logs in: "
			   "%.*s",
			   SLICE_ARG(unchecked));
		return;
	}
	if (json_array_size(dids) > 0)
		print_line("Listed DIDs:");
	for (size_t i = 0; i < json_array_size(dids); i++)
		print_line("  %.*s  in the %.*s",
			   SLICE_ARG(json_member(json_array_get(dids, i), "did")),
			   SLICE_ARG(json_member(json_array_get(dids, i), "source")));
	print_last_logins(account);
	for (size_t i = 0; i < json_array_size(retired); i++)
		print_retired(json_array_get(retired, i));
}
