#include "account/source_file.h"

#include <stdlib.h>

#include "account/name.h"
#include "base/arena.h"
#include "base/file.h"
#include "base/table.h"
#include "base/text.h"
#include "did/syntax.h"

enum {
	MAX_FILE = 1024 * 1024 * 1024,
	SHORTEST_MULTIKEY = 48 /* Ed25519 */
};

struct account {
	struct table_node by_folded_name;
	struct slice name;
	unsigned line;
	bool has_did;
};

struct binding {
	struct table_node by_did;
	const struct account *account;
	unsigned line;
};

struct source_file {
	struct arena arena;
	struct table names;
	struct table dids;
	struct table domains; /* of the names, in lower case */
	struct keys_only keys_only;
};

struct folded {
	uint8_t bytes[ACCOUNT_NAME_MAX];
};

/* The name in lower case, as most hosts would treat it. */
static struct slice fold(struct slice name, struct folded *room)
{
	size_t len = 0;

	for (uint8_t c; len < sizeof(room->bytes) && slice_take_u8(&name, &c); len++)
		room->bytes[len] = byte_lower(c);
	return slice_from(room->bytes, len);
}

/* `key` lasts as long as the accounts. */
static bool note_domain(struct source_file *all, struct slice key)
{
	struct slice local;

	while (slice_take_until(&key, '@', &local))
		continue;
	if (table_find(&all->domains, key) != NULL)
		return true;

	struct table_node *node = arena_alloc(&all->arena, sizeof(*node));
	return node != NULL && table_insert(&all->domains, node, key);
}

static bool new_account(struct source_file *all, struct slice name, struct slice key, unsigned line,
			struct account **out, struct fault *why)
{
	struct account *account = arena_alloc(&all->arena, sizeof(*account));

	*out = account;
	if (account == NULL)
		return out_of_memory(why);
	account->line = line;
	if (!arena_copy(&all->arena, name, &account->name, why))
		return false;
	if (slice_equal(key, name))
		key = account->name;
	else if (!arena_copy(&all->arena, key, &key, why))
		return false;
	return (table_insert(&all->names, &account->by_folded_name, key) &&
		(!slice_has(key, '@') || note_domain(all, key))) ||
	       out_of_memory(why);
}

/* An account may have several lines. */
static bool find_or_add_account(struct source_file *all, struct slice name, unsigned line,
				struct account **out, struct fault *why)
{
	struct folded room;

	if (slice_starts(name, "did:") || slice_equal_nocase(name, SLICE("keys-only")))
		return refuse(why, FAULT_BAD_FILE, "the account comes first, then its DIDs");
	if (!account_name_check(name, why))
		return false;

	struct slice key = fold(name, &room);
	struct table_node *known = table_find(&all->names, key);
	if (known == NULL)
		return new_account(all, name, key, line, out, why);
	*out = CONTAINER_OF(known, struct account, by_folded_name);
	return slice_equal((*out)->name, name) ||
	       refuse(why, FAULT_BAD_FILE,
		      "%.*s differs only in case from %.*s on line %u, and hosts would merge them",
		      SLICE_ARG(name), SLICE_ARG((*out)->name), (*out)->line);
}

static bool add_did(struct source_file *all, struct account *account, struct slice text,
		    unsigned line, struct fault *why)
{
	struct table_node *known = table_find(&all->dids, text);
	struct did did;

	if (known != NULL) {
		const struct binding *first = CONTAINER_OF(known, struct binding, by_did);

		return first->account == account ||
		       refuse(why, FAULT_BAD_FILE,
			      "a DID belongs to both %.*s on line %u and %.*s on line %u: %.*s",
			      SLICE_ARG(first->account->name), first->line,
			      SLICE_ARG(account->name), line, SLICE_ARG(text));
	}
	if (slice_has_any(text, ",;"))
		return refuse(why, FAULT_BAD_FILE, "separate DIDs with blanks, not with , or ;");
	if (!did_parse(text, &did, why))
		return refuse_within(why, "%.*s", SLICE_ARG(text));
	if (slice_is(did.method, "key") && did.specific.len < SHORTEST_MULTIKEY)
		return refuse(why, FAULT_BAD_FILE, "%.*s is cut short", SLICE_ARG(text));

	struct binding *binding = arena_alloc(&all->arena, sizeof(*binding));
	if (binding == NULL || !arena_copy(&all->arena, text, &text, why))
		return out_of_memory(why);
	*binding = (struct binding){ .account = account, .line = line };
	account->has_did = true;
	return table_insert(&all->dids, &binding->by_did, text) || out_of_memory(why);
}

