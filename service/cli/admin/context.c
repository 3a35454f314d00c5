/*
 * Opens the store for an administrator's command. The main risk is opening the wrong one: a command
 * that is run with other settings than the daemon's would change a store that nobody reads, and
 * still report success. So a store is opened only if a daemon uses it or has used it, and
 * admin_context_check_state_dir() looks for each sign that the daemon's data is elsewhere.
 *
 * Restoring is the exception, because there the store is expected to be new or lost.
 */
#include "cli/admin/context.h"

#include <errno.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/unix_user.h"
#include "cli/admin/change_log.h"
#include "cli/admin/daemon_client.h"
#include "cli/admin/file_access.h"
#include "cli/output.h"
#include "mail/queue.h"
#include "store/loss.h"
#include "store/state_dir.h"

#define DEFAULT_CONFIG "/etc/didauthd/didauthd.conf"

enum {
	REOPEN_TIMEOUT_MS = 3000
};

const struct flag admin_config_flag = {
	.name = "config",
	.value = "FILE",
	.help = "The daemon's configuration (default: " DEFAULT_CONFIG ")",
	.letter = 'c',
};
const struct flag admin_set_flag = {
	.name = "set",
	.value = "SECTION.KEY=VALUE",
	.help = "Change one of its settings",
	.letter = 's',
	.repeats = true,
};

/* A daemon in a container may have no file, and be configured by the environment alone. */
static const char *config_path(const struct command_line *args)
{
	if (flag_given(args, &admin_config_flag))
		return flag_value(args, &admin_config_flag);
	return access(DEFAULT_CONFIG, F_OK) != 0 && errno == ENOENT ? NULL : DEFAULT_CONFIG;
}

bool admin_context_read_config(const struct command_line *args, struct config *out,
			       struct fault *why)
{
	const char *assignments[MAX_FLAG_USES];
	struct config_sources sources = {
		.path = config_path(args),
		.environment = environ,
		.assignments = assignments,
	};

	for (size_t i = 0; flag_value_at(args, &admin_set_flag, i) != NULL; i++)
		assignments[sources.assignment_count++] = flag_value_at(args, &admin_set_flag, i);
	return config_load(&sources, out, why);
}

static bool read_store_config(const struct command_line *args, struct config *out,
			      struct fault *why)
{
	const char *path = config_path(args);

	if (!admin_context_read_config(args, out, why))
		return false;
	if (out->store.url[0] != '\0' || out->store.state_dir[0] != '\0')
		return true;
	if (path == NULL)
		return refuse(why, FAULT_BAD_SETTING,
			      "there is no " DEFAULT_CONFIG
			      "; name the daemon's file with --config");
	return refuse(why, FAULT_BAD_SETTING,
		      "%s names no store for lasting data: set [server] state_dir, or [store] url",
		      path);
}

/*
 * When root restores a backup on a new machine, the state directory is missing. It is created for
 * [server] user, because the daemon could not use one that belongs to root.
 */
static bool create_state_dir(const struct config *config, struct fault *why)
{
	const char *dir = config->store.state_dir;
	const char *user = config->server.user;
	uid_t uid;

	if (config->store.url[0] != '\0' || user[0] == '\0' || geteuid() != 0 ||
	    access(dir, F_OK) == 0)
		return true;
	if (!unix_user_id(user, &uid))
		return refuse(why, FAULT_BAD_SETTING,
			      "[server] user: there is no user named \"%s\"", user);
	return state_dir_provide(dir, uid, file_access_user_by_id(uid).groups[0], why);
}

static void on_store_ready(void *admin)
{
	((struct admin_context *)admin)->store_ready = true;
}

#define SAME_SETTINGS                                                                            \
	"give this command the daemon's settings, with its DIDAUTHD_ variables and an absolute " \
	"state_dir"

bool admin_context_check_state_dir(const struct config *config, struct fault *why)
{
	const char *dir = config->store.state_dir;
	struct state_files files;
	struct slice listen;

	if (access(dir, R_OK | W_OK | X_OK) != 0 && errno == EACCES)
		return file_error(dir, why);
	if (state_dir_is_lost(dir, config->store.expects_data, why))
		return false;
	if (!state_dir_has_database(dir))
		return refuse(why, FAULT_BAD_SETTING,
			      "there is no store in the state_dir %s: " SAME_SETTINGS
			      ", or start the daemon first. If the store is lost, " LOSS_REMEDY,
			      dir);
	if (state_dir_find_daemon(dir, &files))
		return state_dir_verify(dir, &files, why);
	if (state_dir_has(dir, STATE_REDIS))
		return refuse(
			why, FAULT_BAD_SETTING,
			"the daemon last ran with Redis, not with the state_dir %s: " SAME_SETTINGS
			". To reach the old data, remove " STATE_REDIS " from it",
			dir);
	if (daemon_client_find_running(config, &listen))
		return refuse(why, FAULT_BAD_SETTING,
			      "the daemon at %.*s does not use the state_dir %s: " SAME_SETTINGS
			      ". If the directory was replaced, restart the daemon",
			      SLICE_ARG(listen), dir);
	if (dir[0] != '/' && !state_dir_has(dir, STATE_LOCK))
		return refuse(
			why, FAULT_BAD_SETTING,
			"no daemon has used the relative state_dir %s from here: " SAME_SETTINGS,
			dir);
	return true;
}

