/* The ldap back end, as a saslauthd.conf describes it. The server judges every password anew. */
#include <stdlib.h>

#include "base/file.h"
#include "ldap/connection.h"
#include "passwords/backend.h"
#include "passwords/hash.h"
#include "passwords/ldap_conf.h"
#include "passwords/ldap_pattern.h"

enum {
	MAX_FILE = 1024 * 1024,
	MAX_NAMING = 32
};

struct state {
	struct arena arena;
	struct ldap_conf conf;
	struct directory_client *client;
	/* The attributes that hold the names of a user. */
	const char *naming[MAX_NAMING];
	size_t naming_count;
};

struct attempt {
	const struct state *state;
	const struct password_question *question;
	struct password_finding *finding;
	struct ldap_tokens tokens;
	struct arena *arena;
	const char *dn;
	struct slice stored_password;
};

static bool expand(struct attempt *t, const char *pattern, enum ldap_place place, const char **out,
		   struct fault *why)
{
	return ldap_pattern_expand(pattern, &t->tokens, place, t->arena, out, why);
}

static void note_aliases(struct attempt *t, LDAP *ld, LDAPMessage *entry)
{
	for (size_t i = 0; i < t->state->naming_count; i++) {
		SCOPED_VALUES values = ldap_get_values_len(ld, entry, t->state->naming[i]);

		for (struct berval **each = values; each != NULL && *each != NULL; each++)
			buffer_add_field16(&t->finding->aliases, directory_value_slice(*each));
	}
}

/* Of several values, saslauthd uses the last. */
static bool note_password(struct attempt *t, LDAP *ld, LDAPMessage *entry, struct fault *why)
{
	const char *attribute = t->state->conf.password_attribute;
	SCOPED_VALUES values = ldap_get_values_len(ld, entry, attribute);
	int count = ldap_count_values_len(values);

	if (count <= 0)
		return refuse(why, FAULT_ACCOUNT_DISABLED, "the entry shows no %s", attribute);
	return arena_copy(t->arena, directory_value_slice(values[count - 1]), &t->stored_password,
			  why);
}

static bool read_entry(struct attempt *t, LDAP *ld, LDAPMessage *entry, struct fault *why)
{
	char *dn = ldap_get_dn(ld, entry);

	t->dn = dn != NULL ? arena_text(t->arena, slice_of(dn)) : NULL;
	ldap_memfree(dn);
	if (t->dn == NULL)
		return out_of_memory(why);
	note_aliases(t, ld, entry);
	return t->state->conf.method != LDAP_METHOD_CUSTOM || note_password(t, ld, entry, why);
}

/* A missing entry is the client's fault only if the login has a say in its name. */
static bool blame_missing(const char *pattern, struct fault *why)
{
	if (why->code == FAULT_NOT_FOUND && !slice_has(slice_of(pattern), '%'))
		why->code = FAULT_BACKEND_UNAVAILABLE;
	return false;
}

static bool search(struct directory_connection *link, struct attempt *t, const char *base,
		   struct directory_query *query, struct directory_entries *found,
		   struct fault *why)
{
	return (expand(t, base, LDAP_IN_DN, &query->base, why) &&
		directory_connection_search(link, query, found, why)) ||
	       blame_missing(base, why);
}

static bool find_user(struct directory_connection *link, void *context, struct fault *why)
{
	struct attempt *t = context;
	const struct ldap_conf *conf = &t->state->conf;
	const char *attributes[MAX_NAMING + 2] = { conf->method == LDAP_METHOD_CUSTOM
							   ? conf->password_attribute
							   : LDAP_NO_ATTRS };
	struct directory_query query = { .scope = conf->scope,
					 .attributes = attributes,
					 .max_entries = 2 };
	SCOPED_ENTRIES(found);

	for (size_t i = 0; i < t->state->naming_count; i++)
		attributes[i + 1] = t->state->naming[i];
	if (!expand(t, conf->filter, LDAP_IN_FILTER, &query.filter, why) ||
	    !search(link, t, conf->base, &query, &found, why))
		return false;
	if (found.count > 1 || found.has_more)
		return refuse(why, FAULT_AMBIGUOUS_ACCOUNT, "several entries match %s",
			      query.filter);
	if (found.count < 1)
		return refuse(why, FAULT_NO_ACCOUNT, "no entry matches %s", query.filter);
	return read_entry(t, link->ld, ldap_first_entry(link->ld, found.result), why);
}

static bool search_groups(struct directory_connection *link, struct attempt *t, bool *is_member,
			  struct fault *why)
{
	static const char *const none[] = { LDAP_NO_ATTRS, NULL };
	const struct ldap_conf *conf = &t->state->conf;
	struct directory_query query = { .scope = conf->group_scope,
					 .attributes = none,
					 .max_entries = 1 };
	SCOPED_ENTRIES(found);

