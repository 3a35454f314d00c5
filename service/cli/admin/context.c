#include "cli/admin/context.h"

#include <errno.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/file.h"
#include "base/unix_user.h"
#include "cli/admin/daemon_client.h"
#include "cli/admin/file_access.h"
#include "cli/output.h"
#include "net/dial.h"
#include "store/loss.h"
#include "store/state_dir.h"

#define DEFAULT_CONFIG "/etc/didauthd/didauthd.conf"

enum {
	CONNECT_TIMEOUT_MS = 1000,
	REOPEN_TIMEOUT_MS = 3000
};

const struct flag site_config_flag = { "config", "FILE",
				       "The daemon's configuration (default: " DEFAULT_CONFIG ")",
				       'c' };
const struct flag site_set_flag = { "set", "SECTION.KEY=VALUE", "Change one of its settings", 's',
				    .repeats = true };

/* A daemon in a container may have no file, and be configured by the environment alone. */
static const char *config_path(const struct arguments *args)
{
	if (flag_given(args, &site_config_flag))
		return flag_value(args, &site_config_flag);
	return access(DEFAULT_CONFIG, F_OK) != 0 && errno == ENOENT ? NULL : DEFAULT_CONFIG;
}

bool site_read_config(const struct arguments *args, struct config *out, struct fault *why)
{
	const char *assignments[MAX_FLAG_USES];
	struct config_sources sources = { config_path(args), environ, assignments };

	for (const char *next;
	     (next = flag_value_at(args, &site_set_flag, sources.assignment_count));)
		assignments[sources.assignment_count++] = next;
	return config_load(&sources, out, why);
}

