/*
 * The saslauthd-compatible mode, in which didauthd runs when it is started under that name, so
 * that existing init scripts keep working.
 *
 * The first half of this file translates saslauthd's flags into assignments, as --set would give
 * them. The second half starts as saslauthd does: it forks into the background, and takes the same
 * lock and pid files. From there on it is the ordinary daemon of process.c.
 */
#include "daemon/saslauthd_compat.h"

#include <errno.h>
#include <fcntl.h>
#include <getopt.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/file.h"
#include "base/log.h"
#include "base/version.h"
#include "daemon/process.h"
#include "daemon/setup.h"

enum {
	MAX_SETS = MAX_ASSIGNMENTS / 2, /* the rest is room for what the flags become */
	OPTION_CONFIG = 256,
	OPTION_SET,
	OPTION_CHECK
};

enum {
	DIRECTORY_MODE = 0755,
	PRIVATE_MASK = 0077,
	FILE_MODE = 0600
};

static const char usage[] =
	"usage: saslauthd -a BACKEND [OPTION]...\n"
	"\n"
	"  -a BACKEND     checks the passwords; -v lists them\n"
	"  -O OPTION      ldap: its file (/etc/saslauthd.conf); rimap: HOST or HOST/PORT;\n"
	"                 saslauthd and dovecot: the path of the socket to forward to\n"
	"  -m FOLDER      holds the socket and the pid file (/var/run/saslauthd)\n"
	"  -n NUMBER      passwords checked at once; 0 for the default\n"
	"  -r             give the back end LOGIN@REALM\n"
	"  -c             cache right passwords, for -t SECONDS (28800), in -s KILOBYTES\n"
	"  -f, -d         stay in the foreground, and log to standard error\n"
	"  -l, -V         no effect: there is no accept lock, and every login is logged\n"
	"  -v, -h         print the version, or this\n"
	"  --config FILE  didauthd's settings, such as the accounts for login tokens\n"
	"  --set S.K=V    set one, over the file and the flags\n"
	"  --check        validate all of it, then exit\n"
	"\n";

/* How to run, once the command line has been translated. */
struct compat_options {
	const char *directory;
	bool foreground;
	struct process_plan plan;
	const char *assignments[MAX_ASSIGNMENTS];
	struct arena arena;
};

/* The flags that become assignments. */
struct saslauthd_flags {
	const char *backend;
	const char *option;
	const char *processes;
	const char *cache_seconds;
	const char *cache_kilobytes;
	bool cache;
	bool append_realm;
	const char *sets[MAX_SETS];
	size_t set_count;
};

/* On standard error, where scripts that read saslauthd's list look for it. */
static int print_version(const char *preface, int status)
{
	SCOPED_BUFFER(names);

	passwords_list_backends(setup_forwarding_backends, &names);
	fprintf(stderr, "%ssaslauthd (didauthd %s)\nauthentication mechanisms:%s\n\n", preface,
		DIDAUTHD_VERSION, buffer_text(&names));
	return status;
}

static bool store_flag_value(int letter, const char *value, struct saslauthd_flags *f,
			     struct compat_options *out)
{
	const struct {
		int letter;
		const char **member;
	} valued[] = {
		{ 'a', &f->backend },
		{ 'O', &f->option },
		{ 'n', &f->processes },
		{ 't', &f->cache_seconds },
		{ 's', &f->cache_kilobytes },
		{ 'm', &out->directory },
		{ OPTION_CONFIG, &out->plan.sources.path },
	};

	if (letter == 'a' && f->backend != NULL)
		return false;
	for (size_t i = 0; i < COUNT_OF(valued); i++) {
		if (valued[i].letter == letter) {
			*valued[i].member = value;
			return true;
		}
	}
	return false;
}

static int parse_flags(int argc, char **argv, struct saslauthd_flags *f, struct compat_options *out)
{
	static const struct option options[] = {
		{ "config", required_argument, NULL, OPTION_CONFIG },
		{ "set", required_argument, NULL, OPTION_SET },
		{ "check", no_argument, NULL, OPTION_CHECK },
		{ "help", no_argument, NULL, 'h' },
		{ "version", no_argument, NULL, 'v' },
		{ 0 },
	};

	for (int c; (c = getopt_long(argc, argv, "a:cdfhO:lm:n:rs:t:vV", options, NULL)) != -1;) {
		if (c == 'h' || c == 'v')
			return print_version(c == 'h' ? usage : "", EXIT_SUCCESS);
		if (c == 'c')
			f->cache = true;
		else if (c == 'r')
			f->append_realm = true;
		else if (c == 'd' || c == 'f')
			out->foreground = true;
		else if (c == OPTION_CHECK)
			out->plan.check_only = true;
		else if (c == OPTION_SET && f->set_count < MAX_SETS)
			f->sets[f->set_count++] = optarg;
		else if (c != 'l' && c != 'V' && !store_flag_value(c, optarg, f, out))
			return print_version(usage, EXIT_USAGE);
	}
	/* MECHANISMS="pam shadow" in Debian's defaults leaves such a word, and saslauthd starts. */
	for (; optind < argc; optind++)
		log_say(LOG_LEVEL_WARNING, "ignoring the argument \"%s\"", argv[optind]);
	return KEEP_GOING;
}