	if (!expand(t, conf->group_filter, LDAP_IN_FILTER, &query.filter, why) ||
	    !search(link, t, conf->group_base, &query, &found, why))
		return false;
	*is_member = found.count > 0;
	return true;
}

/* A user's own rights may hide the group, so with fastbind a missing one is no outage. */
static bool compare_group(struct directory_connection *link, struct attempt *t, bool *is_member,
			  struct fault *why)
{
	const struct ldap_conf *conf = &t->state->conf;
	const char *group;

	return (expand(t, conf->group_dn, LDAP_IN_DN, &group, why) &&
		directory_connection_compare(link, group, conf->group_attribute, t->dn, is_member,
					     why)) ||
	       (conf->method != LDAP_METHOD_FASTBIND && blame_missing(conf->group_dn, why));
}

static bool check_group(struct directory_connection *link, void *context, struct fault *why)
{
	struct attempt *t = context;
	bool is_member = false;

	t->tokens.user_dn = slice_of(t->dn);
	if (!(t->state->conf.group_by_filter ? search_groups : compare_group)(link, t, &is_member,
									      why))
		return false;
	return is_member || refuse(why, FAULT_ACCOUNT_DISABLED, "the user is not in the group");
}

static bool bind_user(struct directory_connection *link, void *context, struct fault *why)
{
	const struct attempt *t = context;

	return directory_connection_bind(link, t->dn, t->question->password, why);
}

/* With fastbind there may be no service account, so the user's own rights serve for the group. */
static bool bind_and_check_group(struct directory_connection *link, void *context,
				 struct fault *why)
{
	const struct attempt *t = context;

	return bind_user(link, context, why) &&
	       (!ldap_conf_has_group(&t->state->conf) || check_group(link, context, why));
}

static bool run(struct attempt *t, enum directory_role role, directory_op_fn *task,
		struct fault *why)
{
	return directory_client_run(t->state->client, role, t->question->deadline_ms, task, t, why);
}

static bool check(const struct password_source *source, const struct password_question *q,
		  struct password_finding *out, struct fault *why)
{
	const struct state *state = source->state;
	const struct ldap_conf *conf = &state->conf;
	const char *realm = q->realm[0] != '\0' ? q->realm : conf->default_realm;
	SCOPED_ARENA(a);
	struct attempt t = {
		state, q, out, { slice_of(q->name), slice_of(realm), slice_of(q->service) }, &a
	};

	if (conf->method == LDAP_METHOD_FASTBIND)
		return expand(&t, conf->filter, LDAP_IN_DN, &t.dn, why) &&
		       run(&t, LDAP_AS_USER, bind_and_check_group, why);
	return run(&t, LDAP_AS_SERVICE, find_user, why) &&
	       (conf->method == LDAP_METHOD_CUSTOM
			? password_hash_check_tagged(t.stored_password, q->password, why)
			: run(&t, LDAP_AS_USER, bind_user, why)) &&
	       (!ldap_conf_has_group(conf) || run(&t, LDAP_AS_SERVICE, check_group, why));
}

static bool list_naming_attributes(struct state *state, struct fault *why)
{
	struct slice filter = slice_of(state->conf.filter);
	struct slice attribute;

	state->naming[state->naming_count++] = "uid";
	state->naming[state->naming_count++] = "mail";
	while (ldap_pattern_take_naming_attribute(&filter, &attribute)) {
		if (state->naming_count == MAX_NAMING)
			return refuse(why, FAULT_BAD_FILE, "ldap_filter uses the name too often");
		state->naming[state->naming_count] = arena_text(&state->arena, attribute);
		if (state->naming[state->naming_count++] == NULL)
			return out_of_memory(why);
	}
	return true;
}

static bool open_source(struct password_source *source, struct fault *why)
{
	const char *path = source->options->ldap_file;
	struct state *state = calloc(1, sizeof(*state));
	SCOPED_BUFFER(text);

	source->state = state;
	if (state == NULL)
		return out_of_memory(why);
	if (!file_read_text(path, MAX_FILE, &text, why) ||
	    !ldap_conf_read(path, buffer_slice(&text), &state->arena, &state->conf, why) ||
	    !list_naming_attributes(state, why))
		return false;
	source->reads_realm = ldap_pattern_reads_realm(state->conf.filter) ||
			      ldap_pattern_reads_realm(state->conf.base);
	state->client = directory_client_new(&state->conf.client, why);
	return state->client != NULL || refuse_within(why, "%s", path);
}

static void close_source(struct password_source *source)
{
	struct state *state = source->state;

	directory_client_free(state->client);
	arena_free(&state->arena);
	free(state);
}

const struct password_backend ldap_backend = {
	.name = "ldap",
	.check = check,
	.open = open_source,
	.close = close_source,
};
