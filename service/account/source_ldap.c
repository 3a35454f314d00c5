#include "account/source_ldap.h"

#include <stdlib.h>

#include "account/name.h"
#include "ldap/connection.h"
#include "ldap/escape.h"

enum {
	/* More than two, since an attribute that ignores case also matches other DIDs. */
	MAX_ENTRIES = 16
};

struct source_ldap {
	const struct source_ldap_options *options;
	struct directory_client *client;
};

struct search {
	const struct source_ldap_options *options;
	struct slice did;
	struct buffer *account;
	/* In place of those two, in a search by name. */
	struct slice name;
	struct name_status *status;
};

/* Which entries a search looks at. */
enum candidates {
	ALL_ENTRIES,
	DID_HOLDERS,
	ADMITTED_HOLDERS /* those of them that pass the operator's filter */
};

static void write_filter(struct buffer *out, const struct source_ldap_options *options,
			 enum candidates among, const char *attribute, struct slice value)
{
	bool is_bare = options->filter[0] != '\0' && options->filter[0] != '(';

	buffer_add_text(out, "(&");
	if (among != ALL_ENTRIES)
		buffer_printf(out, "(%s=*)", options->did_attribute);
	buffer_printf(out, "(%s=", attribute);
	directory_escape_filter(out, value);
	buffer_add_u8(out, ')');
	if (among == ADMITTED_HOLDERS)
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
	write_filter(&filter, options, ADMITTED_HOLDERS, options->did_attribute, SLICE("did"));
	return buffer_check(&filter, why) && (directory_check_filter(buffer_text(&filter), why) ||
					      refuse_within(why, "filter or did_attribute"));
}

struct source_ldap *source_ldap_new(const struct source_ldap_options *options, struct fault *why)
{
	const struct directory_client_options reach = {
		.servers = options->servers,
		.bind_dn = options->bind_dn,
		.bind_password = options->bind_password,
		.start_tls = options->start_tls,
		.trust = LDAP_TRUST_VERIFIED,
		.ca_file = options->ca_file,
		.step_ms = options->timeout_ms,
	};
	struct source_ldap *directory = calloc(1, sizeof(*directory));

	if (directory == NULL) {
		out_of_memory(why);
		return NULL;
	}
	directory->options = options;
	if (check_options(options, why))
		directory->client = directory_client_new(&reach, why);
	if (directory->client != NULL)
		return directory;
	free(directory);
	return NULL;
}

void source_ldap_free(struct source_ldap *directory)
{
	if (directory != NULL)
		directory_client_free(directory->client);
	free(directory);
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
		*listed = *listed || slice_equal(directory_value_slice(*each), s->did);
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
	buffer_add(s->account, directory_value_slice(names[0]));
	return account_name_check(directory_value_slice(names[0]), why) &&
	       buffer_check(s->account, why);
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
	return !several || refuse(why, FAULT_AMBIGUOUS_ACCOUNT, "several entries list this DID");
}

static bool find_entries(struct directory_connection *link,
			 const struct source_ldap_options *options, enum candidates among,
			 const char *attribute, struct slice value, struct directory_entries *found,
			 struct fault *why)
{
	const char *const attributes[] = { options->did_attribute, options->account_attribute,
					   NULL };
	SCOPED_BUFFER(filter);

	write_filter(&filter, options, among, attribute, value);
	const struct directory_query query = { options->base, LDAP_SCOPE_SUBTREE,
					       buffer_text(&filter), attributes, MAX_ENTRIES };
	if (buffer_check(&filter, why) && directory_connection_search(link, &query, found, why))
		return true;
	if (why->code == FAULT_NOT_FOUND)
		why->code =
			FAULT_BACKEND_UNAVAILABLE; /* a missing base is not the client's fault */
	return false;
}

/* A server that cuts the list short has at least one entry more. */
static bool count_named(struct directory_connection *link,
			const struct source_ldap_options *options, enum candidates among,
			struct slice name, int *count, struct fault *why)
{
	SCOPED_ENTRIES(found);

	if (!find_entries(link, options, among, options->account_attribute, name, &found, why))
		return false;
	*count = found.count + (found.has_more ? 1 : 0);
	return true;
}

/*
 * Every entry counts, with or without a DID and whatever the filter says. Otherwise whoever could
 * get the other entry locked, as by a few wrong passwords, would have its account.
 */
static bool check_name_is_unique(struct directory_connection *link, const struct search *s,
				 struct fault *why)
{
	const char *attribute = s->options->account_attribute;
	struct slice name = buffer_slice(s->account);
	int count;

	if (!count_named(link, s->options, ALL_ENTRIES, name, &count, why))
		return false;
	if (count == 0)
		return refuse(why, FAULT_BACKEND_UNAVAILABLE, "entries cannot be searched by %s",
			      attribute);
	return count == 1 || refuse(why, FAULT_AMBIGUOUS_ACCOUNT, "several entries have %s=%.*s",
				    attribute, SLICE_ARG(name));
}

/* The DID of a locked entry is not an unknown one, which could get an account in another way. */
static bool check_not_excluded(struct directory_connection *link, const struct search *s,
			       struct fault *why)
{
	const struct source_ldap_options *options = s->options;
	LDAPMessage *entry;
	SCOPED_ENTRIES(found);

	if (options->filter[0] == '\0')
		return true;
	if (!find_entries(link, options, DID_HOLDERS, options->did_attribute, s->did, &found,
			  why) ||
	    !choose_entry(s, link->ld, &found, &entry, why))
		return false;
	return entry == NULL ||
	       refuse(why, FAULT_NO_ACCOUNT, "the filter excludes the entry that lists this DID");
}

static bool search(struct directory_connection *link, void *context, struct fault *why)
{
	const struct search *s = context;
	LDAPMessage *entry;
	SCOPED_ENTRIES(found);

	buffer_truncate(s->account, 0); /* another server may have failed halfway */
	if (!find_entries(link, s->options, ADMITTED_HOLDERS, s->options->did_attribute, s->did,
			  &found, why) ||
	    !choose_entry(s, link->ld, &found, &entry, why))
		return false;
	if (entry == NULL)
		return check_not_excluded(link, s, why);
	return read_account(s, link->ld, entry, why) && check_name_is_unique(link, s, why);
}

static bool search_by_name(struct directory_connection *link, void *context, struct fault *why)
{
	const struct search *s = context;
	int entries;
	int holders = 0;
	int admitted = 0;

	if (!count_named(link, s->options, ALL_ENTRIES, s->name, &entries, why))
		return false;
	if (entries > 0 &&
	    !count_named(link, s->options, ADMITTED_HOLDERS, s->name, &admitted, why))
		return false;
	if (entries > admitted &&
	    !count_named(link, s->options, DID_HOLDERS, s->name, &holders, why))
		return false;
	s->status->known = admitted > 0;
	s->status->refused = entries > 1 || holders > admitted;
	return true;
}

bool source_ldap_find(struct source_ldap *directory, struct slice did, int64_t deadline_ms,
		      struct buffer *account, struct fault *why)
{
	struct search s = { directory->options, did, account };

	return directory_client_run(directory->client, LDAP_AS_SERVICE, deadline_ms, search, &s,
				    why) ||
	       refuse_within(why, "directory");
}

bool source_ldap_check_name(struct source_ldap *directory, struct slice name, int64_t deadline_ms,
			    struct name_status *out, struct fault *why)
{
	struct search s = { .options = directory->options, .name = name, .status = out };

	return directory_client_run(directory->client, LDAP_AS_SERVICE, deadline_ms, search_by_name,
				    &s, why) ||
	       refuse_within(why, "directory");
}