/* HOST, or HOST/PORT with a number or a name from services(5). */
static void write_imap_server(struct buffer *lines, const char *option)
{
	struct slice rest = slice_of(option);
	struct slice host;

	slice_take_next(&rest, '/', &host);
	const char *port = rest.len > 0 ? (const char *)rest.ptr : "143";
	const struct servent *named = getservbyname(port, "tcp");

	buffer_printf(lines,
		      slice_has(host, ':') ? "passwords.server=[%.*s]:" : "passwords.server=%.*s:",
		      SLICE_ARG(host));
	if (named != NULL)
		buffer_printf(lines, "%u\n", ntohs((uint16_t)named->s_port));
	else
		buffer_printf(lines, "%s\n", port);
}

static void write_option(struct buffer *lines, const struct saslauthd_flags *f)
{
	struct slice backend = slice_of(f->backend);

	if (slice_equal_nocase(backend, SLICE("ldap"))) {
		buffer_printf(lines, "passwords.ldap_file=%s\n", f->option);
	} else if (slice_equal_nocase(backend, SLICE("rimap"))) {
		write_imap_server(lines, f->option);
	} else if (slice_equal_nocase(backend, SLICE("saslauthd")) ||
		   slice_equal_nocase(backend, SLICE("dovecot"))) {
		buffer_printf(lines, "passwords.server=%s%s\n", f->option[0] == '/' ? "unix:" : "",
			      f->option);
	}
}

/* Writes one assignment on each line. */
static void write_assignments(struct buffer *lines, const struct saslauthd_flags *f,
			      const struct compat_options *out)
{
	/* As with saslauthd, the directory's mode decides who may connect. */
	buffer_printf(lines, "saslauthd.listen=unix:%s/mux\nsaslauthd.socket_mode=0777\n",
		      out->directory);
	/* Without accounts no token is accepted, so no client need know the realm. */
	if (out->plan.sources.path == NULL)
		buffer_add_text(lines, "server.realm=localhost\n");
	if (f->backend != NULL)
		buffer_printf(lines, "passwords.backend=%s\n", f->backend);
	if (f->option != NULL)
		write_option(lines, f);
	if (f->append_realm)
		buffer_add_text(lines, "passwords.append_realm=yes\n");
	if (f->processes != NULL && !slice_is(slice_of(f->processes), "0"))
		buffer_printf(lines, "passwords.concurrency=%s\n", f->processes);
	if (f->cache)
		buffer_printf(lines, "passwords.cache_time=%s\n",
			      f->cache_seconds != NULL ? f->cache_seconds : "28800");
	if (f->cache && f->cache_kilobytes != NULL)
		buffer_printf(lines, "passwords.cache_size=%sKiB\n", f->cache_kilobytes);
}

static bool add_assignment(struct compat_options *out, struct slice text, struct fault *why)
{
	size_t *count = &out->plan.sources.assignment_count;

	if (*count == MAX_ASSIGNMENTS)
		return refuse(why, FAULT_BAD_SETTING, "too many settings");
	out->assignments[*count] = arena_text(&out->arena, text);
	return out->assignments[(*count)++] != NULL || out_of_memory(why);
}

static bool translate(const struct saslauthd_flags *f, struct compat_options *out,
		      struct fault *why)
{
	SCOPED_BUFFER(lines);
	struct slice line;

	if (slice_of(f->backend).len == 0 && out->plan.sources.path == NULL)
		return refuse(why, FAULT_BAD_SETTING, "name a back end with -a; -v lists them");
	if (out->directory[0] != '/' || slice_has_any(slice_of(out->directory), " \t\r\n"))
		return refuse(why, FAULT_BAD_SETTING, "-m needs an absolute path without blanks");
	write_assignments(&lines, f, out);
	for (struct slice rest = buffer_slice(&lines); slice_take_next(&rest, '\n', &line);)
		if (!add_assignment(out, line, why))
			return false;
	for (size_t i = 0; i < f->set_count; i++)
		if (!add_assignment(out, slice_of(f->sets[i]), why))
			return false;
	out->plan.needs_no_store = out->plan.sources.path == NULL && f->set_count == 0;
	return buffer_check(&lines, why);
}

/* Returns an exit status, or KEEP_GOING. The caller frees the arena either way. */
static int read_command_line(int argc, char **argv, struct compat_options *out)
{
	struct saslauthd_flags f = { 0 };
	struct fault why;

	*out = (struct compat_options){
		.directory = "/var/run/saslauthd",
		.plan.sources = { .environment = environ, .assignments = out->assignments },
	};
	int status = parse_flags(argc, argv, &f, out);
	if (status != KEEP_GOING)
		return status;
	return translate(&f, out, &why) ? KEEP_GOING : process_report_error(&why);
}

/* In the background process, a pipe to the parent, which waits to hear that the start succeeded. */
static int parent_pipe = -1;

