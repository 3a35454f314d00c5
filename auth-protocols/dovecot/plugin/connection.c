#include "dovecot/plugin/connection.h"

#include <base64.h>
#include <hostpid.h>
#include <ioloop.h>
#include <istream.h>
#include <ostream.h>
#include <safe-memset.h>
#include <str.h>
#include <strescape.h>
#include <sys/resource.h>

#include "dovecot/plugin/settings.h"

enum {
	MAX_LINE = 64 * 1024 /* Dovecot passes no challenge of even half this size */
};

static rlim_t open_connections;

static void stop_waiting(struct plugin_connection *connection)
{
	io_remove(&connection->io);
	timeout_remove(&connection->deadline);
}

void plugin_connection_close(struct plugin_connection *connection)
{
	if (connection->input == NULL)
		return;
	stop_waiting(connection);
	o_stream_destroy(&connection->output);
	i_stream_destroy(&connection->input);
	open_connections--;
}

static void deliver(struct plugin_connection *connection, struct plugin_reply reply)
{
	if (reply.status == PLUGIN_REPLY_CHALLENGE)
		stop_waiting(connection);
	else
		plugin_connection_close(connection);
	connection->on_reply(connection, &reply);
}

static struct plugin_reply unavailable(const char *reason)
{
	return (struct plugin_reply){ .status = PLUGIN_REPLY_UNAVAILABLE, .text = reason };
}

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
	return (struct plugin_reply){ .status = PLUGIN_REPLY_CHALLENGE, .challenge = bytes };
}

static struct plugin_reply read_reply(const char *line)
{
	const char *const *fields = t_strsplit_tabescaped(line);

	if (str_array_length(fields) < 2 || strcmp(fields[1], "1") != 0)
		return unavailable("its reply is not to this login");

	const char *verb = fields[0];
	const char *const *rest = fields + 2;
	const char *account = find_value(rest, "user=");

	if (strcmp(verb, "CONT") == 0 && *rest != NULL)
		return read_challenge(*rest);
	if (strcmp(verb, "OK") == 0 && *account != '\0')
		return (struct plugin_reply){ .status = PLUGIN_REPLY_ACCOUNT, .text = account };
	if (strcmp(verb, "FAIL") != 0)
		return unavailable("its reply is malformed");
	return (struct plugin_reply){
		.status = str_array_find(rest, "code=temp_fail") ? PLUGIN_REPLY_UNAVAILABLE
								 : PLUGIN_REPLY_REFUSED,
		.text = find_value(rest, "reason="),
	};
}

static void on_input(struct plugin_connection *connection)
{
	ssize_t got = i_stream_read(connection->input);
	const char *line;

	while ((line = i_stream_next_line(connection->input)) != NULL) {
		if (connection->greeted) {
			deliver(connection, read_reply(line));
			return;
		}
		connection->greeted = strcmp(line, "DONE") == 0;
	}
	if (got == -2)
		deliver(connection, unavailable("its reply is too long"));
	else if (got < 0)
		deliver(connection,
			unavailable(t_strdup(i_stream_get_disconnect_reason(connection->input))));
}

static void on_deadline(struct plugin_connection *connection)
{
	deliver(connection, unavailable("it did not answer in time"));
}

/* Ends the line with the message, sends it, and waits. A failed write shows when reading. */
static void ask(struct plugin_connection *connection, string_t *line, const unsigned char *data,
		size_t size)
{
	unsigned timeout_ms = plugin_settings_timeout_ms();

	if (size > 0)
		base64_encode(data, size, line);
	str_append_c(line, '\n');
	o_stream_nsend(connection->output, str_data(line), str_len(line));
	safe_memset(str_c_modifiable(line), 0, str_len(line));
	connection->io = io_add_istream(connection->input, on_input, connection);
	connection->deadline = timeout_add(timeout_ms, on_deadline, connection);
}

/* Clients that leave logins open must not take the descriptors that password logins need. */
static bool has_room(void)
{
	struct rlimit limit;

	return getrlimit(RLIMIT_NOFILE, &limit) == 0 && open_connections < limit.rlim_cur / 2;
}

static bool open_streams(struct plugin_connection *connection, const char **error)
{
	*error = "too many logins are open";
	int fd = has_room() ? plugin_settings_connect(error) : -1;

	if (fd < 0)
		return FALSE;
	connection->output = o_stream_create_fd(fd, SIZE_MAX);
	o_stream_set_no_error_handling(connection->output, TRUE);
	connection->input = i_stream_create_fd_autoclose(&fd, MAX_LINE);
	open_connections++;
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

void plugin_connection_begin(struct plugin_connection *connection,
			     const struct auth_request *request, const char *mechanism,
			     const unsigned char *data, size_t size)
{
	string_t *line = t_str_new(256 + MAX_BASE64_ENCODED_SIZE(size));
	const char *error;

	if (!open_streams(connection, &error)) {
		deliver(connection, unavailable(error));
		return;
	}
	str_printfa(line, "VERSION\t1\t2\nCPID\t%s\nAUTH\t1\t%s", my_pid, mechanism);
	add_origin(line, request);
	if (data != NULL)
		str_append(line, "\tresp=");
	ask(connection, line, data, size);
}

void plugin_connection_continue(struct plugin_connection *connection, const unsigned char *data,
				size_t size)
{
	string_t *line = t_str_new(16 + MAX_BASE64_ENCODED_SIZE(size));

	str_append(line, "CONT\t1\t");
	ask(connection, line, data, size);
}
