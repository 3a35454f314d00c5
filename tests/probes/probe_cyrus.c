/*
 * A SASL program for support/cyrus.py: probe_cyrus client|server [NAME=VALUE]...
 *
 * It has the sanitized plugin built in, unless "shipped" is set. A NAME that is not read here is
 * a SASL option. Each line of input is a command, and is answered by a line of JSON:
 *
 *	list | start MECHANISMS [MESSAGE] | step [MESSAGE] | starttls | reload
 *
 * A message is "=" and base64. SIGPIPE is left fatal.
 */
#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/codec.h"
#include "cyrus/plugin.h"

#define CALLBACK(function) ((sasl_callback_ft)(void (*)(void))(function))

static char **arguments;
static bool is_server;
static sasl_conn_t *connection;
static json_t *asked;
static json_t *logged;

static const char *argument(const char *name)
{
	for (char **each = arguments; *each != NULL; each++)
		if (strncmp(*each, name, strlen(name)) == 0 && (*each)[strlen(name)] == '=')
			return *each + strlen(name) + 1;
	return NULL;
}

static unsigned number(const char *name)
{
	return argument(name) != NULL ? (unsigned)strtoul(argument(name), NULL, 10) : 0;
}

static void require(bool condition)
{
	if (!condition)
		abort();
}

static int get_option(void *context, const char *plugin, const char *name, const char **value,
		      unsigned *size)
{
	(void)context;
	(void)plugin;
	*value = argument(name);
	if (size != NULL)
		*size = (unsigned)slice_of(*value).len;
	return *value != NULL ? SASL_OK : SASL_FAIL;
}

static int write_log(void *context, int level, const char *message)
{
	(void)context;
	if (level <= SASL_LOG_WARN)
		json_array_append_new(logged, json_string(message));
	return SASL_OK;
}

static int get_name(void *name, int id, const char **value, unsigned *size)
{
	(void)id;
	*value = argument(name);
	if (size != NULL)
		*size = (unsigned)slice_of(*value).len;
	return SASL_OK;
}

static int get_password(sasl_conn_t *conn, void *context, int id, sasl_secret_t **secret)
{
	static union {
		sasl_secret_t secret;
		char room[256];
	} kept;
	char *data = kept.room + offsetof(sasl_secret_t, data);

	(void)conn;
	(void)context;
	(void)id;
	json_array_append_new(asked, json_string("callback"));
	kept.secret.len = (unsigned long)snprintf(data, 128, "%s", argument("password"));
	*secret = &kept.secret;
	return SASL_OK;
}

/* What a person would type. */
static const char *answer_to(unsigned long id)
{
	if (id == SASL_CB_NOECHOPROMPT)
		return argument("pin");
	return argument(id == SASL_CB_ECHOPROMPT ? "choice" : "typed");
}

static int get_answer(void *context, int id, const char *challenge, const char *question,
		      const char *usual, const char **answer, unsigned *size)
{
	(void)context;
	(void)challenge;
	(void)usual;
	json_array_append_new(asked, json_string(question));
	*answer = answer_to((unsigned long)id);
	*size = (unsigned)slice_of(*answer).len;
	return SASL_OK;
}

static const sasl_callback_t *callbacks(void)
{
	static sasl_callback_t list[8];
	sasl_callback_t *next = list;
	sasl_callback_ft ask = number("interacts") ? NULL : CALLBACK(get_answer);

	*next++ = (sasl_callback_t){ .id = SASL_CB_GETOPT, .proc = CALLBACK(get_option) };
	*next++ = (sasl_callback_t){ .id = SASL_CB_LOG, .proc = CALLBACK(write_log) };
	*next++ = (sasl_callback_t){ .id = SASL_CB_USER,
				     .proc = CALLBACK(get_name),
				     .context = (void *)"authzid" };
	if (argument("names") == NULL)
		*next++ = (sasl_callback_t){ .id = SASL_CB_AUTHNAME,
					     .proc = CALLBACK(get_name),
					     .context = (void *)"authid" };
	else if (strcmp(argument("names"), "asked") == 0)
		*next++ = (sasl_callback_t){ .id = SASL_CB_AUTHNAME };
	if (argument("password") != NULL)
		*next++ = (sasl_callback_t){ .id = SASL_CB_PASS, .proc = CALLBACK(get_password) };
	else if (argument("typed") != NULL)
		*next++ = (sasl_callback_t){ .id = SASL_CB_PASS };
	if (argument("pin") != NULL)
		*next++ = (sasl_callback_t){ .id = SASL_CB_NOECHOPROMPT, .proc = ask };
	if (argument("choice") != NULL)
		*next++ = (sasl_callback_t){ .id = SASL_CB_ECHOPROMPT, .proc = ask };
	*next = (sasl_callback_t){ .id = SASL_CB_LIST_END };
	return list;
}

static void load(void)
{
	require((is_server ? sasl_server_init(callbacks(), "probe_cyrus")
			   : sasl_client_init(callbacks())) == SASL_OK);
	if (argument("shipped") == NULL)
		require((is_server ? sasl_server_add_plugin("didauth", sasl_server_plug_init)
				   : sasl_client_add_plugin("didauth", sasl_client_plug_init)) ==
			SASL_OK);
}

