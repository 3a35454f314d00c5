/*
 * Accounts from an LDAP directory. A DID belongs to the one entry that lists it and passes the
 * operator's filter, and an attribute of that entry names the account.
 *
 * Users can often edit their own entries. So a DID that two entries list, or a name that two
 * entries have, is refused, and an entry that the filter excludes keeps its DID from getting an
 * account in any other way.
 */
#include "account/source_ldap.h"

#include <stdlib.h>

#include "account/accounts.h"
#include "account/name.h"
#include "base/clock.h"
#include "base/table.h"
#include "ldap/connection.h"
#include "ldap/escape.h"

enum {
	/* More than two, since an attribute that ignores case also matches other DIDs. */
	MAX_ENTRIES = 16,
	PAGE_ENTRIES = 500,
	LISTING_MS = 10 * 60 * MS_PER_SECOND
};

/* The stable ids of OpenLDAP, Active Directory and 389 Directory Server. */
#define ID_ATTRIBUTES "entryUUID", "objectGUID", "nsUniqueId"

struct source_ldap {
	const struct source_ldap_options *options;
	struct directory_client *client;
};

struct search {
	const struct source_ldap_options *options;
	struct slice text; /* the DID, or the name */
	struct account_answer *answer;
};

/* Which entries a search looks at. */
enum candidates {
	ALL_ENTRIES,
	WITH_FILTER,
	WITH_DID,
	WITH_DID_AND_FILTER
};

/* An empty `value` matches any. */
static void write_filter(struct buffer *out, const struct source_ldap_options *options,
			 enum candidates among, const char *attribute, struct slice value)
{
	bool is_bare = options->filter[0] != '\0' && options->filter[0] != '(';

	buffer_add_text(out, "(&");
	if (among == WITH_DID || among == WITH_DID_AND_FILTER)
		buffer_printf(out, "(%s=*)", options->did_attribute);
	buffer_printf(out, "(%s=", attribute);
	directory_escape_filter(out, value);
	buffer_add_text(out, value.len == 0 ? "*)" : ")");
	if (among == WITH_FILTER || among == WITH_DID_AND_FILTER)
		buffer_printf(out, is_bare ? "(%s)" : "%s", options->filter);
	buffer_add_u8(out, ')');
}

static bool check_options(const struct source_ldap_options *options, struct fault *why)
{
	SCOPED_BUFFER(filter);

	if (options->base[0] == '\0' || options->account_attribute[0] == '\0')
		return refuse(why, FAULT_BAD_SETTING, "base and account_attribute must be set");
	if ((options->bind_dn[0] == '\0') != (options->bind_password[0] == '\0'))
		return refuse(why, FAULT_BAD_SETTING, "bind_dn and bind_password go together");
	write_filter(&filter, options, WITH_DID_AND_FILTER, options->did_attribute, SLICE("did"));
	if (!buffer_check(&filter, why))
		return false;
	if (!directory_check_filter(buffer_text(&filter), why))
		return refuse_within(why, "filter or did_attribute");
	return true;
}

static bool open_directory(const struct accounts_options *all, void **state, struct fault *why)
{
	const struct source_ldap_options *options = &all->directory;
	const struct directory_client_options client_options = {
		.servers = options->servers,
		.bind_dn = options->bind_dn,
		.bind_password = options->bind_password,
		.start_tls = options->start_tls,
		.trust = DIRECTORY_TRUST_VERIFIED,
		.ca_file = options->ca_file,
		.step_ms = options->timeout_ms,
	};

	if (slice_of(options->servers).len == 0)
		return true;

	struct source_ldap *directory = calloc(1, sizeof(*directory));
	if (directory == NULL)
		return out_of_memory(why);
	directory->options = options;
	if (check_options(options, why))
		directory->client = directory_client_new(&client_options, why);
	if (directory->client == NULL) {
		free(directory);
		return refuse_within(why, "[directory]");
	}
	*state = directory;
	return true;
}

static void close_directory(void *state)
{
	struct source_ldap *directory = state;

	directory_client_free(directory->client);
	free(directory);
}

static unsigned timeout_ms(const void *state)
{
	const struct source_ldap *directory = state;

	return directory->options->timeout_ms;
}

/* Whatever the attribute's matching rule, only the very same bytes are the same DID. */
static bool check_listed(const struct search *s, LDAP *ld, LDAPMessage *entry, bool *listed,
			 struct fault *why)
{
	SCOPED_VALUES dids = ldap_get_values_len(ld, entry, s->options->did_attribute);

