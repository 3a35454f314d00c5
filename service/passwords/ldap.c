/*
 * The ldap back end, as a saslauthd.conf describes it.
 *
 * With the bind method it searches for the entry of the user as the service, and then binds as that
 * entry. With fastbind it makes the DN from a pattern and binds at once. With custom it reads the
 * stored hash, and compares the password itself. A check of group membership may follow. The other
 * names in the entry are reported as aliases, so that a rule for one name covers them all.
 */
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

struct backend_state {
	struct arena arena;
	struct password_ldap_conf conf;
	struct directory_client *client;
	/* The attributes that hold the names of a user. */
	const char *naming[MAX_NAMING];
	size_t naming_count;
};

struct user_check {
	const struct backend_state *state;
	const struct password_question *question;
	struct password_finding *finding;
	struct password_ldap_tokens tokens;
	struct arena *arena;
	const char *dn;
	struct slice stored_password;
};

static bool expand(struct user_check *c, const char *pattern, enum password_ldap_syntax escape_for,
		   const char **out, struct fault *why)
{
	return password_ldap_pattern_expand(pattern, &c->tokens, escape_for, c->arena, out, why);
}

static void note_aliases(struct user_check *c, LDAP *ld, LDAPMessage *entry)
{
	for (size_t i = 0; i < c->state->naming_count; i++) {
		SCOPED_VALUES values = ldap_get_values_len(ld, entry, c->state->naming[i]);

		for (struct berval **each = values; each != NULL && *each != NULL; each++)
			buffer_add_field16(&c->finding->aliases, directory_value_slice(*each));
	}
}

/* Of several values, saslauthd uses the last. */
static bool note_password(struct user_check *c, LDAP *ld, LDAPMessage *entry, struct fault *why)
{
	const char *attribute = c->state->conf.password_attribute;
	SCOPED_VALUES values = ldap_get_values_len(ld, entry, attribute);
	int count = ldap_count_values_len(values);

	if (count <= 0)
		return refuse(why, FAULT_ACCOUNT_DISABLED, "the entry shows no %s", attribute);
	return arena_copy(c->arena, directory_value_slice(values[count - 1]), &c->stored_password,
			  why);
}

static bool read_entry(struct user_check *c, LDAP *ld, LDAPMessage *entry, struct fault *why)
{
	char *dn = ldap_get_dn(ld, entry);

	c->dn = dn != NULL ? arena_text(c->arena, slice_of(dn)) : NULL;
	ldap_memfree(dn);
	if (c->dn == NULL)
		return out_of_memory(why);
	note_aliases(c, ld, entry);
	return c->state->conf.method != PASSWORD_LDAP_CUSTOM || note_password(c, ld, entry, why);
}

/* A missing entry is an outage, unless its name was made from the login. */
static bool classify_missing(const char *pattern, struct fault *why)
{
	if (why->code == FAULT_NOT_FOUND && !slice_has(slice_of(pattern), '%'))
		why->code = FAULT_BACKEND_UNAVAILABLE;
	return false;
}

static bool search(struct directory_connection *conn, struct user_check *c, const char *base,
		   struct directory_query *query, struct directory_entries *found,
		   struct fault *why)
{
	if (!expand(c, base, PASSWORD_LDAP_IN_DN, &query->base, why) ||
	    !directory_connection_search(conn, query, found, why))
		return classify_missing(base, why);
	return true;
}

static bool find_user(struct directory_connection *conn, void *context, struct fault *why)
{
	struct user_check *c = context;
	const struct password_ldap_conf *conf = &c->state->conf;
	const char *attributes[MAX_NAMING + 2] = { conf->method == PASSWORD_LDAP_CUSTOM
							   ? conf->password_attribute
							   : LDAP_NO_ATTRS };
	struct directory_query query = { .scope = conf->scope,
					 .attributes = attributes,
					 .max_entries = 2 };
	SCOPED_ENTRIES(found);

	for (size_t i = 0; i < c->state->naming_count; i++)
		attributes[i + 1] = c->state->naming[i];
	if (!expand(c, conf->filter, PASSWORD_LDAP_IN_FILTER, &query.filter, why) ||
	    !search(conn, c, conf->base, &query, &found, why))
		return false;
	if (found.count > 1 || found.has_more)
		return refuse(why, FAULT_AMBIGUOUS_ACCOUNT, "several entries match %s",
			      query.filter);
	if (found.count < 1)
		return refuse(why, FAULT_NO_ACCOUNT, "no entry matches %s", query.filter);
	return read_entry(c, conn->ld, ldap_first_entry(conn->ld, found.result), why);
}

