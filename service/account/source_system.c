/*
 * The system's users, through NSS. A user is locked once the account has expired, or by usermod -L.
 * One who never had a password is not, since that is how a user of keys alone is made. The uid is
 * the stable id.
 */
#include "account/source_system.h"

#include <pwd.h>
#include <shadow.h>
#include <stdio.h>

#include "account/accounts.h"
#include "base/clock.h"
#include "base/table.h"

enum {
	ENTRY_BYTES = 16384,
	MS_PER_DAY = 86400 * MS_PER_SECOND
};

/* The position in a listing of users belongs to the whole process. */
static pthread_mutex_t listing_lock = PTHREAD_MUTEX_INITIALIZER;

static bool open_system(const struct accounts_options *options, void **state, struct fault *why)
{
	(void)why;
	if (slice_is(slice_of(options->source), account_source_system.name))
		*state = &listing_lock;
	return true;
}

static bool hash_is_locked(const char *hash)
{
	struct slice rest = slice_of(hash);

	return slice_skip(&rest, "!") && !slice_lists(SLICE("! *"), rest) && rest.len > 0;
}

static bool shadow_is_locked(const struct spwd *entry)
{
	return hash_is_locked(entry->sp_pwdp) ||
	       (entry->sp_expire >= 0 && clock_wall_ms() / MS_PER_DAY >= entry->sp_expire);
}

/* `locked` is what the user's shadow entry says, or NULL if none could be read. */
static bool report(const struct passwd *user, const bool *locked, source_account_fn *each,
		   void *context, struct fault *why)
{
	char uid[sizeof("4294967295")];

	if (locked == NULL && slice_is(slice_of(user->pw_passwd), "x"))
		return refuse(why, FAULT_BACKEND_UNAVAILABLE,
			      "cannot read the shadow entry of %s, which needs the group shadow",
			      user->pw_name);
	snprintf(uid, sizeof(uid), "%u", (unsigned)user->pw_uid);

	const struct source_account account = {
		.name = slice_of(user->pw_name),
		.locked = hash_is_locked(user->pw_passwd) || (locked != NULL && *locked),
		.id = slice_of(uid),
	};
	return each(context, &account, why);
}

static bool read_shadow(const char *name, bool *locked)
{
	char room[ENTRY_BYTES];
	struct spwd entry;
	struct spwd *found = NULL;
	bool exists = getspnam_r(name, &entry, room, sizeof(room), &found) == 0 && found != NULL;

	*locked = exists && shadow_is_locked(&entry);
	explicit_bzero(room, sizeof(room));
	return exists;
}

static bool find_account(void *state, const struct account_query *query, source_account_fn *each,
			 void *context, struct fault *why)
{
	char name[ACCOUNT_NAME_MAX + 1];
	char room[ENTRY_BYTES];
	struct passwd user;
	struct passwd *found = NULL;
	bool locked;

	(void)state;
	if (!slice_to_text(query->text, name, sizeof(name)))
		return true;

	int error = getpwnam_r(name, &user, room, sizeof(room), &found);
	if (error != 0)
		return refuse(why, FAULT_BACKEND_UNAVAILABLE, "cannot look the user up: %s",
			      strerror(error));
	if (found == NULL)
		return true;
	return report(&user, read_shadow(user.pw_name, &locked) ? &locked : NULL, each, context,
		      why);
}

struct shadow_state {
	struct table_node by_name;
	bool locked;
};

/* Looking each user up would read the whole file each time. */
static bool list_shadow(struct table *states, struct arena *a, struct fault *why)
{
	for (const struct spwd *entry; (entry = getspent()) != NULL;) {
		struct shadow_state *state = arena_alloc(a, sizeof(*state));
		struct slice name = slice_of(entry->sp_namp);

		if (table_find(states, name) != NULL)
			continue;
		if (state == NULL || !arena_copy(a, name, &name, why) ||
		    !table_insert(states, &state->by_name, name))
			return out_of_memory(why);
		state->locked = shadow_is_locked(entry);
	}
	return true;
}

static bool list_users(const struct table *states, source_account_fn *each, void *context,
		       struct fault *why)
{
	for (const struct passwd *user; (user = getpwent()) != NULL;) {
		struct table_node *node = table_find(states, slice_of(user->pw_name));
		const bool *locked = NULL;

		if (node != NULL)
			locked = &CONTAINER_OF(node, struct shadow_state, by_name)->locked;
		if (!report(user, locked, each, context, why))
			return false;
	}
	return true;
}

static bool list_accounts(void *lock, source_account_fn *each, void *context, struct fault *why)
{
	SCOPED(table_free) struct table states = { 0 };
	SCOPED_ARENA(a);

	pthread_mutex_lock(lock);
	setspent();
	setpwent();
	bool listed = list_shadow(&states, &a, why) && list_users(&states, each, context, why);
	endpwent();
	endspent();
	pthread_mutex_unlock(lock);
	return listed;
}

const struct account_source account_source_system = {
	.name = "system",
	.open = open_system,
	.find_account = find_account,
	.list_accounts = list_accounts,
};