	if (dids == NULL)
		return refuse(why, FAULT_BACKEND_UNAVAILABLE,
			      "an entry matches, but its %s may not be read",
			      s->options->did_attribute);
	*listed = false;
	for (struct berval **each = dids; *each != NULL; each++)
		*listed = *listed || slice_equal(directory_value_slice(*each), s->text);
	return true;
}

static bool read_account(const struct search *s, LDAP *ld, LDAPMessage *entry, struct fault *why)
{
	SCOPED_VALUES names = ldap_get_values_len(ld, entry, s->options->account_attribute);
	int count = ldap_count_values_len(names);

	if (count != 1)
		return refuse(why, FAULT_AMBIGUOUS_ACCOUNT,
			      "the DID's entry shows %d values of %s, not one", count,
			      s->options->account_attribute);
	buffer_add(&s->answer->storage, directory_value_slice(names[0]));
	return account_name_check(directory_value_slice(names[0]), why) &&
	       buffer_check(&s->answer->storage, why);
}

/* `chosen` is NULL if no entry lists the DID. */
static bool choose_entry(const struct search *s, LDAP *ld, const struct directory_entries *found,
			 LDAPMessage **chosen, struct fault *why)
{
	bool several = found->has_more;

	*chosen = NULL;
	for (LDAPMessage *entry = ldap_first_entry(ld, found->result); entry != NULL;
	     entry = ldap_next_entry(ld, entry)) {
		bool listed;

		if (!check_listed(s, ld, entry, &listed, why))
			return false;
		several = several || (listed && *chosen != NULL);
		if (listed)
			*chosen = entry;
	}
	if (several)
		return refuse(why, FAULT_AMBIGUOUS_ACCOUNT, "several entries list this DID");
	return true;
}

static bool find_entries(struct directory_connection *connection,
			 const struct source_ldap_options *options, enum candidates among,
			 const char *attribute, struct slice value, struct directory_entries *found,
			 struct fault *why)
{
	const char *const attributes[] = { options->did_attribute, options->account_attribute,
					   ID_ATTRIBUTES, NULL };
	SCOPED_BUFFER(filter);

	write_filter(&filter, options, among, attribute, value);
	const struct directory_query query = {
		.base = options->base,
		.scope = LDAP_SCOPE_SUBTREE,
		.filter = buffer_text(&filter),
		.attributes = attributes,
		.max_entries = MAX_ENTRIES,
	};
	if (buffer_check(&filter, why) &&
	    directory_connection_search(connection, &query, found, why))
		return true;
	/* A missing base is not the client's fault. */
	if (why->code == FAULT_NOT_FOUND)
		why->code = FAULT_BACKEND_UNAVAILABLE;
	return false;
}

/* A server that cuts the list short has at least one entry more. */
static bool count_named(struct directory_connection *connection,
			const struct source_ldap_options *options, enum candidates among,
			struct slice name, int *count, struct fault *why)
{
	SCOPED_ENTRIES(found);

	if (!find_entries(connection, options, among, options->account_attribute, name, &found,
			  why))
		return false;
	*count = found.count + (found.has_more ? 1 : 0);
	return true;
}

/*
 * Every entry counts, with or without a DID and whatever the filter says. Otherwise whoever could
 * get the other entry locked, as by a few wrong passwords, would have its account.
 */
static bool check_name_is_unique(struct directory_connection *connection, const struct search *s,
				 struct fault *why)
{
	const char *attribute = s->options->account_attribute;
	struct slice name = buffer_slice(&s->answer->storage);
	int count;

	if (!count_named(connection, s->options, ALL_ENTRIES, name, &count, why))
		return false;
	if (count == 0)
		return refuse(why, FAULT_BACKEND_UNAVAILABLE, "entries cannot be searched by %s",
			      attribute);
	if (count > 1)
		return refuse(why, FAULT_AMBIGUOUS_ACCOUNT, "several entries have %s=%.*s",
			      attribute, SLICE_ARG(name));
	return true;
}

/* The DID of a locked entry is not an unknown one, which could get an account in another way. */
static bool check_not_excluded(struct directory_connection *connection, const struct search *s,
			       struct fault *why)
{
	const struct source_ldap_options *options = s->options;
	LDAPMessage *entry;
	SCOPED_ENTRIES(found);

	if (options->filter[0] == '\0')
		return true;
	if (!find_entries(connection, options, WITH_DID, options->did_attribute, s->text, &found,
			  why) ||
	    !choose_entry(s, connection->ld, &found, &entry, why))
		return false;
	if (entry != NULL)
		return refuse(why, FAULT_NO_ACCOUNT,
			      "the filter excludes the entry that lists this DID");
	return true;
}

