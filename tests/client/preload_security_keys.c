/*
 * For LD_PRELOAD: shows libfido2 the sockets in the directory SOFTWARE_KEYS in place of the
 * machine's security keys. Each packet is one HID report, and support/ctap.py is at the other end.
 */
#include <dlfcn.h>
#include <fido.h>
#include <glob.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

static void close_key(void *handle)
{
	close(*(int *)handle);
	free(handle);
}

static void *open_key(const char *path)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	int *fd = malloc(sizeof(*fd));

	if (fd == NULL)
		return NULL;
	snprintf(address.sun_path, sizeof(address.sun_path), "%s", path);
	*fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
	if (connect(*fd, (const struct sockaddr *)&address, sizeof(address)) == 0)
		return fd;
	close_key(fd);
	return NULL;
}

static int read_report(void *handle, unsigned char *report, size_t size, int ms)
{
	struct pollfd wanted = { .fd = *(int *)handle, .events = POLLIN };

	return poll(&wanted, 1, ms) == 1 ? (int)recv(wanted.fd, report, size, 0) : -1;
}

static int write_report(void *handle, const unsigned char *report, size_t size)
{
	return (int)send(*(int *)handle, report, size, MSG_NOSIGNAL);
}

static const fido_dev_io_t io = {
	.open = open_key,
	.close = close_key,
	.read = read_report,
	.write = write_report,
};

int fido_dev_info_manifest(fido_dev_info_t *list, size_t room, size_t *count)
{
	char pattern[sizeof(struct sockaddr_un)];
	glob_t found;
	int result = FIDO_OK;

	*count = 0;
	snprintf(pattern, sizeof(pattern), "%s/*", getenv("SOFTWARE_KEYS"));
	if (glob(pattern, 0, NULL, &found) != 0)
		return FIDO_OK;
	for (; result == FIDO_OK && *count < found.gl_pathc && *count < room; ++*count)
		result = fido_dev_info_set(list, *count, found.gl_pathv[*count], "", "", &io, NULL);
	globfree(&found);
	return result;
}

int fido_dev_open(fido_dev_t *device, const char *path)
{
	int (*real)(fido_dev_t *, const char *) = dlsym(RTLD_NEXT, "fido_dev_open");
	int result = fido_dev_set_io_functions(device, &io);

	return result == FIDO_OK ? real(device, path) : result;
}