static bool read_config(const struct arguments *args, struct config *out, struct fault *why)
{
	const char *path = config_path(args);

	if (!site_read_config(args, out, why))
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

/* As after a restore on a new machine: the daemon could not use a folder of root's. */
static bool provide_state_dir(const struct config *config, struct fault *why)
{
	const char *folder = config->store.state_dir;
	const char *user = config->server.user;
	uid_t uid;

	if (config->store.url[0] != '\0' || user[0] == '\0' || geteuid() != 0 ||
	    access(folder, F_OK) == 0)
		return true;
	if (!unix_user_id(user, &uid))
		return refuse(why, FAULT_BAD_SETTING,
			      "[server] user: there is no user named \"%s\"", user);
	return state_dir_provide(folder, uid, person_of(uid).groups[0], why);
}

static void on_settled(void *site)
{
	((struct site *)site)->settled = true;
}

/* Tries the first address of each front end. *out is where something has answered. */
static bool find_listening_daemon(const struct config *config, struct slice *out)
{
	static const struct dial_options quick = { .timeout_ms = CONNECT_TIMEOUT_MS };
	const struct listener_options *listeners[] = {
		&config->http.listener,	   &config->dovecot.listener,
		&config->saslauthd,	   &config->portal.listener,
		&config->diasasl.listener, &config->diameter.node.listener,
	};

	for (size_t i = 0; i < COUNT_OF(listeners); i++) {
		struct slice listen = slice_of(listeners[i]->listen);
		struct endpoint endpoint;
		struct fault unanswered;
		SCOPED_DIAL(dial);

		if (slice_take_word(&listen, out) && own_endpoint(*out, &endpoint, &unanswered) &&
		    dial_open(&dial, &endpoint, &quick, &unanswered))
			return true;
	}
	return false;
}

#define SAME_SETTINGS                                                                            \
	"give this command the daemon's settings, with its DIDAUTHD_ variables and an absolute " \
	"state_dir"

bool site_check_state_dir(const struct config *config, struct fault *why)
{
	const char *folder = config->store.state_dir;
	struct state_files files;
	struct slice listen;

	if (access(folder, R_OK | W_OK | X_OK) != 0 && errno == EACCES)
		return file_error(folder, why);
	if (state_dir_is_lost(folder, config->store.expects_data, why))
		return false;
	if (!state_dir_has_database(folder))
		return refuse(why, FAULT_BAD_SETTING,
			      "there is no store in the state_dir %s: " SAME_SETTINGS
			      ", or start the daemon first. If the store is lost, " LOSS_REMEDY,
			      folder);
	if (state_dir_find_daemon(folder, &files))
		return state_dir_verify(folder, &files, why);
	if (state_dir_has(folder, STATE_REDIS))
		return refuse(
			why, FAULT_BAD_SETTING,
			"the daemon last ran with Redis, not with the state_dir %s: " SAME_SETTINGS
			". To reach the old data, remove " STATE_REDIS " from it",
			folder);
	if (find_listening_daemon(config, &listen))
		return refuse(why, FAULT_BAD_SETTING,
			      "the daemon at %.*s does not use the state_dir %s: " SAME_SETTINGS
			      ". If the directory was replaced, restart the daemon",
			      SLICE_ARG(listen), folder);
	if (folder[0] != '/' && !state_dir_has(folder, STATE_LOCK))
		return refuse(
			why, FAULT_BAD_SETTING,
			"no daemon has used the relative state_dir %s from here: " SAME_SETTINGS,
			folder);
	return true;
}

static bool is_embedded(const struct site *site)
{
	return site->config.store.url[0] == '\0';
}

static bool attach(struct site *site, struct fault *why)
{
	site->config.store.secondary = true;
	site->store = store_open(&site->config.store, why);
	site->has_loop = site->store != NULL && loop_init(&site->loop, why);
	if (!site->has_loop)
		return false;
	site->link = store_attach(site->store, &site->loop, on_settled, site, why);
	if (site->link == NULL)
		return false;
	site_wait(site, &site->settled);
	return true;
}

bool site_open(struct site *site, const struct arguments *args, struct fault *why)
{
	if (!read_config(args, &site->config, why) ||
	    (is_embedded(site) && !site_check_state_dir(&site->config, why)) || !attach(site, why))
		return false;

	enum store_contents contents = store_contents(site->link, why);
	return contents == STORE_EMPTY || contents == STORE_HOLDS_DATA;
}

bool site_open_to_restore(struct site *site, const struct arguments *args, struct fault *why)
{
	struct state_files files;

	if (!read_config(args, &site->config, why))
		return false;
	if (is_embedded(site) && !site_check_state_dir(&site->config, why)) {
		site->needed_restoring = true;
		/* SQLite must not meet the old files' journal before the daemon has let go of it.
		 */
		if (state_dir_find_daemon(site->config.store.state_dir, &files))
			usleep(LOSS_NOTICE_MS * US_PER_MS);
	}
	site->config.store.restoring = true;
	if (!provide_state_dir(&site->config, why) || !attach(site, why))
		return false;
	if (!is_embedded(site))
		site->needed_restoring = store_contents(site->link, why) != STORE_HOLDS_DATA;
	return true;
}

struct acceptance {
	bool finished;
	bool succeeded;
	struct fault *why;
};

static void on_accepted(void *caller, const struct store_result *result)
{
	struct acceptance *acceptance = caller;

	acceptance->finished = true;
	acceptance->succeeded = result->status == STORE_OK;
	if (!acceptance->succeeded)
		*acceptance->why = *result->why;
}

/* The daemon removes the file once it has opened the store. */
static bool await_daemon(struct site *site, struct fault *why)
{
	const char *folder = site->config.store.state_dir;
	struct state_files files;
	struct slice listen;
	bool is_running = state_dir_find_daemon(folder, &files) ||
			  find_listening_daemon(&site->config, &listen);

	for (int ms = 0; is_running && ms < REOPEN_TIMEOUT_MS; ms++) {
		if (!state_dir_has(folder, STATE_ACCEPTED))
			return true;
		usleep(US_PER_MS);
	}
	if (state_dir_find_daemon(folder, &files))
		return refuse(
			why, FAULT_STORE_UNAVAILABLE,
			"the daemon has not reopened the state_dir %s; see its log, and restart it",
			folder);
	site->daemon_is_elsewhere = is_running;
	print_note("No running daemon uses the state_dir %s. It counts once one starts on it.",
		   folder);
	return true;
}

bool site_accept(struct site *site, struct fault *why)
{
	struct acceptance acceptance = { .why = why };

	store_accept(site->link, on_accepted, &acceptance);
	site_wait(site, &acceptance.finished);
	return acceptance.succeeded && (!is_embedded(site) || await_daemon(site, why));
}

struct watch {
	uv_prepare_t before_sleep;
	const bool *finished;
};

static void stop_if_finished(uv_prepare_t *handle)
{
	if (*CONTAINER_OF(handle, struct watch, before_sleep)->finished)
		uv_stop(handle->loop);
}

void site_wait(struct site *site, const bool *finished)
{
	struct watch watch = { .finished = finished };

	uv_prepare_init(&site->loop.uv, &watch.before_sleep);
	uv_prepare_start(&watch.before_sleep, stop_if_finished);
	loop_run(&site->loop);
	uv_close((uv_handle_t *)&watch.before_sleep, NULL);
	uv_run(&site->loop.uv, UV_RUN_NOWAIT);
}

void site_on_result(void *caller, const struct store_result *result)
{
	struct site_result *out = caller;

	out->finished = true;
	out->ok = result->status == STORE_OK;
	if (!out->ok)
		*out->why = *result->why;
}

void site_close(struct site *site)
{
	store_detach(site->link);
	if (site->has_loop) {
		loop_run(&site->loop);
		loop_close(&site->loop);
	}
	store_close(site->store);
	config_free(&site->config);
}
