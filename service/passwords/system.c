/* The shadow and getpwent back ends: the system's users, through the name service switch. */
#include <errno.h>
#include <pwd.h>
#include <shadow.h>
#include <string.h>
#include <time.h>

#include "passwords/backend.h"
#include "passwords/hash.h"

enum {
	SECONDS_PER_DAY = 86400,
	UNSET = -1
};

static bool not_found(const char *database, struct fault *why)
{
	if (errno == 0 || errno == ENOENT || errno == ESRCH)
		return refuse(why, FAULT_NO_ACCOUNT, "no such user in %s", database);
	return refuse(why, FAULT_BACKEND_UNAVAILABLE, "cannot read %s: %s", database,
		      strerror(errno));
}

/* The helper's processes have one thread each, so the C library's static results are safe. */
static const struct passwd *find_user(const char *name, struct password_finding *out,
				      struct fault *why)
{
	errno = 0;
	const struct passwd *user = getpwnam(name);

	if (user == NULL)
		not_found("passwd", why);
	else
		buffer_add_field16(&out->aliases, slice_of(user->pw_name));
	return user;
}

/* As pam_unix reads them. Cyrus's saslauthd grants a day more, and overlooks passwd --expire. */
static bool check_dates(const struct spwd *entry, struct fault *why)
{
	long today = (long)(time(NULL) / SECONDS_PER_DAY);

	if (entry->sp_expire != UNSET && today >= entry->sp_expire)
		return refuse(why, FAULT_ACCOUNT_DISABLED, "the account has expired");
	if (entry->sp_lstchg == 0)
		return refuse(why, FAULT_ACCOUNT_DISABLED, "the password must be changed");
	if (entry->sp_lstchg != UNSET && entry->sp_max != UNSET &&
	    today - entry->sp_lstchg > entry->sp_max)
		return refuse(why, FAULT_ACCOUNT_DISABLED, "the password has expired");
	return true;
}

static bool check_shadow(const struct password_source *source, const struct password_question *q,
			 struct password_finding *out, struct fault *why)
{
	(void)source;
	if (find_user(q->name, out, why) == NULL)
		return false;
	errno = 0;
	const struct spwd *entry = getspnam(q->name);
	if (entry == NULL)
		return not_found("shadow", why);
	return password_hash_check_crypt(entry->sp_pwdp, q->password, why) &&
	       check_dates(entry, why);
}

static bool check_passwd(const struct password_source *source, const struct password_question *q,
			 struct password_finding *out, struct fault *why)
{
	const struct passwd *user = find_user(q->name, out, why);

	(void)source;
	return user != NULL && password_hash_check_crypt(user->pw_passwd, q->password, why);
}

const struct password_backend shadow_backend = {
	.name = "shadow",
	.needs_root = true,
	.check = check_shadow,
};

const struct password_backend getpwent_backend = {
	.name = "getpwent",
	.needs_root = true,
	.check = check_passwd,
};
