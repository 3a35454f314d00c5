#include "cli/site.h"

#include <errno.h>
#include <unistd.h>

#include "cli/reach.h"
#include "net/users.h"
#include "store/state_dir.h"

#define DEFAULT_CONFIG "/etc/didauthd/didauthd.conf"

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
	if (!user_number(user, &uid))
		return refuse(why, FAULT_BAD_SETTING,
			      "[server] user: there is no user named \"%s\"", user);
	return state_dir_provide(folder, uid, person_of(uid).groups[0], why);
}

static void on_settled(void *site)
{
	((struct site *)site)->settled = true;
}

bool site_open(struct site *site, const struct arguments *args, struct fault *why)
{
	if (!read_config(args, &site->config, why) || !provide_state_dir(&site->config, why))
		return false;
	site->config.store.visiting = true;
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
