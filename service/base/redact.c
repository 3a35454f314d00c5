#include "base/redact.h"

enum {
	/* This much must follow a prefix. Less is probably a word, and cannot authenticate. */
	MIN_AFTER_PREFIX = 11,
	MIN_SEPARATED_LETTERS = 10,
	MIN_HEADER = 31, /* {"typ":"did-login+jwt"} in base64url */
	BITS_PER_DIGIT = 6,
	BITS_PER_BYTE = 8,
};

static bool is_base64url(uint8_t c)
{
	return byte_is_alnum(c) || c == '-' || c == '_';
}

/* An invitation that was made without a prefix is recognised by the path of its link. */
static bool starts_with_prefix(struct slice text)
{
	if (!slice_skip_nocase(&text, DEVICE_SECRET_PREFIX "-") &&
	    !slice_skip_nocase(&text, INVITATION_PREFIX) && !slice_skip(&text, "/invite#"))
		return false;
	return text.len >= MIN_AFTER_PREFIX &&
	       slice_all(slice_head(text, MIN_AFTER_PREFIX), is_base64url);
}

/*
 * A device token is accepted with any separators between its groups. Without a separator it must be
 * complete to count here, or a passphrase could be mistaken for one.
 */
static bool starts_with_regrouped_token(struct slice text)
{
	size_t letters = 0;

	if (!slice_skip_nocase(&text, DEVICE_SECRET_PREFIX))
		return false;
	bool has_separator = !slice_all(slice_head(text, 1), byte_is_alnum);
	size_t needed = has_separator ? MIN_SEPARATED_LETTERS : DEVICE_SECRET_LETTERS;
	for (uint8_t c; letters < needed && slice_take_u8(&text, &c);) {
		if (!byte_is_alnum(c))
			continue;
		if (!slice_has(SLICE(DEVICE_SECRET_ALPHABET), byte_lower(c)))
			return false;
		letters++;
	}
	return letters == needed;
}

static bool is_in_short_token(uint8_t c)
{
	return slice_has(SLICE(SHORT_SECRET_ALPHABET), byte_lower(c));
}

bool redact_starts_with_short_token(struct slice text)
{
	struct slice token;

	return slice_take(&text, SHORT_SECRET_LENGTH, &token) &&
	       slice_skip_nocase(&token, SHORT_SECRET_PREFIX) &&
	       slice_all(token, is_in_short_token);
}

static unsigned value_of_digit(uint8_t c)
{
	static const char digits[] =
		"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_";

	return (unsigned)(strchr(digits, c) - digits);
}

/* Whether the digits decode to the word, in any case, once their first `skipped` bits are gone. */
static bool decodes_to(struct slice digits, int skipped, const char *word)
{
	unsigned bits = 0;
	int count = -skipped;

	for (uint8_t c; *word != '\0' && slice_take_u8(&digits, &c);) {
		bits = (bits & UINT8_MAX) << BITS_PER_DIGIT | value_of_digit(c);
		count += BITS_PER_DIGIT;
		if (count < BITS_PER_BYTE)
			continue;
		count -= BITS_PER_BYTE;
		if (byte_lower((uint8_t)(bits >> count)) != (uint8_t)*word++)
			return false;
	}
	return *word == '\0';
}

/*
 * Other text may run into a login token's header, so its type is sought at every alignment.
 * The "+jwt" is left out, since some JSON writers escape the plus sign.
 */
static bool names_login_type(struct slice digits)
{
	if (digits.len < MIN_HEADER)
		return false;
	for (; digits.len > 0; digits = slice_after(digits, 1))
		for (int skipped = 0; skipped < BITS_PER_DIGIT; skipped += 2)
			if (decodes_to(digits, skipped, "did-login"))
				return true;
	return false;
}

struct slice redact_head(struct slice text)
{
	size_t word = 0; /* where the current run of base64url began */

	for (size_t i = 0; i < text.len; i++) {
		struct slice rest = slice_after(text, i);
		uint8_t c = byte_lower(*rest.ptr);

		if ((c == 'd' || c == '/') &&
		    (starts_with_prefix(rest) || starts_with_regrouped_token(rest) ||
		     redact_starts_with_short_token(rest)))
			return slice_head(text, i);
		if (c == '.' && names_login_type(slice_after(slice_head(text, i), word)))
			return slice_head(text, word);
		if (!is_base64url(c))
			word = i + 1;
	}
	return text;
}

bool redact_finds_secret(struct slice text)
{
	return redact_head(text).len < text.len;
}

void redact_text(char *text)
{
	char *rest = text + redact_head(slice_of(text)).len;

	if (*rest == '\0')
		return;
	explicit_bzero(rest, strlen(rest));
	memcpy(rest, REDACTED, sizeof(REDACTED));
}
