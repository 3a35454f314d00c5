#include "account/account_view.h"

json_t *entry_view(json_t *entry)
{
	static const char *const shown[] = { "name",	"created",	   "last_used", "services",
					     "passkey", "backup_eligible", "backed_up", "did" };
	json_t *view = json_pack("{so}", "id", json_from_slice(entry_id(entry)));

	for (size_t i = 0; i < COUNT_OF(shown); i++) {
		json_t *value = json_object_get(entry, shown[i]);

		if (value != NULL && json_object_set(view, shown[i], value) != 0)
			json_release(&view);
	}
	return view;
}

static json_t *list_view(json_t *entries)
{
	json_t *list = json_array();

	for (size_t i = 0; i < json_count(entries); i++)
		if (json_array_append_new(list, entry_view(json_item(entries, i))) != 0)
			json_release(&list);
	return list;
}

json_t *account_view(const struct account_record *record, struct slice name)
{
	json_t *dids = account_entries(record, ENTRY_DID);
	json_t *until = json_object_get(account_entries(record, ENTRY_INVITATION), "expires");

	return json_pack("{so sb so so so* sO*}", "account", json_from_slice(name), "disabled",
			 account_record_is_disabled(record), "passkeys",
			 list_view(account_entries(record, ENTRY_PASSKEY)), "tokens",
			 list_view(account_entries(record, ENTRY_TOKEN)), "dids",
			 json_count(dids) > 0 ? list_view(dids) : NULL, "invited_until",
			 json_integer_value(until) > account_now() ? until : NULL);
}
