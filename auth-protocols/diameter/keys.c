#include "diameter/keys.h"

#include <arpa/inet.h>

#include "base/text.h"

enum {
	MAX_KEYS = 16,
	MAX_NAME = 255,
	MAX_MATERIAL = 4096
};

void diameter_keys_write(struct buffer *out, const struct diameter_local_node *local,
			 struct sasl_keys keys)
{
	uint32_t type = htonl(local->key_type);

	for (size_t i = 0; local->passes_keys && i < keys.count; i++) {
		SCOPED_BUFFER(members);

		avp_add_optional(&members, AVP_KEY_TYPE, slice_from(&type, sizeof(type)));
		avp_add_optional(&members, AVP_KEYING_MATERIAL, keys.list[i].material);
		avp_add_optional(&members, AVP_KEY_NAME, keys.list[i].name);
		avp_add_group(out, AVP_KEY, &members);
	}
}

/* The name must be printable, since applications receive it as text. */
static bool read_key(struct slice members, struct arena *a, struct sasl_key *out, struct fault *why)
{
	struct slice material = avp_data(members, AVP_KEYING_MATERIAL);
	struct slice name;

	if (avp_take_next(&members, AVP_KEY_NAME, &name) && avp_has(members, AVP_KEY_NAME))
		return refuse(why, FAULT_MALFORMED, "a key has two names");
	if (name.len == 0 || name.len > MAX_NAME || !text_is_printable(name) || material.len == 0 ||
	    material.len > MAX_MATERIAL)
		return refuse(
			why, FAULT_MALFORMED,
			"a key needs a printable name of up to %d bytes, and up to %d of its own",
			MAX_NAME, MAX_MATERIAL);
	return arena_copy(a, name, &out->name, why) && arena_copy(a, material, &out->material, why);
}

bool diameter_keys_read(struct slice avps, const struct diameter_local_node *local, struct arena *a,
			struct sasl_keys *out, struct fault *why)
{
	struct sasl_key *keys = arena_array(a, MAX_KEYS, sizeof(*keys));
	struct slice members;
	uint32_t type;

	*out = (struct sasl_keys){ .list = keys, .count = 0 };
	if (keys == NULL)
		return out_of_memory(why);
	while (local->passes_keys && avp_take_next(&avps, AVP_KEY, &members)) {
		if (!avp_find_number(members, AVP_KEY_TYPE, &type) || type != local->key_type)
			continue;
		if (out->count == MAX_KEYS)
			return refuse(why, FAULT_TOO_LARGE, "it sent more than %d keys", MAX_KEYS);
		if (!read_key(members, a, &keys[out->count++], why))
			return false;
	}
	return true;
}