static bool search_by_did(struct directory_connection *connection, void *context, struct fault *why)
{
	const struct search *s = context;
	LDAPMessage *entry;
	SCOPED_ENTRIES(found);

	buffer_truncate(&s->answer->storage, 0); /* another server may have failed halfway */
	if (!find_entries(connection, s->options, WITH_DID_AND_FILTER, s->options->did_attribute,
			  s->text, &found, why) ||
	    !choose_entry(s, connection->ld, &found, &entry, why))
		return false;
	if (entry == NULL)
		return check_not_excluded(connection, s, why);
	if (!read_account(s, connection->ld, entry, why) ||
	    !check_name_is_unique(connection, s, why))
		return false;
	s->answer->account = buffer_slice(&s->answer->storage);
	s->answer->complete = true;
	return true;
}

/*
 * A name is known if an entry that lists some DID and passes the filter has it. It is refused if
 * the filter excludes such an entry, or if several entries have the name.
 */
static bool search_by_name(struct directory_connection *connection, void *context,
			   struct fault *why)
{
	const struct search *s = context;
	int entries;
	int with_did = 0;
	int admitted = 0;

	if (!count_named(connection, s->options, ALL_ENTRIES, s->text, &entries, why))
		return false;
	if (entries > 0 &&
	    !count_named(connection, s->options, WITH_DID_AND_FILTER, s->text, &admitted, why))
		return false;
	if (entries > admitted &&
	    !count_named(connection, s->options, WITH_DID, s->text, &with_did, why))
		return false;
	if (admitted > 0) {
		s->answer->known = true;
		s->answer->did_source = "the directory";
	}
	if (entries > 1 || with_did > admitted)
		s->answer->refused = true;
	return true;
}

static bool run_search(const struct source_ldap *directory,
		       bool (*run)(struct directory_connection *, void *, struct fault *),
		       const struct account_query *query, struct account_answer *answer,
		       struct fault *why)
{
	struct search s = { .options = directory->options, .text = query->text, .answer = answer };

	if (query->text.len == 0)
		return true;
	if (!directory_client_run(directory->client, DIRECTORY_AS_SERVICE, query->deadline_ms, run,
				  &s, why))
		return refuse_within(why, "directory");
	return true;
}

static bool find_by_did(void *state, const struct account_query *query,
			struct account_answer *answer, struct fault *why)
{
	return run_search(state, search_by_did, query, answer, why);
}

static bool find_by_name(void *state, const struct account_query *query,
			 struct account_answer *answer, struct fault *why)
{
	return run_search(state, search_by_name, query, answer, why);
}

/* A search for who exists: for one name, or for all. */
struct account_search {
	const struct source_ldap_options *options;
	struct slice name;
	source_account_fn *each;
	void *context;
	struct arena arena;
	struct table listed; /* the names given so far, since a listing may begin again */
};

static void add_values(struct buffer *out, LDAP *ld, LDAPMessage *entry, const char *attribute)
{
	SCOPED_VALUES values = ldap_get_values_len(ld, entry, attribute);

	for (struct berval **each = values; each != NULL && *each != NULL; each++) {
		if (out->len > 0)
			buffer_add_u8(out, ' ');
		buffer_add(out, directory_value_slice(*each));
	}
}

static bool report(const struct account_search *s, LDAP *ld, LDAPMessage *entry,
		   struct source_account account, struct fault *why)
{
	static const char *const id_attributes[] = { ID_ATTRIBUTES };
	SCOPED_BUFFER(id);
	SCOPED_BUFFER(dids);

	for (size_t i = 0; i < COUNT_OF(id_attributes) && id.len == 0; i++)
		add_values(&id, ld, entry, id_attributes[i]);
	add_values(&dids, ld, entry, s->options->did_attribute);
	account.id = buffer_slice(&id);
	account.dids = buffer_slice(&dids);
	return buffer_check(&id, why) && buffer_check(&dids, why) &&
	       s->each(s->context, &account, why);
}

/* A name that several entries have is locked, and has no id, since either could be its owner. */
static bool search_account(struct directory_connection *connection, void *context,
			   struct fault *why)
{
	const struct account_search *s = context;
	const char *attribute = s->options->account_attribute;
	int admitted = 1;
	SCOPED_ENTRIES(found);