static bool system_error(const char *doing, const char *what, struct fault *why)
{
	return refuse(why, FAULT_BAD_FILE, "cannot %s %s: %s", doing, what, strerror(errno));
}

/* Init scripts rely on the parent's status: it is zero only once the socket answers. */
static int await_child(int ready_pipe, pid_t child)
{
	int status = 0;
	char byte;

	if (TEMP_FAILURE_RETRY(read(ready_pipe, &byte, 1)) == 1)
		return EXIT_SUCCESS;
	waitpid(child, &status, 0);
	return WIFEXITED(status) && WEXITSTATUS(status) != 0 ? WEXITSTATUS(status) : EXIT_FAILURE;
}

/* KEEP_GOING in the child, and an exit status in the parent. */
static int go_to_background(void)
{
	struct fault why;
	int ends[2];
	pid_t child = pipe2(ends, O_CLOEXEC) == 0 ? fork() : -1;

	if (child < 0) {
		system_error("start", "a process", &why);
		return process_report_error(&why);
	}
	close(ends[child == 0 ? 0 : 1]);
	if (child > 0)
		return await_child(ends[0], child);
	parent_pipe = ends[1];
	setsid();
	return KEEP_GOING;
}

/* Called once the daemon is ready. Errors before that go to the parent's terminal. */
static void detach(void)
{
	SCOPED(file_close) int null = open("/dev/null", O_RDWR | O_CLOEXEC);

	log_to_syslog("saslauthd");
	for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++)
		dup2(null, fd);
	(void)!write(parent_pipe, "", 1);
	file_close(&parent_pipe);
}

/* Locks with fcntl(), as saslauthd does, so that neither program starts while the other runs. */
static bool lock_file(const char *path, int *fd, struct fault *why)
{
	*fd = open(path, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, FILE_MODE);
	if (*fd < 0)
		return system_error("open", path, why);
	if (fcntl(*fd, F_SETLK, &(struct flock){ .l_type = F_WRLCK }) == 0)
		return true;
	if (errno == EAGAIN || errno == EACCES)
		return refuse(why, FAULT_BAD_FILE, "another saslauthd is running, and holds %s",
			      path);
	return system_error("lock", path, why);
}

static bool write_pid(const char *path, int *fd, struct fault *why)
{
	if (!lock_file(path, fd, why))
		return false;
	if (ftruncate(*fd, 0) != 0 || dprintf(*fd, "%d\n", (int)getpid()) <= 0)
		return system_error("write", path, why);
	return true;
}

static const char *path_of(struct compat_options *options, const char *name)
{
	SCOPED_BUFFER(path);

	buffer_printf(&path, "%s/%s", options->directory, name);
	return path.failed ? NULL : arena_text(&options->arena, buffer_slice(&path));
}

/*
 * The start-up lock is released once the pid file is locked. In the foreground there is no pid
 * file, so the start-up lock is kept.
 */
static bool lock_directory(struct compat_options *options, const char **held_path, int *held,
			   struct fault *why)
{
	const char *lock_path = path_of(options, "saslauthd.pid.lock");
	SCOPED(file_close) int lock = -1;

	*held_path = options->foreground ? lock_path : path_of(options, "saslauthd.pid");
	if (lock_path == NULL || *held_path == NULL)
		return out_of_memory(why);
	if (mkdir(options->directory, DIRECTORY_MODE) != 0 && errno != EEXIST)
		return system_error("make", options->directory, why);
	umask(PRIVATE_MASK);
	if (options->foreground)
		return lock_file(lock_path, held, why);
	if (!lock_file(lock_path, &lock, why))
		return false;
	bool written = write_pid(*held_path, held, why);
	unlink(lock_path);
	return written;
}

static int serve(struct compat_options *options)
{
	const char *leftovers[] = { path_of(options, "mux"), NULL, NULL };
	SCOPED(file_close) int held = -1;
	struct stat file;
	struct fault why;

	if (leftovers[0] == NULL) {
		out_of_memory(&why);
		return process_report_error(&why);
	}
	if (!lock_directory(options, &leftovers[1], &held, &why))
		return process_report_error(&why);
	options->plan.must_leave_root = true;
	options->plan.leftovers = leftovers;
	options->plan.ready = options->foreground ? NULL : detach;

	int status = process_run(&options->plan);
	/*
	 * After a failed start, the locked file is still there. Otherwise it has been removed, and
	 * its name may belong to a new saslauthd by now.
	 */
	if (fstat(held, &file) == 0 && file.st_nlink > 0)
		unlink(leftovers[1]);
	return status;
}

int saslauthd_compat_main(int argc, char **argv)
{
	struct compat_options options;
	int status = read_command_line(argc, argv, &options);

	if (status == KEEP_GOING && options.plan.check_only)
		status = process_run(&options.plan);
	if (status == KEEP_GOING && !options.foreground)
		status = go_to_background();
	if (status == KEEP_GOING)
		status = serve(&options);
	arena_free(&options.arena);
	return status;
}