static bool search_groups(struct directory_connection *conn, struct user_check *c, bool *is_member,
			  struct fault *why)
{
	static const char *const none[] = { LDAP_NO_ATTRS, NULL };
	const struct password_ldap_conf *conf = &c->state->conf;
	struct directory_query query = { .scope = conf->group_scope,
					 .attributes = none,
					 .max_entries = 1 };
	SCOPED_ENTRIES(found);

	if (!expand(c, conf->group_filter, PASSWORD_LDAP_IN_FILTER, &query.filter, why) ||
	    !search(conn, c, conf->group_base, &query, &found, why))
		return false;
	*is_member = found.count > 0;
	return true;
}

/* A user's own rights may hide the group, so with fastbind a missing one is no outage. */
static bool compare_group(struct directory_connection *conn, struct user_check *c, bool *is_member,
			  struct fault *why)
{
	const struct password_ldap_conf *conf = &c->state->conf;
	const char *group;

	if (expand(c, conf->group_dn, PASSWORD_LDAP_IN_DN, &group, why) &&
	    directory_connection_compare(conn, group, conf->group_attribute, c->dn, is_member, why))
		return true;
	if (conf->method == PASSWORD_LDAP_FASTBIND)
		return false;
	return classify_missing(conf->group_dn, why);
}

static bool check_group(struct directory_connection *conn, void *context, struct fault *why)
{
	struct user_check *c = context;
	bool is_member = false;

	c->tokens.user_dn = slice_of(c->dn);
	bool answered = c->state->conf.group_by_filter ? search_groups(conn, c, &is_member, why)
						       : compare_group(conn, c, &is_member, why);
	if (!answered)
		return false;
	return is_member || refuse(why, FAULT_ACCOUNT_DISABLED, "the user is not in the group");
}

static bool bind_user(struct directory_connection *conn, void *context, struct fault *why)
{
	const struct user_check *c = context;

	return directory_connection_bind(conn, c->dn, c->question->password, why);
}

/* With fastbind there may be no service account, so the user's own rights serve for the group. */
static bool bind_and_check_group(struct directory_connection *conn, void *context,
				 struct fault *why)
{
	const struct user_check *c = context;

	if (!bind_user(conn, context, why))
		return false;
	return !password_ldap_conf_has_group(&c->state->conf) || check_group(conn, context, why);
}

static bool run(struct user_check *c, enum directory_role role, directory_op_fn *operation,
		struct fault *why)
{
	return directory_client_run(c->state->client, role, c->question->deadline_ms, operation, c,
				    why);
}

static bool check(const struct password_source *source, const struct password_question *q,
		  struct password_finding *out, struct fault *why)
{
	const struct backend_state *state = source->state;
	const struct password_ldap_conf *conf = &state->conf;
	const char *realm = q->realm[0] != '\0' ? q->realm : conf->default_realm;
	SCOPED_ARENA(a);
	struct user_check c = {
		.state = state,
		.question = q,
		.finding = out,
		.tokens.name = slice_of(q->name),
		.tokens.realm = slice_of(realm),
		.tokens.service = slice_of(q->service),
		.arena = &a,
	};

	if (conf->method == PASSWORD_LDAP_FASTBIND)
		return expand(&c, conf->filter, PASSWORD_LDAP_IN_DN, &c.dn, why) &&
		       run(&c, DIRECTORY_AS_USER, bind_and_check_group, why);
	if (!run(&c, DIRECTORY_AS_SERVICE, find_user, why))
		return false;
	bool is_right = conf->method == PASSWORD_LDAP_CUSTOM
				? password_hash_check_tagged(c.stored_password, q->password, why)
				: run(&c, DIRECTORY_AS_USER, bind_user, why);
	if (!is_right)
		return false;
	return !password_ldap_conf_has_group(conf) ||
	       run(&c, DIRECTORY_AS_SERVICE, check_group, why);
}

static bool list_naming_attributes(struct backend_state *state, struct fault *why)
{
	struct slice filter = slice_of(state->conf.filter);
	struct slice attribute;

	state->naming[state->naming_count++] = "uid";
	state->naming[state->naming_count++] = "mail";
	while (password_ldap_pattern_take_naming_attribute(&filter, &attribute)) {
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
	struct backend_state *state = calloc(1, sizeof(*state));
	SCOPED_BUFFER(text);

	source->state = state;
	if (state == NULL)
		return out_of_memory(why);
	if (!file_read_text(path, MAX_FILE, &text, why) ||
	    !password_ldap_conf_read(path, buffer_slice(&text), &state->arena, &state->conf, why) ||
	    !list_naming_attributes(state, why))
		return false;
	source->reads_realm = password_ldap_pattern_reads_realm(state->conf.filter) ||
			      password_ldap_pattern_reads_realm(state->conf.base);
	state->client = directory_client_new(&state->conf.client, why);
	return state->client != NULL || refuse_within(why, "%s", path);
}

static void close_source(struct password_source *source)
{
	struct backend_state *state = source->state;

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
