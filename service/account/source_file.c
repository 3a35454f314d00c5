/*
 * The accounts file is read whole at start and on each reload, into hash tables that never change
 * afterwards. So threads need no lock, and a login costs the same however long the file is.
 * Anything doubtful in it is an error, because a line that is misread lets the wrong person in.
 */
#include "account/source_file.h"

#include <stdlib.h>

#include "account/accounts.h"
#include "account/name_fold.h"
#include "base/file.h"
#include "base/table.h"
#include "base/text.h"
#include "did/syntax.h"

enum {
	MAX_FILE = 1024 * 1024 * 1024,
	SHORTEST_MULTIKEY = 48 /* Ed25519 */
};

struct listed_account {
	struct table_node by_key;
	struct slice name;
	unsigned line;
	struct listed_did *dids;
	struct listed_account *next;
};

struct listed_did {
	struct table_node by_did;
	const struct listed_account *account;
	struct listed_did *next; /* of that account */
	unsigned line;
};

/* The keys-only accounts whose local parts are similar. */
struct keys_only_name {
	struct table_node by_local; /* only the first is in the table */
	struct slice name;
	struct keys_only_name *next;
};

struct source_file {
	struct arena arena;
	struct table names; /* by their key folding */
	struct table dids;
	struct table domains;
	/* Has "LOCAL" and "LOCAL@DOMAIN" for each account, loosely folded. DOMAIN may be "". */
	struct table keys_only;
	struct table keys_only_names;
	struct listed_account *first;
	struct listed_account *last;
};

static bool add_to_set(struct source_file *file, struct table *set, struct slice key,
		       struct fault *why)
{
	if (table_find(set, key) != NULL)
		return true;

	struct table_node *node = arena_alloc(&file->arena, sizeof(*node));
	if (node == NULL || !arena_copy(&file->arena, key, &key, why) ||
	    !table_insert(set, node, key))
		return out_of_memory(why);
	return true;
}

/* Domains are compared as in DNS, where only ASCII letters have case. */
static struct slice lower_domain(struct slice domain, uint8_t room[ACCOUNT_NAME_MAX])
{
	domain = slice_head(domain, ACCOUNT_NAME_MAX);
	for (size_t i = 0; i < domain.len; i++)
		room[i] = byte_lower(domain.ptr[i]);
	return slice_from(room, domain.len);
}

/* Of a name with several "@", mail servers take the last part for the domain. */
static bool add_domain(struct source_file *file, struct slice name, struct fault *why)
{
	uint8_t room[ACCOUNT_NAME_MAX];
	struct slice local;
	struct slice domain;

	if (!account_name_split(name, &local, &domain))
		return true;
	while (slice_has(domain, '@'))
		domain = account_name_domain(domain);
	return add_to_set(file, &file->domains, lower_domain(domain, room), why);
}

static bool add_account(struct source_file *file, struct slice name, struct slice key,
			unsigned line, struct listed_account **out, struct fault *why)
{
	struct listed_account *account = arena_alloc(&file->arena, sizeof(*account));

	*out = account;
	if (account == NULL)
		return out_of_memory(why);
	account->line = line;
	if (!arena_copy(&file->arena, name, &account->name, why))
		return false;
	if (slice_equal(key, name))
		key = account->name;
	else if (!arena_copy(&file->arena, key, &key, why))
		return false;
	if (!table_insert(&file->names, &account->by_key, key))
		return out_of_memory(why);
	if (file->last == NULL)
		file->first = account;
	else
		file->last->next = account;
	file->last = account;
	return add_domain(file, name, why);
}

/* An account may have several lines, but only one spelling, since it has one stored record. */
static bool find_or_add_account(struct source_file *file, struct slice name, unsigned line,
				struct listed_account **out, struct fault *why)
{
	SCOPED_NAME_KEY(key);

	if (slice_starts(name, "did:") || slice_equal_nocase(name, SLICE("keys-only")))
		return refuse(why, FAULT_BAD_FILE, "the account comes first, then its DIDs");
	if (!account_name_check(name, why))
		return false;
	if (!account_name_fold_key(&key, name))
		return out_of_memory(why);

	struct table_node *known = table_find(&file->names, key.text);
	if (known == NULL)
		return add_account(file, name, key.text, line, out, why);
	*out = CONTAINER_OF(known, struct listed_account, by_key);
	if (!slice_equal((*out)->name, name))
		return refuse(why, FAULT_BAD_FILE,
			      "%.*s differs only in case from %.*s on line %u, and hosts would "
			      "merge them",
			      SLICE_ARG(name), SLICE_ARG((*out)->name), (*out)->line);
	return true;
}

