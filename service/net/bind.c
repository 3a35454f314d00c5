#include "net/bind.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "base/unix_user.h"

enum {
	BACKLOG = 4096, /* with a short queue, Postfix answers 454 under bursts */
	SOCKET_KIND = SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC,
	DIRECTORY_MODE = 0755,
};

static bool system_error(const char *doing, struct fault *why)
{
	return refuse(why, FAULT_BAD_SETTING, "cannot %s: %s", doing, strerror(errno));
}

static bool find_owner(const char *name, uid_t *out, struct fault *why)
{
	*out = (uid_t)-1;
	if (*name != '\0' && !unix_user_id(name, out))
		return refuse(why, FAULT_BAD_SETTING, "there is no user named \"%s\"", name);
	return true;
}

static bool find_group(const char *name, gid_t *out, struct fault *why)
{
	*out = (gid_t)-1;
	if (*name != '\0' && !unix_group_id(name, out))
		return refuse(why, FAULT_BAD_SETTING, "there is no group named \"%s\"", name);
	return true;
}

bool bind_check_access(const struct socket_access *access, struct fault *why)
{
	uid_t owner;
	gid_t group;

	return find_owner(access->owner, &owner, why) && find_group(access->group, &group, why);
}

static bool set_access(const char *path, const struct socket_access *access, struct fault *why)
{
	uid_t owner;
	gid_t group;

	if (!find_owner(access->owner, &owner, why) || !find_group(access->group, &group, why))
		return false;
	if (lchown(path, owner, group) != 0 ||
	    fchmodat(AT_FDCWD, path, access->mode, AT_SYMLINK_NOFOLLOW) != 0)
		return system_error("set the socket's owner, group and mode", why);
	return true;
}

/* Directories under /run vanish at each boot. If this fails, bind() says why. */
static void make_directory_of(struct sockaddr_un address)
{
	const char *directory = dirname(address.sun_path);

	if (mkdir(directory, DIRECTORY_MODE) == 0)
		chmod(directory, DIRECTORY_MODE);
}

static bool remove_dead_socket(const struct sockaddr_un *address, struct fault *why)
{
	struct stat file;

	if (lstat(address->sun_path, &file) != 0)
		return true;
	if (!S_ISSOCK(file.st_mode))
		return refuse(why, FAULT_BAD_SETTING, "a file that is not a socket is in the way");

	SCOPED(file_close) int probe = socket(AF_UNIX, SOCKET_KIND, 0);
	if (probe < 0)
		return system_error("make a socket", why);
	if (connect(probe, (const struct sockaddr *)address, sizeof(*address)) == 0 ||
	    errno == EAGAIN)
		return refuse(why, FAULT_BAD_SETTING, "another process is listening there");
	if (errno != ECONNREFUSED || unlink(address->sun_path) != 0)
		return system_error("replace the old socket", why);
	return true;
}

static bool start_listening(int *fd, bind_found_fn *found, void *caller, struct fault *why)
{
	int listening = *fd;

	if (listen(listening, BACKLOG) != 0)
		return system_error("listen", why);
	*fd = -1;
	return found(caller, listening, why);
}

/* Nobody can connect before listen(), so the file is never open wider than it should be. */
static bool bind_path(const struct endpoint *endpoint, const struct socket_access *access,
		      bind_found_fn *found, void *caller, struct fault *why)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };

	memcpy(address.sun_path, endpoint->path, sizeof(address.sun_path));
	make_directory_of(address);
	if (!remove_dead_socket(&address, why))
		return false;

	SCOPED(file_close) int fd = socket(AF_UNIX, SOCKET_KIND, 0);
	if (fd < 0 || bind(fd, (const struct sockaddr *)&address, sizeof(address)) != 0)
		return system_error("bind", why);
	if (set_access(endpoint->path, access, why) && start_listening(&fd, found, caller, why))
		return true;
	unlink(endpoint->path);
	return false;
}

static bool enable_option(int fd, int level, int option)
{
	const int on = 1;

	return setsockopt(fd, level, option, &on, sizeof(on)) == 0;
}

static bool bind_address(const struct addrinfo *a, bind_found_fn *found, void *caller,
			 struct fault *why)
{
	SCOPED(file_close) int fd = socket(a->ai_family, SOCKET_KIND, 0);

	/* Accepted sockets inherit the last two. */
	if (fd < 0 || (a->ai_family == AF_INET6 && !enable_option(fd, IPPROTO_IPV6, IPV6_V6ONLY)) ||
	    !enable_option(fd, SOL_SOCKET, SO_REUSEADDR) ||
	    !enable_option(fd, SOL_SOCKET, SO_KEEPALIVE) ||
	    !enable_option(fd, IPPROTO_TCP, TCP_NODELAY))
		return system_error("make a socket", why);
	if (bind(fd, a->ai_addr, a->ai_addrlen) != 0)
		return system_error("bind", why);
	return start_listening(&fd, found, caller, why);
}

/* A hosts file may list one address twice. */
static bool is_duplicate(const struct addrinfo *list, const struct addrinfo *a)
{
	for (; list != a; list = list->ai_next)
		if (slice_equal(slice_from(list->ai_addr, list->ai_addrlen),
				slice_from(a->ai_addr, a->ai_addrlen)))
			return true;
	return false;
}

static bool bind_host(const struct endpoint *endpoint, bind_found_fn *found, void *caller,
		      struct fault *why)
{
	const struct addrinfo hints = { .ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV };
	struct addrinfo *list;
	char port[sizeof("65535")];
	bool any = false;

	snprintf(port, sizeof(port), "%u", endpoint->port);
	int error = getaddrinfo(endpoint->host, port, &hints, &list);
	if (error != 0)
		return refuse(why, FAULT_BAD_SETTING, "%s", gai_strerror(error));

	const struct addrinfo *a = list;
	for (; a != NULL; a = a->ai_next) {
		if (is_duplicate(list, a) || bind_address(a, found, caller, why))
			any = true;
		else if (errno != EAFNOSUPPORT && errno != EADDRNOTAVAIL)
			break; /* but "localhost" may name ::1 on a machine without IPv6 */
	}
	bool bound = any && a == NULL;
	freeaddrinfo(list);
	return bound;
}

bool bind_endpoint(const struct endpoint *endpoint, const struct socket_access *access,
		   bind_found_fn *found, void *caller, struct fault *why)
{
	if (endpoint->path[0] != '\0')
		return bind_path(endpoint, access, found, caller, why);
	return bind_host(endpoint, found, caller, why);
}
