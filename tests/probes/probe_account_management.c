/*
 * The management interface as a front end uses it. Takes the daemon's configuration file, then
 * reads a request in JSON from each line of input, and prints the result or the fault's name.
 */
#include <err.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>

#include "account/manage.h"
#include "config/config.h"

static bool finished;

static void on_settled(void *unused)
{
	(void)unused;
	finished = true;
}

static void on_done(void *unused, json_t *result, const struct fault *why)
{
	SCOPED_BUFFER(line);

	if (why != NULL)
		buffer_printf(&line, "\"%s\"", fault_name(why->code));
	else
		json_write(&line, result);
	puts(buffer_text(&line));
	fflush(stdout);
	on_settled(unused);
}

/* A deferred task may end the work just before the loop would sleep, so it never sleeps long. */
static void wait_for_it(struct loop *loop)
{
	while (!finished)
		if (uv_run(&loop->uv, UV_RUN_NOWAIT) != 0 && !finished)
			uv_sleep(1);
	finished = false;
}

static void begin(struct account_manager manager, const json_t *request)
{
	bool invited = json_object_get(request, "invitation") != NULL;
	struct principal principal = {
		.role = invited ? PRINCIPAL_INVITED : PRINCIPAL_SIGNED_IN,
		.text = json_member(request, invited ? "invitation" : "session"),
	};
	struct slice verb = json_member(request, "verb");
	struct slice id = json_member(request, "id");
	struct slice name = json_member(request, "name");
	json_t *credential = json_object_get(request, "credential");

	if (slice_is(verb, "invite"))
		manage_invite(manager, principal, 0, on_done, NULL);
	else if (slice_is(verb, "begin_enrolment"))
		manage_begin_enrolment(manager, principal, on_done, NULL);
	else if (slice_is(verb, "finish_enrolment"))
		manage_finish_enrolment(manager, principal, id, credential, name, on_done, NULL);
	else if (slice_is(verb, "begin_sign_in"))
		manage_begin_sign_in(manager, on_done, NULL);
	else if (slice_is(verb, "finish_sign_in"))
		manage_finish_sign_in(manager, id, credential, on_done, NULL);
	else if (slice_is(verb, "sign_out"))
		manage_sign_out(manager, principal.text, on_done, NULL);
	else if (slice_is(verb, "create_token"))
		manage_create_token(manager, principal, &(struct manage_token){ .name = name },
				    on_done, NULL);
	else if (slice_is(verb, "rename"))
		manage_rename(manager, principal, id, name, on_done, NULL);
	else if (slice_is(verb, "revoke"))
		manage_revoke(manager, principal, id, SLICE(""), on_done, NULL);
	else if (slice_is(verb, "passwords_off") || slice_is(verb, "passwords_on"))
		manage_set_passwords(manager, principal, slice_is(verb, "passwords_on"), on_done,
				     NULL);
	else
		manage_describe(manager, principal, on_done, NULL);
}

static void serve(struct account_manager manager, struct loop *loop)
{
	static char line[16384];
	struct fault why;

	while (fgets(line, sizeof(line), stdin) != NULL) {
		json_t *request = json_parse_object(slice_of(line), &why);

		begin(manager, request);
		json_decref(request); /* the operation must have copied what it needs */
		wait_for_it(loop);
	}
}

int main(int argc, char **argv)
{
	const struct config_sources sources = {
		.path = argv[argc - 1],
		.environment = (char *const[]){ NULL },
	};
	struct config config;
	struct fault why = { 0 };
	struct loop loop;

	if (sodium_init() < 0 || !config_load(&sources, &config, &why) || !loop_init(&loop, &why) ||
	    !passkey_options_settle(&config.passkey, &config.arena, &why))
		errx(EXIT_FAILURE, "%s", why.detail);
	config.store.secondary = true;

	struct store *store = store_open(&config.store, &why);
	struct store_link *link =
		store == NULL ? NULL : store_attach(store, &loop, on_settled, NULL, &why);
	if (link == NULL)
		errx(EXIT_FAILURE, "%s", why.detail);
	wait_for_it(&loop);
	serve((struct account_manager){ .store = link, .options = &config.passkey }, &loop);
	store_detach(link);
	loop_run(&loop);
	loop_close(&loop);
	store_close(store);
	config_free(&config);
	return EXIT_SUCCESS;
}
