/* The desk's operations that need no authenticator. */
#include "account/account_view.h"
#include "account/device_tokens.h"
#include "account/manage_request.h"
#include "base/clock.h"
#include "base/redact.h"

#define OWNERS (ROLE(DESK_SIGNED_IN) | ROLE(DESK_OPERATOR))

_Static_assert((int)DEVICE_SECRET_SIZE <= (int)ERRAND_SECRET_SIZE, "an errand holds a token");

static bool describe(struct errand *errand, struct account_record *record, struct fault *why)
{
	const json_t *passkey = errand_passkey(errand, record);
	json_t *view = errand->actor.role == DESK_INVITED
			       ? json_pack("{so}", "account", json_from_slice(errand->account))
			       : account_view(record, errand->account);

	if (passkey != NULL &&
	    json_object_set_new(view, "current_passkey", json_from_slice(entry_id(passkey))) != 0)
		json_release(&view);
	return errand_set_result(errand, view, NULL, why);
}

void desk_describe(struct desk desk, struct desk_actor actor, desk_done_fn *done, void *caller)
{
	static const struct errand_kind kind = { .roles = OWNERS | ROLE(DESK_INVITED),
						 .apply = describe };
	struct errand *errand = errand_open(&kind, desk, actor, done, caller);

	if (errand != NULL)
		errand_run(errand);
}

static bool invite(struct errand *errand, struct account_record *record, struct fault *why)
{
	json_int_t expires = (clock_wall_ms() + errand->lifetime_ms) / MS_PER_SECOND + 1;
	json_t *entry = json_pack("{ss sI}", "hash", entry_hash_of(slice_of(errand->secret)).text,
				  "expires", expires);

	return account_add_entry(record, ENTRY_INVITATION, entry, why) &&
	       errand_set_result(errand,
				 json_pack("{so ss++ sI}", "account",
					   json_from_slice(errand->account), "url",
					   errand->options.portal_url, "/invite#", errand->secret,
					   "expires", expires),
				 NULL, why);
}

void desk_invite(struct desk desk, struct desk_actor actor, unsigned lifetime_ms,
		 desk_done_fn *done, void *caller)
{
	static const struct errand_kind kind = { "invite", ROLE(DESK_OPERATOR),
						 .needs_passkeys = true, .enrols = true, invite };
	struct errand *errand = errand_open(&kind, desk, actor, done, caller);

	if (errand == NULL)
		return;
	errand->lifetime_ms = lifetime_ms > 0 ? lifetime_ms : errand->options.invitation_ms;
	errand_make_secret(errand);
	/* By this it is known when pasted into a login. 214 random bits remain. */
	memcpy(errand->secret, INVITATION_PREFIX, sizeof(INVITATION_PREFIX) - 1);
	errand_run(errand);
}

static bool create_token(struct errand *errand, struct account_record *record, struct fault *why)
{
	const struct device_token_request request = { slice_of(errand->secret), errand->name,
						      errand->services,
						      errand_passkey(errand, record) };
	json_t *entry = device_tokens_add(record, &errand->options, &request, why);

	return entry != NULL &&
	       errand_set_result(errand,
				 json_pack("{so so ss}", "account",
					   json_from_slice(errand->account), "token",
					   entry_view(entry), "secret", errand->secret),
				 entry, why);
}

void desk_create_token(struct desk desk, struct desk_actor actor, struct slice name,
		       struct slice services, desk_done_fn *done, void *caller)
{
	static const struct errand_kind kind = { "create-token", OWNERS, .enrols = true,
						 create_token };
	struct errand *errand = errand_open(&kind, desk, actor, done, caller);

	if (errand == NULL)
		return;
	device_secret_make(errand->secret);
	if (errand_keep_name(errand, name, NULL) &&
	    errand_keep(errand, services, &errand->services))
		errand_run(errand);
	else
		errand_end(errand, &errand->why);
}

struct place {
	enum entry_kind kind;
	size_t index;
};

static bool find_entry(struct errand *errand, const struct account_record *record,
		       struct place *out, struct fault *why)
{
	for (out->kind = ENTRY_PASSKEY; out->kind < ENTRY_INVITATION; out->kind++) {
		json_t *entries = account_entries(record, out->kind);

		for (out->index = 0; out->index < json_count(entries); out->index++) {
			struct slice id = entry_id(json_item(entries, out->index));

			if (slice_equal_nocase(id, slice_trim(errand->id)))
				return slice_to_text(id, errand->subject, sizeof(errand->subject));
		}
	}
	return refuse(why, FAULT_NOT_FOUND,
		      "the account has no passkey, token or DID with that id");
}

