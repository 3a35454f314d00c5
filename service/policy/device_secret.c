#include "policy/device_secret.h"

#include <sodium.h>
#include <string.h>

#include "base/redact.h"

enum {
	GROUP_LETTERS = 5,
	GROUPS = DEVICE_SECRET_LETTERS / GROUP_LETTERS
};

static const char letters[] = DEVICE_SECRET_ALPHABET;

void device_secret_make(char text[DEVICE_SECRET_SIZE])
{
	char *next = stpcpy(text, DEVICE_SECRET_PREFIX);

	for (int group = 0; group < GROUPS; group++) {
		*next++ = '-';
		for (int i = 0; i < GROUP_LETTERS; i++)
			*next++ = letters[randombytes_uniform(sizeof(letters) - 1)];
	}
	*next = '\0';
}

/* Copies the letters and digits in lower case, as far as there is room. Returns their number. */
static size_t squeeze(struct slice text, uint8_t out[DEVICE_SECRET_SIZE])
{
	size_t len = 0;

	for (uint8_t c; len < DEVICE_SECRET_SIZE && slice_take_u8(&text, &c);)
		if (byte_is_alnum(c))
			out[len++] = byte_lower(c);
	return len;
}

/* The second test knows a token whose hyphens were left out, or turned into dashes. */
bool device_secret_is_meant(struct slice text)
{
	uint8_t bare[DEVICE_SECRET_SIZE];
	size_t len = squeeze(text, bare);
	bool meant = slice_starts_nocase(slice_trim(text), DEVICE_SECRET_PREFIX "-") ||
		     (len == strlen(DEVICE_SECRET_PREFIX) + DEVICE_SECRET_LETTERS &&
		      slice_starts(slice_from(bare, len), DEVICE_SECRET_PREFIX));

	sodium_memzero(bare, sizeof(bare));
	return meant;
}

struct entry_hash device_secret_hash(struct slice text)
{
	uint8_t bare[DEVICE_SECRET_SIZE];
	struct entry_hash hash = entry_hash_of(slice_from(bare, squeeze(text, bare)));

	sodium_memzero(bare, sizeof(bare));
	return hash;
}
