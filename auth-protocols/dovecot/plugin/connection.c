#include "dovecot/plugin/connection.h"

#include <base64.h>
#include <hash.h>
#include <hostpid.h>
#include <ioloop.h>
#include <istream.h>
#include <llist.h>
#include <ostream.h>
#include <safe-memset.h>
#include <str.h>
#include <strescape.h>
#include <time-util.h>

#include "dovecot/plugin/settings.h"

enum {
	MAX_LINE = 64 * 1024, /* Dovecot passes no challenge of even half this size */
	MAX_UNSENT = 16 * 1024 * 1024,
	/* Each connection is served by one of the daemon's workers, so a busy site opens several.
	 */
	MAX_CONNECTIONS = 4,
	BUSY_CALLS = 256,
	/* How long password logins do not wait for a daemon that has let a deadline pass. */
	SILENCE_S = 10,
};

struct plugin_connection {
	struct istream *input; /* NULL while it is closed */
	struct ostream *output;
	struct io *io;
	struct timeout *flush;
	bool greeted;
	struct timeval last_heard;
	struct plugin_call *calls;
	HASH_TABLE(void *, struct plugin_call *) calls_by_id;
};

static struct plugin_connection connections[MAX_CONNECTIONS];
static unsigned last_id;
static time_t silent_until;
static bool stopping;

static struct plugin_reply unavailable(const char *reason)
{
	return (struct plugin_reply){ .status = stopping ? PLUGIN_REPLY_DEFERRED
							 : PLUGIN_REPLY_UNAVAILABLE,
				      .text = reason };
}

static void detach(struct plugin_call *call)
{
	timeout_remove(&call->deadline);
	if (call->connection == NULL)
		return;
	hash_table_remove(call->connection->calls_by_id, POINTER_CAST(call->id));
	DLLIST_REMOVE(&call->connection->calls, call);
	call->connection = NULL;
}

static void deliver(struct plugin_call *call, struct plugin_reply reply)
{
	if (reply.status == PLUGIN_REPLY_CHALLENGE)
		timeout_remove(&call->deadline);
	else
		detach(call);
	call->on_reply(call, &reply);
}

/* A call that waits for its client, and not for the daemon, fails when it is continued. */
static void disconnect(struct plugin_connection *connection, const char *reason)
{
	io_remove(&connection->io);
	timeout_remove(&connection->flush);
	o_stream_destroy(&connection->output);
	i_stream_destroy(&connection->input);
	while (connection->calls != NULL) {
		if (connection->calls->deadline != NULL)
			deliver(connection->calls, unavailable(reason));
		else
			detach(connection->calls);
	}
	hash_table_destroy(&connection->calls_by_id);
}

void plugin_connections_close(void)
{
	stopping = TRUE;
	for (size_t i = 0; i < MAX_CONNECTIONS; i++)
		if (connections[i].input != NULL)
			disconnect(&connections[i], "Dovecot is stopping");
}

/* Reading. */

static const char *find_value(const char *const *fields, const char *prefix)
{
	for (; *fields != NULL; fields++)
		if (strncmp(*fields, prefix, strlen(prefix)) == 0)
			return *fields + strlen(prefix);
	return "";
}

static struct plugin_reply read_challenge(const char *text)
{
	buffer_t *bytes = t_buffer_create(MAX_BASE64_DECODED_SIZE(strlen(text)));
	struct base64_decoder decoder;

	base64_decode_init(&decoder, &base64_scheme, BASE64_DECODE_FLAG_NO_WHITESPACE);
	if (base64_decode_more(&decoder, text, strlen(text), NULL, bytes) < 0 ||
	    base64_decode_finish(&decoder) < 0)
		return unavailable("its challenge is not base64");
	return (struct plugin_reply){ .status = PLUGIN_REPLY_CHALLENGE,
				      .text = "it sent a challenge",
				      .challenge = bytes };
}

static struct plugin_reply read_reply(const char *verb, const char *const *rest)
{
	const char *account = find_value(rest, "user=");
	struct plugin_reply failure = { .status = PLUGIN_REPLY_REFUSED,
					.text = find_value(rest, "reason=") };