static bool add_word(struct source_file *all, struct account *account, struct slice word,
		     unsigned line, struct fault *why)
{
	if (slice_equal_nocase(word, SLICE("keys-only")))
		return keys_only_add(&all->keys_only, account->name, why);
	if (slice_starts_nocase(word, "key"))
		return refuse(why, FAULT_BAD_FILE, "%.*s: expected a DID, or keys-only",
			      SLICE_ARG(word));
	return add_did(all, account, word, line, why);
}

static bool read_line(struct source_file *all, struct slice rest, unsigned line, struct fault *why)
{
	struct account *account = NULL;
	struct slice word;

	while (slice_take_word(&rest, &word) && !slice_starts(word, "#")) {
		if (!slice_all(word, byte_is_graphic) && !text_check_typed(word, why))
			return false;
		if (account == NULL ? !find_or_add_account(all, word, line, &account, why)
				    : !add_word(all, account, word, line, why))
			return false;
	}
	return true;
}

struct source_file *source_file_read_text(const char *name, struct slice text, struct fault *why)
{
	struct source_file *all = calloc(1, sizeof(*all));
	struct slice line;

	if (all == NULL) {
		out_of_memory(why);
		return NULL;
	}
	for (unsigned number = 1; slice_take_next(&text, '\n', &line); number++) {
		if (!read_line(all, line, number, why)) {
			fault_prefix(why, "%s:%u", name, number);
			source_file_free(all);
			return NULL;
		}
	}
	return all;
}

struct source_file *source_file_read_file(const char *path, struct fault *why)
{
	SCOPED_BUFFER(text);

	if (!file_read_text(path, MAX_FILE, &text, why))
		return NULL;
	return source_file_read_text(path, buffer_slice(&text), why);
}

void source_file_free(struct source_file *accounts)
{
	if (accounts == NULL)
		return;
	table_free(&accounts->names);
	table_free(&accounts->dids);
	table_free(&accounts->domains);
	keys_only_free(&accounts->keys_only);
	arena_free(&accounts->arena);
	free(accounts);
}

size_t source_file_count(const struct source_file *accounts)
{
	return accounts->names.count;
}

const struct keys_only *source_file_keys_only(const struct source_file *accounts)
{
	return &accounts->keys_only;
}

struct slice source_file_spelling(const struct source_file *accounts, struct slice name)
{
	struct folded room;
	struct table_node *known = table_find(&accounts->names, fold(name, &room));

	return known == NULL ? SLICE("")
			     : CONTAINER_OF(known, struct account, by_folded_name)->name;
}

bool source_file_gives_did(const struct source_file *accounts, struct slice name)
{
	struct folded room;
	struct table_node *known = table_find(&accounts->names, fold(name, &room));

	return known != NULL && CONTAINER_OF(known, struct account, by_folded_name)->has_did;
}

bool source_file_has_domain(const struct source_file *accounts, struct slice domain)
{
	struct folded room;

	return table_find(&accounts->domains, fold(domain, &room)) != NULL;
}

struct slice source_file_owner_of(const struct source_file *accounts, struct slice did)
{
	struct table_node *known = table_find(&accounts->dids, did);

	if (known == NULL)
		return (struct slice){ 0 };
	return CONTAINER_OF(known, struct binding, by_did)->account->name;
}