	if (!find_entries(connection, s->options, ALL_ENTRIES, attribute, s->name, &found, why))
		return false;
	if (found.count > 1 || found.has_more)
		return s->each(s->context,
			       &(struct source_account){ .name = s->name, .locked = true }, why);
	if (found.count == 0)
		return true;
	if (s->options->filter[0] != '\0' &&
	    !count_named(connection, s->options, WITH_FILTER, s->name, &admitted, why))
		return false;

	LDAPMessage *entry = ldap_first_entry(connection->ld, found.result);
	SCOPED_VALUES names = ldap_get_values_len(connection->ld, entry, attribute);
	if (names == NULL || names[0] == NULL)
		return refuse(why, FAULT_BACKEND_UNAVAILABLE,
			      "an entry matches, but its %s may not be read", attribute);

	struct source_account account = { .name = directory_value_slice(names[0]),
					  .locked = admitted == 0 };
	for (struct berval **each = names; *each != NULL; each++)
		if (slice_equal_nocase(directory_value_slice(*each), s->name))
			account.name = directory_value_slice(*each);
	return report(s, connection->ld, entry, account, why);
}

static bool find_account(void *state, const struct account_query *query, source_account_fn *each,
			 void *context, struct fault *why)
{
	const struct source_ldap *directory = state;
	struct account_search s = {
		.options = directory->options, .name = query->text, .each = each, .context = context
	};

	return query->text.len == 0 ||
	       directory_client_run(directory->client, DIRECTORY_AS_SERVICE, query->deadline_ms,
				    search_account, &s, why);
}

static bool list_entry(struct account_search *s, LDAP *ld, LDAPMessage *entry, bool locked,
		       struct fault *why)
{
	SCOPED_VALUES names = ldap_get_values_len(ld, entry, s->options->account_attribute);

	for (struct berval **each = names; each != NULL && *each != NULL; each++) {
		struct source_account account = { .name = directory_value_slice(*each),
						  .locked = locked };

		if (table_find(&s->listed, account.name) != NULL)
			continue;

		struct table_node *node = arena_alloc(&s->arena, sizeof(*node));
		if (node == NULL || !arena_copy(&s->arena, account.name, &account.name, why) ||
		    !table_insert(&s->listed, node, account.name))
			return out_of_memory(why);
		if (!report(s, ld, entry, account, why))
			return false;
	}
	return true;
}

static bool list_among(struct directory_connection *connection, struct account_search *s,
		       enum candidates among, struct fault *why)
{
	const struct source_ldap_options *options = s->options;
	const char *const attributes[] = { options->did_attribute, options->account_attribute,
					   ID_ATTRIBUTES, NULL };
	SCOPED_BUFFER(filter);
	SCOPED_BUFFER(cookie);

	write_filter(&filter, options, among, options->account_attribute, SLICE(""));
	const struct directory_query query = {
		.base = options->base,
		.scope = LDAP_SCOPE_SUBTREE,
		.filter = buffer_text(&filter),
		.attributes = attributes,
		.max_entries = PAGE_ENTRIES,
	};
	do {
		SCOPED_ENTRIES(page);

		if (!buffer_check(&filter, why) ||
		    !directory_connection_search_page(connection, &query, &cookie, &page, why))
			return false;
		for (LDAPMessage *entry = ldap_first_entry(connection->ld, page.result);
		     entry != NULL; entry = ldap_next_entry(connection->ld, entry))
			if (!list_entry(s, connection->ld, entry, among == ALL_ENTRIES, why))
				return false;
	} while (cookie.len > 0);
	return true;
}

/* Whatever the second search adds to the first is locked. */
static bool search_all(struct directory_connection *connection, void *context, struct fault *why)
{
	struct account_search *s = context;

	return list_among(connection, s, WITH_FILTER, why) &&
	       (s->options->filter[0] == '\0' || list_among(connection, s, ALL_ENTRIES, why));
}

static bool list_accounts(void *state, source_account_fn *each, void *context, struct fault *why)
{
	const struct source_ldap *directory = state;
	struct account_search s = { .options = directory->options,
				    .each = each,
				    .context = context };
	bool listed = directory_client_run(directory->client, DIRECTORY_AS_SERVICE,
					   clock_steady_ms() + LISTING_MS, search_all, &s, why);

	table_free(&s.listed);
	arena_free(&s.arena);
	return listed;
}

const struct account_source account_source_ldap = {
	.name = "directory",
	.find_account = find_account,
	.list_accounts = list_accounts,
	.open = open_directory,
	.close = close_directory,
	.timeout_ms = timeout_ms,
	.find_by_did = find_by_did,
	.find_by_name = find_by_name,
};