static void unload(void)
{
	sasl_dispose(&connection);
	require((is_server ? sasl_server_done() : sasl_client_done()) == SASL_OK);
}

static void give_binding(void)
{
	static sasl_channel_binding_t binding;
	const char *bytes = argument("binding");

	if (bytes == NULL)
		return;
	binding = (sasl_channel_binding_t){ .name = argument("binding_type"),
					    .len = strlen(bytes),
					    .data = (const unsigned char *)bytes };
	require(sasl_setprop(connection, SASL_CHANNEL_BINDING, &binding) == SASL_OK);
}

static void reconnect(void)
{
	const sasl_ssf_t strength = number("ssf");
	const sasl_security_properties_t properties = { .security_flags = number("security") };

	sasl_dispose(&connection);
	require((is_server ? sasl_server_new(argument("service"), argument("host"), NULL, NULL,
					     argument("remote"), NULL, number("flags"), &connection)
			   : sasl_client_new(argument("service"), argument("host"), NULL, NULL,
					     NULL, number("flags"), &connection)) == SASL_OK);
	require(sasl_setprop(connection, SASL_SSF_EXTERNAL, &strength) == SASL_OK);
	require(sasl_setprop(connection, SASL_SEC_PROPS, &properties) == SASL_OK);
	give_binding();
}

struct turn {
	const char *in;
	unsigned in_size;
	const char *out;
	unsigned out_size;
	const char *mechanism;
};

/* `mechanisms` is NULL for a step. */
static int take_turn(const char *mechanisms, struct turn *t)
{
	sasl_interact_t *prompts = NULL;

	if (is_server && mechanisms != NULL)
		return sasl_server_start(connection, mechanisms, t->in, t->in_size, &t->out,
					 &t->out_size);
	if (is_server)
		return sasl_server_step(connection, t->in, t->in_size, &t->out, &t->out_size);
	for (;;) {
		const char **initial = argument("no_initial") ? NULL : &t->out;
		int result;

		if (mechanisms != NULL)
			result = sasl_client_start(connection, mechanisms, &prompts, initial,
						   &t->out_size, &t->mechanism);
		else
			result = sasl_client_step(connection, t->in, t->in_size, &prompts, &t->out,
						  &t->out_size);
		if (result != SASL_INTERACT)
			return result;
		for (sasl_interact_t *each = prompts; each->id != SASL_CB_LIST_END; each++) {
			json_array_append_new(asked, json_string(each->prompt));
			each->result = answer_to(each->id);
			each->len = (unsigned)slice_of(each->result).len;
		}
	}
}

static const char *property(int name)
{
	const void *value = NULL;

	return sasl_getprop(connection, name, &value) == SASL_OK ? value : NULL;
}

static void report(int result, const struct turn *t)
{
	SCOPED_BUFFER(data);

	base64_encode(&data, slice_from(t->out, t->out_size), BASE64_STANDARD);
	json_t *answer = json_pack(
		"{si ss? ss? ss? ss? ss? sO sO}", "result", result, "data",
		t->out != NULL ? buffer_text(&data) : NULL, "mechanism", t->mechanism, "error",
		result < 0 ? sasl_errdetail(connection) : NULL, "user",
		result == SASL_OK ? property(SASL_USERNAME) : NULL, "authid",
		result == SASL_OK ? property(SASL_AUTHUSER) : NULL, "asked", asked, "log", logged);
	require(json_dumpf(answer, stdout, 0) == 0 && puts("") >= 0 && fflush(stdout) == 0);
	json_decref(answer);
	json_array_clear(asked);
	json_array_clear(logged);
}

static void run_command(char *line)
{
	const char *verb = strsep(&line, " ");
	const char *mechanisms = strcmp(verb, "start") == 0 ? strsep(&line, " ") : NULL;
	SCOPED_BUFFER(in);
	struct turn turn = { 0 };
	struct fault why;

	if (line != NULL) {
		require(base64_decode(&in, slice_of(line + 1), BASE64_STANDARD, &why));
		turn = (struct turn){ .in = buffer_text(&in), .in_size = (unsigned)in.len };
	}
	if (strcmp(verb, "reload") == 0) {
		unload();
		load();
	}
	if (strcmp(verb, "starttls") == 0)
		require(sasl_setprop(connection, SASL_SSF_EXTERNAL, &(sasl_ssf_t){ 256 }) ==
			SASL_OK);
	else if (strcmp(verb, "step") != 0)
		reconnect();
	if (mechanisms != NULL || strcmp(verb, "step") == 0)
		report(take_turn(mechanisms, &turn), &turn);
	else
		report(sasl_listmech(connection, NULL, "", " ", "", &turn.out, &turn.out_size,
				     NULL),
		       &turn);
}

int main(int argc, char **argv)
{
	char *line = NULL;
	size_t room = 0;

	require(argc > 1);
	arguments = argv + 2;
	is_server = strcmp(argv[1], "server") == 0;
	asked = json_array();
	logged = json_array();
	load();
	while (getline(&line, &room, stdin) > 0) {
		line[strcspn(line, "\n")] = '\0';
		run_command(line);
	}
	unload();
	free(line);
	json_decref(asked);
	json_decref(logged);
	return 0;
}