static bool is_embedded(const struct admin_context *admin)
{
	return admin->config.store.url[0] == '\0';
}

static bool attach(struct admin_context *admin, struct fault *why)
{
	admin->config.store.secondary = true;
	admin->store = store_open(&admin->config.store, why);
	admin->has_loop = admin->store != NULL && loop_init(&admin->loop, why);
	if (!admin->has_loop)
		return false;
	admin->link = store_attach(admin->store, &admin->loop, on_store_ready, admin, why);
	if (admin->link == NULL)
		return false;
	admin_context_wait(admin, &admin->store_ready);
	return true;
}

bool admin_context_open(struct admin_context *admin, const struct command_line *args,
			struct fault *why)
{
	if (!read_store_config(args, &admin->config, why))
		return false;
	if (is_embedded(admin) && !admin_context_check_state_dir(&admin->config, why))
		return false;
	if (!attach(admin, why))
		return false;

	enum store_contents contents = store_contents(admin->link, why);
	return contents == STORE_EMPTY || contents == STORE_HOLDS_DATA;
}

bool admin_context_open_to_restore(struct admin_context *admin, const struct command_line *args,
				   struct fault *why)
{
	struct state_files files;

	if (!read_store_config(args, &admin->config, why))
		return false;
	if (is_embedded(admin) && !admin_context_check_state_dir(&admin->config, why)) {
		admin->needed_restoring = true;
		/* Let a running daemon close the old files before SQLite sees their journal. */
		if (state_dir_find_daemon(admin->config.store.state_dir, &files))
			usleep(LOSS_NOTICE_MS * US_PER_MS);
	}
	admin->config.store.restoring = true;
	if (!create_state_dir(&admin->config, why) || !attach(admin, why))
		return false;
	if (!is_embedded(admin))
		admin->needed_restoring = store_contents(admin->link, why) != STORE_HOLDS_DATA;
	return true;
}

/* The daemon removes STATE_ACCEPTED once it has reopened the store. */
static bool wait_for_daemon(struct admin_context *admin, struct fault *why)
{
	const char *dir = admin->config.store.state_dir;
	struct state_files files;
	struct slice listen;
	bool is_running = state_dir_find_daemon(dir, &files) ||
			  daemon_client_find_running(&admin->config, &listen);

	for (int ms = 0; is_running && ms < REOPEN_TIMEOUT_MS; ms++) {
		if (!state_dir_has(dir, STATE_ACCEPTED))
			return true;
		usleep(US_PER_MS);
	}
	if (state_dir_find_daemon(dir, &files))
		return refuse(
			why, FAULT_STORE_UNAVAILABLE,
			"the daemon has not reopened the state_dir %s; see its log, and restart it",
			dir);
	admin->daemon_is_elsewhere = is_running;
	print_note("No running daemon uses the state_dir %s. It counts once one starts on it.",
		   dir);
	return true;
}

bool admin_context_accept(struct admin_context *admin, struct fault *why)
{
	struct admin_result result = { .why = why };

	store_accept(admin->link, admin_result_set, &result);
	admin_context_wait(admin, &result.finished);
	if (!result.ok)
		return false;
	return !is_embedded(admin) || wait_for_daemon(admin, why);
}

struct account_manager admin_context_manager(struct admin_context *admin)
{
	struct account_manager manager = {
		.store = admin->link,
		.options = &admin->config.passkey,
		.mail = &admin->config.mail,
		.default_domain = slice_of(admin->config.accounts.default_domain),
		.via = CHANGE_LOG_VIA,
		.by = change_log_open(),
	};

	if (admin->config.accounts.source[0] == '\0')
		return manager;
	if (admin->accounts == NULL)
		admin->accounts = accounts_new(&admin->config.accounts, &admin->accounts_fault);
	manager.accounts = admin->accounts;
	if (admin->accounts == NULL)
		manager.accounts_fault = &admin->accounts_fault;
	return manager;
}

struct wait_state {
	uv_prepare_t before_sleep;
	const bool *finished;
};

static void stop_if_finished(uv_prepare_t *handle)
{
	if (*CONTAINER_OF(handle, struct wait_state, before_sleep)->finished)
		uv_stop(handle->loop);
}

void admin_context_wait(struct admin_context *admin, const bool *finished)
{
	struct wait_state state = { .finished = finished };

	uv_prepare_init(&admin->loop.uv, &state.before_sleep);
	uv_prepare_start(&state.before_sleep, stop_if_finished);
	loop_run(&admin->loop);
	uv_close((uv_handle_t *)&state.before_sleep, NULL);
	uv_run(&admin->loop.uv, UV_RUN_NOWAIT);
}

void admin_result_set(void *caller, const struct store_result *result)
{
	struct admin_result *out = caller;

	out->finished = true;
	out->ok = result->status == STORE_OK;
	if (!out->ok)
		*out->why = *result->why;
}

void admin_context_close(struct admin_context *admin)
{
	store_detach(admin->link);
	if (admin->has_loop) {
		loop_run(&admin->loop);
		loop_close(&admin->loop);
	}
	accounts_free(admin->accounts);
	store_close(admin->store);
	config_free(&admin->config);
	/* The result need not wait for the relay. */
	fflush(stdout);
	mail_queue_stop();
}
