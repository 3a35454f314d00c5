#include "client/challenge.h"

#include "base/text.h"

enum {
	MAX_QUOTE = 100
};

bool client_challenge_allows(struct slice text)
{
	return text.len > 0 && text_is_printable(text) && !slice_has_any(text, "@<> ");
}

static bool take_timestamp(struct slice *text, int64_t *out)
{
	struct slice digits = slice_take_while(text, byte_is_digit);
	uint64_t value;

	if (!slice_to_number(digits, INT64_MAX, &value))
		return false;
	*out = (int64_t)value;
	return digits.len == 1 || !slice_starts(digits, "0");
}

/* Both the type and the realm may hold dots. */
static bool parse(struct slice text, struct client_challenge *out)
{
	struct slice nonce;

	*out = (struct client_challenge){ .text = text };
	if (text.len > CHALLENGE_MAX || !slice_skip(&text, "<") ||
	    !slice_take_until(&text, '.', &nonce) || !client_challenge_allows(nonce) ||
	    !take_timestamp(&text, &out->issued_ms))
		return false;
	if (slice_skip(&text, ".")) {
		if (!slice_take_until(&text, '@', &out->type) ||
		    !client_challenge_allows(out->type))
			return false;
	} else if (!slice_skip(&text, "@")) {
		return false;
	}
	return slice_take_until(&text, '>', &out->realm) && client_challenge_allows(out->realm) &&
	       text.len == 0;
}

static bool check_realm(struct slice named, const char *realm, struct fault *why)
{
	if (!slice_is(named, realm))
		return refuse(
			why, FAULT_WRONG_REALM,
			"the server's realm is \"%.*s\", not \"%.*s\", so nothing was signed; "
			"if this server does belong to that realm, name it with --realm or "
			"DIDAUTH_REALM",
			SLICE_ARG(slice_head(named, MAX_QUOTE)),
			SLICE_ARG(slice_head(slice_of(realm), MAX_QUOTE)));
	return true;
}

bool client_challenge_check(struct slice challenge, const char *realm, struct fault *why)
{
	struct client_challenge parsed;

	if (!parse(challenge, &parsed) || parsed.type.len > 0)
		return refuse(why, FAULT_MALFORMED,
			      "the server's challenge is not <NONCE.TIME@REALM>, so it was not "
			      "signed: %.*s",
			      SLICE_ARG(slice_head(challenge, MAX_QUOTE)));
	return check_realm(parsed.realm, realm, why);
}

bool client_challenge_check_typed(struct slice text, const char *realm,
				  struct client_challenge *out, struct fault *why)
{
	if (!parse(text, out) || out->type.len == 0)
		return refuse(
			why, FAULT_UNSUPPORTED,
			"the server sent a challenge that this client cannot answer, since it "
			"is not <NONCE.TIME.TYPE@REALM>: %.*s",
			SLICE_ARG(slice_head(text, MAX_QUOTE)));
	return check_realm(out->realm, realm, why);
}
