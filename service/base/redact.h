/*
 * Finding our own bearer secrets within other text: device tokens, login tokens and invitations.
 * People paste them into the wrong field, in quotes, or after other words.
 *
 * A damaged token has no clear end, so redacting drops all that follows its start.
 */
#pragma once

#include "base/slice.h"

#define DEVICE_SECRET_PREFIX "dadt"
/* All on a phone's first keyboard, and none that passes for a digit: 135 bits in 30 letters. */
#define DEVICE_SECRET_ALPHABET "abcdefghjkmnpqrstuvwxyz"
enum {
	DEVICE_SECRET_LETTERS = 30
};

/*
 * The short form, for appliances that cut passwords: 74 bits in 15 characters. The digit in the
 * prefix keeps it apart from words, and only a complete one counts as a token.
 */
#define SHORT_SECRET_PREFIX DEVICE_SECRET_PREFIX "9"
#define SHORT_SECRET_ALPHABET DEVICE_SECRET_ALPHABET "23456789"
enum {
	SHORT_SECRET_LENGTH = 20 /* with the prefix */
};

bool redact_starts_with_short_token(struct slice text);

#define INVITATION_PREFIX "dainv-"

/* Stands in for what was dropped, and is never longer than that. */
#define REDACTED "[token]"

/* What precedes the first secret: the whole text if it has none. The work is linear. */
struct slice redact_head(struct slice text);
bool redact_finds_secret(struct slice text);
/* In place. */
void redact_text(char *text);
