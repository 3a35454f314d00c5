#include "sxover/tunnel.h"

#include <string.h>

enum {
	MAC_TAIL_BYTES = 8 /* from the end of a message, where its MAC is */
};

void tunnel_free(struct tunnel *tunnel)
{
	cipher_key_wipe(&tunnel->key);
	buffer_free(&tunnel->received);
}

bool tunnel_begin(struct tunnel *tunnel, struct slice first_message, struct fault *why)
{
	return cipher_derive(&tunnel->key, first_message, &tunnel->key, why);
}

bool tunnel_bind(struct tunnel *tunnel, struct slice s2c_init, struct slice binding,
		 struct fault *why)
{
	SCOPED_BUFFER(pepper);

	buffer_add(&pepper, s2c_init);
	buffer_add(&pepper, binding);
	return buffer_check(&pepper, why) &&
	       cipher_derive(&tunnel->key, buffer_slice(&pepper), &tunnel->key, why);
}

bool tunnel_send(const struct tunnel *tunnel, const struct buffer *der, struct buffer *out,
		 struct fault *why)
{
	return buffer_check(der, why) &&
	       cipher_encrypt(&tunnel->key, CIPHER_USAGE_MESSAGE, buffer_slice(der), out, why);
}

static bool check_replay(struct tunnel *tunnel, struct slice mac_tail, struct fault *why)
{
	struct slice received = buffer_slice(&tunnel->received);
	struct slice earlier;

	if (received.len / MAC_TAIL_BYTES >= TUNNEL_MAX_MESSAGES)
		return refuse(why, FAULT_TOO_LARGE, "more than %d messages in the tunnel",
			      TUNNEL_MAX_MESSAGES);
	while (slice_take(&received, MAC_TAIL_BYTES, &earlier))
		if (slice_equal(earlier, mac_tail))
			return refuse(why, FAULT_REPLAYED, "a message of the tunnel came twice");
	buffer_add(&tunnel->received, mac_tail);
	return buffer_check(&tunnel->received, why);
}

bool tunnel_receive(struct tunnel *tunnel, struct slice message, struct buffer *der,
		    struct fault *why)
{
	struct slice body;

	if (!cipher_decrypt(&tunnel->key, CIPHER_USAGE_MESSAGE, message, der, why))
		return refuse_within(why, "a message of another tunnel or channel binding");
	return slice_take(&message, message.len - MAC_TAIL_BYTES, &body) &&
	       check_replay(tunnel, message, why);
}

void tunnel_write(struct buffer *out, const struct tunnel *tunnel)
{
	buffer_add_u32(out, (uint32_t)tunnel->key.encalg);
	buffer_add_field16(out, slice_from(tunnel->key.bytes, tunnel->key.size));
	buffer_add_field16(out, buffer_slice(&tunnel->received));
}

bool tunnel_take(struct slice *in, struct tunnel *out, struct fault *why)
{
	struct slice key;
	struct slice received;
	uint32_t encalg;

	if (!slice_take_u32(in, &encalg) || !slice_take_field16(in, &key) ||
	    key.len > sizeof(out->key.bytes) || !slice_take_field16(in, &received))
		return refuse(why, FAULT_INTERNAL,
			      "the stored tunnel is not in a format that we read");
	out->key = (struct cipher_key){ .encalg = (int32_t)encalg, .size = key.len };
	memcpy(out->key.bytes, key.ptr, key.len);
	buffer_add(&out->received, received);
	return buffer_check(&out->received, why);
}
