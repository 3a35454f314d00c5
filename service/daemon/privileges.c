#include "daemon/privileges.h"

#include <errno.h>
#include <grp.h>
#include <pwd.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <unistd.h>

#include "store/state_dir.h"

enum {
	/* Not "nobody", whom other services share. Debian and systemd leave this number unused. */
	FALLBACK_ID = 65531
};

static const char default_user[] = "didauthd";

static bool look_up(const char *user, struct process_user *out)
{
	const struct passwd *entry = getpwnam(user);
	uint64_t number;

	if (entry == NULL) {
		if (!slice_to_number(slice_of(user), INT32_MAX, &number))
			return false;
		*out = (struct process_user){ .uid = (uid_t)number, .gid = (gid_t)number };
		entry = getpwuid(out->uid);
	}
	if (entry != NULL)
		*out = (struct process_user){ .uid = entry->pw_uid,
					      .gid = entry->pw_gid,
					      .is_listed = true };
	return slice_to_text(slice_of(entry != NULL ? entry->pw_name : user), out->name,
			     sizeof(out->name));
}

static bool choose_default(struct process_user *out, struct fault *why)
{
	if (look_up(default_user, out))
		return true;
	if (getpwuid(FALLBACK_ID) != NULL || getgrgid(FALLBACK_ID) != NULL)
		return refuse(why, FAULT_BAD_SETTING,
			      "set [server] user, or add a system user named %s", default_user);
	*out = (struct process_user){ .uid = FALLBACK_ID, .gid = FALLBACK_ID };
	snprintf(out->name, sizeof(out->name), "%d", FALLBACK_ID);
	return true;
}

bool privileges_choose(const char *user, bool must_leave_root, struct process_user *out,
		       struct fault *why)
{
	*out = (struct process_user){ 0 };
	if (user[0] == '\0' && must_leave_root && geteuid() == 0)
		return choose_default(out, why);
	if (user[0] == '\0')
		return true;
	if (!look_up(user, out))
		return refuse(why, FAULT_BAD_SETTING,
			      "[server] user: there is no user named \"%s\"", user);
	return true;
}

static bool become(const struct process_user *to)
{
	if (geteuid() == to->uid && getuid() == to->uid)
		return true;
	if ((to->is_listed ? initgroups(to->name, to->gid) : setgroups(0, NULL)) != 0)
		return false;
	if (setresgid(to->gid, to->gid, to->gid) != 0 || setresuid(to->uid, to->uid, to->uid) != 0)
		return false;
	/* Make sure that root cannot be regained. */
	return to->uid == 0 || setuid(0) != 0;
}

/* Memory holds passwords, so neither a core file nor another process of that user may see it. */
static bool harden_process(void)
{
	return prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 && prctl(PR_SET_DUMPABLE, 0) == 0 &&
	       setrlimit(RLIMIT_CORE, &(struct rlimit){ 0 }) == 0;
}

bool privileges_drop(const struct process_user *to, const struct config *config, struct fault *why)
{
	const char *state = config->store.url[0] == '\0' ? config->store.state_dir : "";

	if (to->name[0] == '\0')
		return true;
	if (*state != '\0' && !state_dir_provide(state, to->uid, to->gid, why))
		return false;
	if (!become(to) || !harden_process())
		return refuse(why, FAULT_BAD_SETTING, "cannot become user %s: %s", to->name,
			      strerror(errno));
	if (*state != '\0' && access(state, R_OK | W_OK | X_OK) != 0)
		return refuse(why, FAULT_BAD_FILE,
			      "user %s cannot write in the state_dir %s (%s); run: chown -R %s %s",
			      to->name, state, strerror(errno), to->name, state);
	return true;
}