	if (strcmp(verb, "CONT") == 0 && *rest != NULL)
		return read_challenge(*rest);
	if (strcmp(verb, "OK") == 0 && *account != '\0')
		return (struct plugin_reply){ .status = PLUGIN_REPLY_ACCOUNT, .text = account };
	if (strcmp(verb, "FAIL") != 0)
		return unavailable("its reply is malformed");
	if (str_array_find(rest, "outage"))
		failure.status = PLUGIN_REPLY_UNAVAILABLE;
	else if (str_array_find(rest, "code=temp_fail"))
		failure.status = PLUGIN_REPLY_DEFERRED;
	return failure;
}

/* A reply to a call that has ended is dropped, since it may have crossed our CANCEL. */
static bool handle_line(struct plugin_connection *connection, const char *line)
{
	unsigned id;

	if (!connection->greeted) {
		connection->greeted = strcmp(line, "DONE") == 0;
		return TRUE;
	}

	const char *const *fields = t_strsplit_tabescaped(line);
	if (str_array_length(fields) < 2 || str_to_uint(fields[1], &id) < 0 || id == 0)
		return FALSE;

	struct plugin_call *call = hash_table_lookup(connection->calls_by_id, POINTER_CAST(id));
	if (call != NULL && call->deadline != NULL)
		deliver(call, read_reply(fields[0], fields + 2));
	return TRUE;
}

static void on_input(struct plugin_connection *connection)
{
	ssize_t got = i_stream_read(connection->input);
	bool is_sound = TRUE;
	const char *line;

	connection->last_heard = ioloop_timeval;
	while (is_sound && (line = i_stream_next_line(connection->input)) != NULL) {
		silent_until = 0;
		T_BEGIN
		{
			is_sound = handle_line(connection, line);
		}
		T_END;
	}
	if (!is_sound)
		disconnect(connection, "its reply is malformed");
	else if (got == -2)
		disconnect(connection, "its reply is too long");
	else if (got < 0)
		disconnect(connection, t_strdup(i_stream_get_disconnect_reason(connection->input)));
}

/* Writing. */

static void on_flush(struct plugin_connection *connection)
{
	timeout_remove(&connection->flush);
	o_stream_uncork(connection->output);
}

/* The lines of one turn of the loop go out in one write. A failed write shows when reading. */
static void send_line(struct plugin_connection *connection, const char *line)
{
	if (connection->flush == NULL) {
		o_stream_cork(connection->output);
		connection->flush = timeout_add_short(0, on_flush, connection);
	}
	o_stream_nsend_str(connection->output, line);
}

void plugin_call_end(struct plugin_call *call)
{
	if (call->connection != NULL && call->connection->output != NULL)
		send_line(call->connection, t_strdup_printf("CANCEL\t%u\n", call->id));
	detach(call);
}

/* A connection that has been silent all along may lead nowhere, as after a replica's power cut. */
static void on_deadline(struct plugin_call *call)
{
	static const char reason[] = "it did not answer in time";
	struct plugin_connection *connection = call->connection;

	if (timeval_cmp(&connection->last_heard, &call->asked) <= 0 || !connection->greeted) {
		silent_until = ioloop_time + SILENCE_S;
		disconnect(connection, reason);
		return;
	}
	plugin_call_end(call);
	deliver(call, unavailable(reason));
}

/* Ends the line with the message, sends it, and waits. */
static void ask(struct plugin_call *call, string_t *line, const unsigned char *data, size_t size)
{
	unsigned timeout_ms = plugin_settings_timeout_ms();

	if (size > 0)
		base64_encode(data, size, line);
	str_append_c(line, '\n');
	send_line(call->connection, str_c(line));
	safe_memset(str_c_modifiable(line), 0, str_len(line));
	call->asked = ioloop_timeval;
	call->deadline = timeout_add(timeout_ms, on_deadline, call);
}

