/* Realm key files and keymaps. Keys that load at all issue a keymap that loads and opens. */
#include "support/fuzz.h"

#include <stdio.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "base/file.h"
#include "sxover/keymap.h"

struct scratch {
	int fd;
	char path[32];
};

static struct scratch file_with(struct slice text)
{
	struct scratch file = { .fd = memfd_create("secret", MFD_CLOEXEC) };

	fuzz_require(file.fd >= 0 && fchmod(file.fd, 0600) == 0 && file_write_all(file.fd, text));
	snprintf(file.path, sizeof(file.path), "/proc/self/fd/%d", file.fd);
	return file;
}

static void try_issuing(const struct realm_keys *keys)
{
	struct fault why;
	SCOPED_BUFFER(text);
	SCOPED_KEYMAP(keymap);
	SCOPED_CIPHER_KEY(opened);

	fuzz_require(keymap_issue(keys, "example.org", &text, &why));
	struct scratch file = file_with(buffer_slice(&text));
	fuzz_require(keymap_load(file.path, &keymap, &why));
	file_close(&file.fd);

	const struct c2s_init init = {
		.clirnd = SLICE(""),
		.keyno = keymap.keyno,
		.encalg = keymap.key.encalg,
		.keymap = keymap.encrypted,
	};
	fuzz_require(keymap_open(&keys->list[keys->count - 1], &init, &opened, &why) &&
		     slice_equal(slice_from(opened.bytes, opened.size),
				 slice_from(keymap.key.bytes, keymap.key.size)));
}

FUZZ_TARGET(input)
{
	struct scratch file = file_with(input);
	struct fault why;
	SCOPED_KEYMAP(keymap);
	SCOPED_REALM_KEYS keys = realm_keys_load(file.path, &why);

	fuzz_require(!keymap_load(file.path, &keymap, &why) || keys == NULL);
	file_close(&file.fd);
	if (keys != NULL)
		try_issuing(keys);
}
