/* A record that reads can be shown, used and edited, and then reads again. */
#include "support/fuzz.h"

#include "account/device_tokens.h"
#include "account/passkeys.h"

static void edit(struct account_record *record)
{
	static const struct passkey_options options = { .max_tokens = 2 };
	const struct device_token_request request = {
		.secret = SLICE("dadt-a"),
		.name = SLICE("name"),
		.limits.services = SLICE("imap"),
		.automatic = true,
	};
	struct entry_hash hash = device_tokens_secret_hash(request.secret);
	struct fault why;

	account_remove_entry(record, ENTRY_PASSKEY, 0);
	account_remove_entry(record, ENTRY_INVITATION, 0);
	if (account_record_name(record).len > 0 &&
	    account_entry(record, ENTRY_TOKEN, slice_of(hash.text)) == NULL &&
	    device_tokens_add(record, &options, &request, &why) != NULL)
		fuzz_require(
			device_tokens_use(record, slice_of(hash.text), SLICE("imap"), NULL, &why) &&
			!device_tokens_use(record, slice_of(hash.text), SLICE("smtp"), NULL, &why));
}

FUZZ_TARGET(input)
{
	SCOPED(account_record_free) struct account_record record = { 0 };
	SCOPED(account_record_free) struct account_record again = { 0 };
	struct fault why;
	SCOPED_BUFFER(text);

	if (!account_record_read(input, &record, &why))
		return;

	SCOPED_JSON view = account_record_view(&record, SLICE("alice"));
	fuzz_require(view != NULL);
	json_decref(passkeys_descriptors(&record));
	edit(&record);
	json_write(&text, record.json);
	fuzz_require(account_record_read(buffer_slice(&text), &again, &why) &&
		     json_equal(record.json, again.json));
}
