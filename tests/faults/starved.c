/*
 * An allocator that fails on request, for the daemon and for every library that it loads.
 *
 * It wraps ASan's, which goes on finding leaks and stray accesses. The test controls it through
 * the file that STARVED_FILE names, which both of them map.
 */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/* ASan calls the allocator while it starts, before checked code can run. */
#define UNCHECKED __attribute__((no_sanitize("address", "undefined")))
#define FOR_LIBRARIES UNCHECKED __attribute__((visibility("default")))

/* The layout must match tests/support/starved.py. */
struct failure_control {
	atomic_uint_least64_t made;  /* allocations so far */
	atomic_uint_least64_t first; /* these two and those between them fail */
	atomic_uint_least64_t last;
	atomic_uint_least64_t failed;
};

static struct failure_control *control;
static _Thread_local bool exempt;
static int (*libc_getattr)(pthread_t, pthread_attr_t *);

void *asan_malloc(size_t size) __asm__("__interceptor_malloc");
void *asan_calloc(size_t count, size_t size) __asm__("__interceptor_calloc");
void *asan_realloc(void *old, size_t size) __asm__("__interceptor_realloc");
char *asan_strdup(const char *text) __asm__("__interceptor_strdup");

__attribute__((constructor)) static void map_control(void)
{
	const char *path = getenv("STARVED_FILE");
	int fd = path != NULL ? open(path, O_RDWR | O_CLOEXEC) : -1;
	struct failure_control *mapped =
		mmap(NULL, sizeof(*mapped), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);

	if (mapped == MAP_FAILED)
		abort();
	close(fd);
	*(void **)&libc_getattr = dlsym(RTLD_NEXT, "pthread_getattr_np");
	control = mapped;
}

/* ASan itself calls this as each thread starts, and gives up if it fails. */
UNCHECKED int pthread_getattr_np(pthread_t th, pthread_attr_t *attr)
{
	exempt = true;
	int error = libc_getattr(th, attr);
	exempt = false;
	return error;
}

UNCHECKED static bool fails(void)
{
	if (control == NULL || exempt)
		return false;
	uint64_t number = ++control->made;
	if (number < control->first || number > control->last)
		return false;
	control->failed++;
	errno = ENOMEM;
	return true;
}

FOR_LIBRARIES void *malloc(size_t size)
{
	return fails() ? NULL : asan_malloc(size);
}

FOR_LIBRARIES void *calloc(size_t nmemb, size_t size)
{
	return fails() ? NULL : asan_calloc(nmemb, size);
}

FOR_LIBRARIES void *realloc(void *ptr, size_t size)
{
	return size > 0 && fails() ? NULL : asan_realloc(ptr, size);
}

FOR_LIBRARIES char *strdup(const char *s)
{
	return fails() ? NULL : asan_strdup(s);
}

/* The originals, in hiredis 0.14, abort by design. They serve to open and close a connection. */
FOR_LIBRARIES void *hi_malloc(size_t size);
FOR_LIBRARIES char *hi_strdup(const char *text);

void *hi_malloc(size_t size)
{
	return asan_malloc(size);
}

char *hi_strdup(const char *text)
{
	return asan_strdup(text);
}