static bool open_connection(struct plugin_connection *connection, const char **error)
{
	/* A callback of disconnect() may begin a call while the last ones are still failing. */
	*error = "the connection was lost";
	if (stopping || hash_table_is_created(connection->calls_by_id))
		return FALSE;

	int fd = plugin_settings_connect(error);
	if (fd < 0)
		return FALSE;
	*connection = (struct plugin_connection){ .output = o_stream_create_fd(fd, SIZE_MAX) };
	o_stream_set_no_error_handling(connection->output, TRUE);
	connection->input = i_stream_create_fd_autoclose(&fd, MAX_LINE);
	connection->io = io_add_istream(connection->input, on_input, connection);
	hash_table_create_direct(&connection->calls_by_id, default_pool, 0);
	send_line(connection, t_strdup_printf("VERSION\t1\t2\nCPID\t%s\n", my_pid));
	return TRUE;
}

static unsigned count_calls(const struct plugin_connection *connection)
{
	return connection->input == NULL ? 0 : hash_table_count(connection->calls_by_id);
}

static struct plugin_connection *choose_connection(void)
{
	struct plugin_connection *best = &connections[0];

	for (size_t i = 1; i < MAX_CONNECTIONS && count_calls(best) >= BUSY_CALLS; i++)
		if (count_calls(&connections[i]) < count_calls(best))
			best = &connections[i];
	return best;
}

/* False after on_reply(). */
static bool attach(struct plugin_call *call)
{
	struct plugin_connection *connection = choose_connection();
	const char *error;

	if (connection->input == NULL && !open_connection(connection, &error)) {
		deliver(call, unavailable(error));
		return FALSE;
	}
	if (o_stream_get_buffer_used_size(connection->output) > MAX_UNSENT) {
		deliver(call, (struct plugin_reply){ .status = PLUGIN_REPLY_DEFERRED,
						     .text = "too many requests are unsent" });
		return FALSE;
	}
	if (++last_id == 0)
		last_id = 1;
	call->id = last_id;
	call->connection = connection;
	hash_table_insert(connection->calls_by_id, POINTER_CAST(call->id), call);
	DLLIST_PREPEND(&connection->calls, call);
	return TRUE;
}

static void add_origin(string_t *line, const struct auth_request *request)
{
	const char *service = REQUEST_SERVICE(request);

	/* The daemon's rules for "smtp" must hold whichever server takes the mail. */
	str_append(line, "\tservice=");
	str_append_tabescaped(line, strcmp(service, "submission") == 0 ? "smtp" : service);
	if (REQUEST_IS_SECURED(request))
		str_append(line, "\tsecured");
	if (request->fields.remote_ip.family != 0)
		str_printfa(line, "\trip=%s", net_ip2addr(&request->fields.remote_ip));
	/* The client chose this name, in its TLS handshake. */
	if (request->fields.local_name != NULL) {
		str_append(line, "\tlocal_name=");
		str_append_tabescaped(line, request->fields.local_name);
	}
}

void plugin_call_begin(struct plugin_call *call, const struct auth_request *request,
		       const char *mechanism, const unsigned char *data, size_t size)
{
	string_t *line = t_str_new(256 + MAX_BASE64_ENCODED_SIZE(size));

	if (!attach(call))
		return;
	str_printfa(line, "AUTH\t%u\t%s", call->id, mechanism);
	add_origin(line, request);
	if (data != NULL)
		str_append(line, "\tresp=");
	ask(call, line, data, size);
}

void plugin_call_continue(struct plugin_call *call, const unsigned char *data, size_t size)
{
	string_t *line = t_str_new(32 + MAX_BASE64_ENCODED_SIZE(size));

	if (call->connection == NULL) {
		deliver(call, unavailable("the connection was lost"));
		return;
	}
	str_printfa(line, "CONT\t%u\t", call->id);
	ask(call, line, data, size);
}

void plugin_call_attempt(struct plugin_call *call, const struct auth_request *request,
			 const char *verb, const char *fields)
{
	string_t *line = t_str_new(512);

	if (ioloop_time < silent_until && silent_until <= ioloop_time + SILENCE_S) {
		deliver(call, unavailable("it has just failed to answer"));
		return;
	}
	if (!attach(call))
		return;
	str_printfa(line, "%s\t%u\t%s", verb, call->id, request->fields.mech_name);
	add_origin(line, request);
	str_append(line, fields);
	ask(call, line, NULL, 0);
}
