#include "support/load.h"

#include <err.h>
#include <netinet/in.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "base/file.h"
#include "net/address.h"
#include "support/load_protocols.h"

enum {
	MAX_CONNECTIONS = 1024,
	REPLY_TIMEOUT_MS = 20000,
	ARGUMENT_COUNT = 4
};

struct load {
	const struct load_client *client;
	const struct load_protocol *protocol;
	struct slice address;
	size_t window;
	size_t total;
	size_t begun;
	size_t ended;
	double *times; /* when each login began, and then how long it took */
	size_t connection_count;
	struct pollfd sockets[MAX_CONNECTIONS];
	struct buffer inputs[MAX_CONNECTIONS];
	size_t latest[MAX_CONNECTIONS];
};

static double seconds_on(clockid_t clock)
{
	struct timespec now;

	if (clock_gettime(clock, &now) != 0)
		err(EXIT_FAILURE, "clock");
	return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

double load_cpu_seconds(void)
{
	return seconds_on(CLOCK_PROCESS_CPUTIME_ID);
}

static void begin_login(struct load *load, size_t index, struct buffer *out)
{
	if (load->begun == load->total)
		return;
	load->latest[index] = load->begun++;
	load->times[load->latest[index]] = seconds_on(CLOCK_MONOTONIC);
	load->protocol->begin(load->client, load->latest[index], out);
}

static void end_login(struct load *load, size_t login)
{
	if (login >= load->begun)
		errx(EXIT_FAILURE, "a reply to a login that has not begun");
	load->times[login] = seconds_on(CLOCK_MONOTONIC) - load->times[login];
	load->ended++;
}

static void send_all(int fd, const struct buffer *out)
{
	if (out->failed || !file_write_all(fd, buffer_slice(out)))
		err(EXIT_FAILURE, "write");
}

/* To a port on loopback, or to a path. */
static int connect_to(struct slice address)
{
	struct sockaddr_un path = { .sun_family = AF_UNIX };
	struct sockaddr_in tcp = { .sin_family = AF_INET,
				   .sin_addr.s_addr = htonl(INADDR_LOOPBACK) };
	bool is_port = slice_all(address, byte_is_digit);
	int fd = socket(is_port ? AF_INET : AF_UNIX, SOCK_STREAM, 0);

	if (is_port)
		tcp.sin_port = htons((uint16_t)load_number(address, UINT16_MAX));
	if (fd < 0 || !slice_to_text(address, path.sun_path, sizeof(path.sun_path)) ||
	    (is_port ? connect(fd, (struct sockaddr *)&tcp, sizeof(tcp))
		     : connect(fd, (struct sockaddr *)&path, sizeof(path))) != 0)
		err(EXIT_FAILURE, "%.*s", SLICE_ARG(address));
	return fd;
}

static void open_connection(struct load *load, size_t index)
{
	SCOPED_BUFFER(out);

	load->sockets[index] = (struct pollfd){ .fd = -1, .events = POLLIN };
	if (load->begun == load->total)
		return;
	buffer_add_text(&out, load->protocol->greeting);
	for (size_t i = 0; i < load->window; i++)
		begin_login(load, index, &out);
	load->sockets[index].fd = connect_to(load->address);
	send_all(load->sockets[index].fd, &out);
}

/* True if a login has ended. */
static bool answer_replies(struct load *load, size_t index, struct buffer *out)
{
	struct buffer *in = &load->inputs[index];
	struct slice unread = buffer_slice(in);
	size_t ended = load->ended;

	for (enum load_reply reply = LOAD_GOES_ON; reply != LOAD_INCOMPLETE;) {
		size_t login = load->latest[index];

		reply = load->protocol->take(load->client, &unread, &login, out);
		if (reply == LOAD_ADMITTED)
			end_login(load, login);
		if (reply == LOAD_ADMITTED && !load->protocol->reconnects)
			begin_login(load, index, out);
	}
	buffer_drop_front(in, in->len - unread.len);
	return load->ended > ended;
}

static void serve_connection(struct load *load, size_t index)
{
	uint8_t bytes[65536];
	SCOPED_BUFFER(out);
	ssize_t got = read(load->sockets[index].fd, bytes, sizeof(bytes));

	if (got <= 0)
		errx(EXIT_FAILURE, "the server closed a connection");
	buffer_add(&load->inputs[index], slice_from(bytes, (size_t)got));
	if (answer_replies(load, index, &out) && load->protocol->reconnects) {
		close(load->sockets[index].fd);
		open_connection(load, index);
	} else {
		send_all(load->sockets[index].fd, &out);
	}
}

static void run_to_end(struct load *load)
{
	while (load->ended < load->total) {
		if (poll(load->sockets, load->connection_count, REPLY_TIMEOUT_MS) <= 0)
			errx(EXIT_FAILURE, "the daemon has stopped answering");
		for (size_t i = 0; i < load->connection_count; i++)
			if (load->sockets[i].revents != 0)
				serve_connection(load, i);
	}
}

static int by_size(const void *a, const void *b)
{
	return (*(const double *)a > *(const double *)b) -
	       (*(const double *)a < *(const double *)b);
}

int load_run(const struct load_client *client, int argc, char **argv)
{
	static struct load load;

	if (argc != ARGUMENT_COUNT)
		errx(EXIT_FAILURE, "expected PROTOCOL:ADDRESS LOGINS CONNECTIONS WINDOW");
	load.client = client;
	load.address = slice_of(argv[0]);
	load.protocol = load_take_protocol(&load.address);
	load.total = load_number(slice_of(argv[1]), 10000000);
	load.connection_count = load_number(slice_of(argv[2]), MAX_CONNECTIONS);
	load.window = load_number(slice_of(argv[3]), load.protocol->interleaves ? 256 : 1);
	load.times = calloc(load.total + 1, sizeof(double));
	if (load.total == 0 || load.times == NULL)
		errx(EXIT_FAILURE, "no logins, or no memory for them");

	double wall = seconds_on(CLOCK_MONOTONIC);
	for (size_t i = 0; i < load.connection_count; i++)
		open_connection(&load, i);
	run_to_end(&load);
	wall = seconds_on(CLOCK_MONOTONIC) - wall;

	qsort(load.times, load.total, sizeof(double), by_size);
	printf("{\"per_second\": %.0f, \"median_ms\": %.2f, "
	       "\"p99_ms\": %.2f, \"longest_ms\": %.2f}\n",
	       (double)load.total / wall, load.times[load.total / 2] * 1e3,
	       load.times[load.total * 99 / 100] * 1e3, load.times[load.total - 1] * 1e3);
	return EXIT_SUCCESS;
}