static bool rename_entry(struct errand *errand, struct account_record *record, struct fault *why)
{
	struct place place;

	return find_entry(errand, record, &place, why) &&
	       account_record_set(record,
				  json_item(account_entries(record, place.kind), place.index),
				  "name", json_from_slice(errand->name), why) &&
	       describe(errand, record, why);
}

void desk_rename(struct desk desk, struct desk_actor actor, struct slice id, struct slice name,
		 desk_done_fn *done, void *caller)
{
	static const struct errand_kind kind = { "rename", OWNERS, .apply = rename_entry };
	struct errand *errand = errand_open(&kind, desk, actor, done, caller);

	if (errand == NULL)
		return;
	if (errand_keep_name(errand, name, NULL) && errand_keep(errand, id, &errand->id))
		errand_run(errand);
	else
		errand_end(errand, &errand->why);
}

static bool revoke_entry(struct errand *errand, struct account_record *record, struct fault *why)
{
	struct place place;

	if (!find_entry(errand, record, &place, why))
		return false;
	account_remove_entry(record, place.kind, place.index);
	return describe(errand, record, why);
}

void desk_revoke(struct desk desk, struct desk_actor actor, struct slice id, desk_done_fn *done,
		 void *caller)
{
	static const struct errand_kind kind = { "revoke", OWNERS, .apply = revoke_entry };
	struct errand *errand = errand_open(&kind, desk, actor, done, caller);

	if (errand == NULL)
		return;
	if (errand_keep(errand, id, &errand->id))
		errand_run(errand);
	else
		errand_end(errand, &errand->why);
}

static bool revoke_all(struct errand *errand, struct account_record *record, struct fault *why)
{
	if (account_record_name(record).len == 0)
		return refuse(why, FAULT_NOT_FOUND, "nothing was ever enrolled for %.*s",
			      SLICE_ARG(errand->account));
	for (enum entry_kind kind = ENTRY_PASSKEY; kind <= ENTRY_INVITATION; kind++)
		while (json_count(account_entries(record, kind)) > 0)
			account_remove_entry(record, kind, 0);
	return describe(errand, record, why);
}

void desk_revoke_all(struct desk desk, struct desk_actor actor, desk_done_fn *done, void *caller)
{
	static const struct errand_kind kind = { "revoke-all", ROLE(DESK_OPERATOR),
						 .apply = revoke_all };
	struct errand *errand = errand_open(&kind, desk, actor, done, caller);

	if (errand != NULL)
		errand_run(errand);
}

/* A session bears the epoch in which it began, so enabling the account does not revive it. */
static bool set_disabled(struct errand *errand, struct account_record *record, struct fault *why)
{
	json_t *json = record->json;
	json_int_t epoch = json_integer_value(json_object_get(json, "epoch"));

	if (errand->disabled == account_record_is_disabled(record))
		return describe(errand, record, why);
	account_remove_entry(record, ENTRY_INVITATION, 0);
	return account_record_set(record, json, "disabled", json_boolean(errand->disabled), why) &&
	       account_record_set(record, json, "epoch", json_integer(epoch + 1), why) &&
	       describe(errand, record, why);
}

static bool note_namesake(struct account_visit *visit, struct account_record *record,
			  struct fault *why)
{
	const struct errand *errand = CONTAINER_OF(visit, struct errand, visit);

	return account_record_note_namesake(record, errand->actor.text, errand->disabled, why);
}

static void on_namesake_noted(struct account_visit *visit, const struct fault *why)
{
	errand_end(CONTAINER_OF(visit, struct errand, visit), why);
}

/* Also if nothing has changed, so that asking again completes what an outage cut short. */
static void tell_namesakes(struct errand *errand)
{
	errand->visit = (struct account_visit){ errand->desk.store, &errand->arena, note_namesake,
						on_namesake_noted };
	account_visit_namesakes(&errand->visit, errand->actor.text);
}

void desk_set_disabled(struct desk desk, struct desk_actor actor, bool disabled, desk_done_fn *done,
		       void *caller)
{
	static const struct errand_kind kinds[] = {
		{ "enable", ROLE(DESK_OPERATOR), .apply = set_disabled, tell_namesakes },
		{ "disable", ROLE(DESK_OPERATOR), .apply = set_disabled, tell_namesakes },
	};
	struct errand *errand = errand_open(&kinds[disabled], desk, actor, done, caller);

	if (errand == NULL)
		return;
	errand->disabled = disabled;
	errand_run(errand);
}
