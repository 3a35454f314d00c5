#include "net/listen_address.h"

#include <limits.h>

enum {
	MAX_MODE = 0777
};

bool listen_address_parse_mode(struct slice text, unsigned *out, struct fault *why)
{
	struct slice rest = text;
	uint8_t digit;

	for (*out = 0; *out <= MAX_MODE && slice_take_u8(&rest, &digit);)
		*out = digit >= '0' && digit <= '7' ? *out * 8 + (digit - '0') : UINT_MAX;
	if (text.len == 0 || *out > MAX_MODE)
		return refuse(why, FAULT_BAD_SETTING, "\"%.*s\" is not a mode such as 0660",
			      SLICE_ARG(text));
	return true;
}

/* Nobody writes an id with a leading zero, so that is a mode in the wrong place. */
static bool take_name(struct slice *fields, char out[LISTEN_MAX_NAME + 1], struct fault *why)
{
	struct slice name = SLICE("");

	slice_take_next(fields, ':', &name);
	if (name.len > 1 && slice_starts(name, "0") && slice_all(name, byte_is_digit))
		return refuse(why, FAULT_BAD_SETTING, "a mode comes third, as in (::%.*s)",
			      SLICE_ARG(name));
	if (!slice_to_text(name, out, LISTEN_MAX_NAME + 1))
		return refuse(why, FAULT_BAD_SETTING, "an owner or group has at most %d bytes",
			      LISTEN_MAX_NAME);
	return true;
}

static bool parse_access(struct slice word, struct listen_address *out, struct fault *why)
{
	struct slice rest = word;
	struct slice fields;

	if (out->endpoint.path[0] == '\0')
		return refuse(why, FAULT_BAD_SETTING, "%.*s must follow a unix:PATH",
			      SLICE_ARG(word));
	if (!slice_skip(&rest, "(") || !slice_take_until(&rest, ')', &fields) || rest.len > 0 ||
	    fields.len == 0)
		return refuse(why, FAULT_BAD_SETTING,
			      "\"%.*s\" is not (OWNER), (OWNER:GROUP) or (OWNER:GROUP:MODE)",
			      SLICE_ARG(word));
	if (!take_name(&fields, out->owner, why) || !take_name(&fields, out->group, why))
		return false;
	out->has_mode = fields.len > 0;
	return !out->has_mode || listen_address_parse_mode(fields, &out->mode, why);
}

/* `rest` is what follows the endpoint's word, and loses the access if it begins with one. */
static bool parse_item(struct slice word, struct slice *rest, struct listen_address *out,
		       struct fault *why)
{
	struct slice after = *rest;
	struct slice next;

	*out = (struct listen_address){ .text = word };
	if (slice_ends(word, ","))
		return refuse(why, FAULT_BAD_SETTING, "separate addresses with blanks alone");
	if (slice_starts(word, "("))
		return parse_access(word, out, why);
	if (!endpoint_parse(word, &out->endpoint, why))
		return false;
	if (!slice_take_word(&after, &next) || !slice_starts(next, "("))
		return true;
	*rest = after;
	return parse_access(next, out, why);
}

bool listen_address_check_list(struct slice list, struct fault *why)
{
	struct listen_address address;

	for (struct slice word; slice_take_word(&list, &word);)
		if (!parse_item(word, &list, &address, why))
			return false;
	return true;
}

bool listen_address_take(struct slice *list, struct listen_address *out)
{
	struct slice word;
	struct fault ignored;

	return slice_take_word(list, &word) && parse_item(word, list, out, &ignored);
}

struct socket_access listen_address_access(const struct listen_address *address,
					   const struct socket_access *defaults)
{
	return (struct socket_access){
		.owner = address->owner[0] != '\0' ? address->owner : defaults->owner,
		.group = address->group[0] != '\0' ? address->group : defaults->group,
		.mode = address->has_mode ? address->mode : defaults->mode,
	};
}