static bool add_did(struct source_file *file, struct listed_account *account, struct slice text,
		    unsigned line, struct fault *why)
{
	struct table_node *known = table_find(&file->dids, text);
	struct did did;

	if (known != NULL) {
		const struct listed_did *first = CONTAINER_OF(known, struct listed_did, by_did);

		if (first->account == account)
			return true;
		return refuse(why, FAULT_BAD_FILE,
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

	struct listed_did *listed = arena_alloc(&file->arena, sizeof(*listed));
	if (listed == NULL || !arena_copy(&file->arena, text, &text, why))
		return out_of_memory(why);
	*listed = (struct listed_did){ .account = account, .next = account->dids, .line = line };
	account->dids = listed;
	return table_insert(&file->dids, &listed->by_did, text) || out_of_memory(why);
}

static bool add_keys_only_name(struct source_file *file, struct slice local, struct slice name,
			       struct fault *why)
{
	struct table_node *known = table_find(&file->keys_only_names, local);
	struct keys_only_name *added = arena_alloc(&file->arena, sizeof(*added));

	if (added == NULL || !arena_copy(&file->arena, local, &local, why))
		return out_of_memory(why);
	added->name = name;
	if (known == NULL)
		return table_insert(&file->keys_only_names, &added->by_local, local) ||
		       out_of_memory(why);

	struct keys_only_name *first = CONTAINER_OF(known, struct keys_only_name, by_local);
	added->next = first->next;
	first->next = added;
	return true;
}

static bool add_keys_only(struct source_file *file, struct slice name, struct fault *why)
{
	SCOPED_BUFFER(folded);

	return account_name_fold_loose(&folded, name, why) &&
	       add_keys_only_name(file, account_name_local(buffer_slice(&folded)), name, why) &&
	       add_to_set(file, &file->keys_only, buffer_slice(&folded), why) &&
	       add_to_set(file, &file->keys_only, account_name_local(buffer_slice(&folded)), why);
}

static bool read_word(struct source_file *file, struct slice word, unsigned line,
		      struct listed_account **account, struct fault *why)
{
	if (!slice_all(word, byte_is_graphic) && !text_check_typed(word, why))
		return false;
	if (*account == NULL)
		return find_or_add_account(file, word, line, account, why);
	if (slice_equal_nocase(word, SLICE("keys-only")))
		return add_keys_only(file, (*account)->name, why);
	if (slice_starts_nocase(word, "key"))
		return refuse(why, FAULT_BAD_FILE, "%.*s: expected a DID, or keys-only",
			      SLICE_ARG(word));
	return add_did(file, *account, word, line, why);
}

static bool read_line(struct source_file *file, struct slice rest, unsigned line, struct fault *why)
{
	struct listed_account *account = NULL;
	struct slice word;

	while (slice_take_word(&rest, &word) && !slice_starts(word, "#"))
		if (!read_word(file, word, line, &account, why))
			return false;
	return true;
}

static void close_file(void *state)
{
	struct source_file *file = state;

	table_free(&file->names);
	table_free(&file->dids);
	table_free(&file->domains);
	table_free(&file->keys_only);
	table_free(&file->keys_only_names);
	arena_free(&file->arena);
	free(file);
}

struct source_file *source_file_parse(const char *path, struct slice text, struct fault *why)
{
	struct source_file *file = calloc(1, sizeof(*file));
	struct slice line;

	if (file == NULL) {
		out_of_memory(why);
		return NULL;
	}
	for (unsigned number = 1; slice_take_next(&text, '\n', &line); number++) {
		if (!read_line(file, line, number, why)) {
			fault_prefix(why, "%s:%u", path, number);
			close_file(file);
			return NULL;
		}
	}
	return file;
}

static bool open_file(const struct accounts_options *options, void **state, struct fault *why)
{
	const char *path = options->accounts_file;
	SCOPED_BUFFER(text);

	if (path[0] != '\0' && !file_read_text(path, MAX_FILE, &text, why))
		return false;
	*state = source_file_parse(path, buffer_slice(&text), why);
	return *state != NULL;
}

static const struct listed_account *find_account(const struct source_file *file, struct slice name)
{
	SCOPED_NAME_KEY(key);

	if (!account_name_fold_key(&key, name))
		return NULL;

	struct table_node *known = table_find(&file->names, key.text);
	return known != NULL ? CONTAINER_OF(known, struct listed_account, by_key) : NULL;
}

static bool find_by_did(void *state, const struct account_query *query,
			struct account_answer *answer, struct fault *why)
{
	const struct source_file *file = state;
	struct table_node *known = table_find(&file->dids, query->text);

	(void)why;
	if (known != NULL) {
		answer->account = CONTAINER_OF(known, struct listed_did, by_did)->account->name;
		answer->complete = true;
	}
	return true;
}

/* A line without a DID may be there only to mark another source's account as keys-only. */
static bool find_by_name(void *state, const struct account_query *query,
			 struct account_answer *answer, struct fault *why)
{
	const struct listed_account *account = find_account(state, query->text);

	(void)why;
	if (account != NULL) {
		answer->known = true;
		answer->complete = account->dids != NULL;
		if (answer->complete)
			answer->did_source = "the accounts file";
	}
	return true;
}

static bool report(const struct listed_account *account, source_account_fn *each, void *context,
		   struct fault *why)
{
	SCOPED_BUFFER(dids);

	for (const struct listed_did *did = account->dids; did != NULL; did = did->next)
		buffer_printf(&dids, "%.*s ", SLICE_ARG(did->by_did.key));

	const struct source_account shown = {
		.name = account->name,
		.mailbox = account->name,
		.dids = slice_trim(buffer_slice(&dids)),
	};
	return buffer_check(&dids, why) && each(context, &shown, why);
}

/* Memory that runs out must not read as an account that has left. */
static bool find_listed(void *state, const struct account_query *query, source_account_fn *each,
			void *context, struct fault *why)
{
	const struct source_file *file = state;
	SCOPED_NAME_KEY(key);

	if (!account_name_fold_key(&key, query->text))
		return out_of_memory(why);

	struct table_node *known = table_find(&file->names, key.text);
	return known == NULL ||
	       report(CONTAINER_OF(known, struct listed_account, by_key), each, context, why);
}

static bool list_accounts(void *state, source_account_fn *each, void *context, struct fault *why)
{
	const struct source_file *file = state;

	for (const struct listed_account *at = file->first; at != NULL; at = at->next)
		if (!report(at, each, context, why))
			return false;
	return true;
}

const struct account_source account_source_file = {
	.name = "file",
	.find_account = find_listed,
	.list_accounts = list_accounts,
	.open = open_file,
	.close = close_file,
	.find_by_did = find_by_did,
	.find_by_name = find_by_name,
};

size_t source_file_count(const struct source_file *file)
{
	return file->names.count;
}

/*
 * The name may differ from the file's in ASCII case alone. EXTERNAL admits the account that this
 * finds, and a certificate for a look-alike, such as one in full-width letters, must not do.
 */
struct slice source_file_spelling(const struct source_file *file, struct slice name)
{
	const struct listed_account *account = find_account(file, name);

	if (account == NULL || !slice_equal_nocase(account->name, name))
		return SLICE("");
	return account->name;
}

bool source_file_has_domain(const struct source_file *file, struct slice domain)
{
	uint8_t room[ACCOUNT_NAME_MAX];

	return table_find(&file->domains, lower_domain(domain, room)) != NULL;
}

bool source_file_has_keys_only(const struct source_file *file)
{
	return file->keys_only.count > 0;
}

bool source_file_check_not_keys_only(const struct source_file *file, struct slice name,
				     bool by_domain, struct fault *why)
{
	struct slice local;
	struct slice domain;
	bool listed;
	SCOPED_BUFFER(folded);

	if (!account_name_fold_loose(&folded, name, why))
		return false;

	struct slice whole = buffer_slice(&folded);
	account_name_split(whole, &local, &domain);
	/* An account that is listed without a domain, as "LOCAL@", matches every domain. */
	if (by_domain && domain.len > 0)
		listed = table_find(&file->keys_only, whole) != NULL ||
			 table_find(&file->keys_only, slice_head(whole, local.len + 1)) != NULL;
	else
		listed = table_find(&file->keys_only, local) != NULL;
	if (listed)
		return refuse(why, FAULT_KEYS_ONLY, "no password opens %.*s", SLICE_ARG(name));
	return true;
}

bool source_file_list_keys_only(const struct source_file *file, struct slice name,
				struct buffer *out, struct fault *why)
{
	SCOPED_BUFFER(folded);

	if (!account_name_fold_loose(&folded, name, why))
		return false;

	struct table_node *known =
		table_find(&file->keys_only_names, account_name_local(buffer_slice(&folded)));
	if (known == NULL)
		return true;
	for (const struct keys_only_name *at = CONTAINER_OF(known, struct keys_only_name, by_local);
	     at != NULL; at = at->next)
		buffer_add_field16(out, at->name);
	return buffer_check(out, why);
}
