#include "client/keys/ssh_agent.h"

#include <stdlib.h>

#include "client/keys/ssh_key.h"

enum {
	REQUEST_IDENTITIES = 11,
	IDENTITIES_ANSWER = 12,
	SIGN_REQUEST = 13,
	SIGN_RESPONSE = 14,
	FLAG_RSA_SHA2_256 = 2,
	MAX_MESSAGE = 256 * 1024,
	MAX_KEYS = 1024,
	TIMEOUT_MS = 20000
};

const char *ssh_agent_socket(void)
{
	const char *path = secure_getenv("SSH_AUTH_SOCK");

	return path != NULL && path[0] != '\0' ? path : NULL;
}

bool ssh_agent_connect(struct dial *d, struct fault *why)
{
	struct endpoint to = { 0 };

	if (ssh_agent_socket() == NULL ||
	    !slice_to_text(slice_of(ssh_agent_socket()), to.path, sizeof(to.path)))
		return refuse(why, FAULT_BAD_SETTING, "SSH_AUTH_SOCK names no ssh-agent");
	if (!dial_open(d, &to, &(struct dial_options){ .timeout_ms = TIMEOUT_MS }, why))
		return refuse_within(why, "ssh-agent");
	return true;
}

/* Sends the message, and replaces it with the reply. */
static bool round_trip(struct dial *d, struct buffer *message, struct fault *why)
{
	SCOPED_BUFFER(frame);
	uint32_t length;

	buffer_add_field32(&frame, buffer_slice(message));
	if (!buffer_check(message, why) || !dial_write_buffer(d, &frame, why) ||
	    !dial_read(d, sizeof(length), &frame, why))
		return false;
	struct slice head = buffer_slice(&frame);
	if (!slice_take_u32(&head, &length) || length > MAX_MESSAGE)
		return refuse(why, FAULT_TOO_LARGE, "its reply has more than %d bytes",
			      MAX_MESSAGE);
	return dial_read(d, length, message, why);
}

static bool read_keys(struct arena *a, struct slice reply, struct ssh_agent_keys *out,
		      struct fault *why)
{
	uint32_t count;
	uint8_t type;

	if (!slice_take_u8(&reply, &type) || type != IDENTITIES_ANSWER ||
	    !slice_take_u32(&reply, &count) || count > MAX_KEYS)
		return refuse(why, FAULT_MALFORMED, "its reply is no list of up to %d keys",
			      MAX_KEYS);
	out->keys = arena_array(a, count + 1, sizeof(*out->keys));
	if (out->keys == NULL)
		return out_of_memory(why);
	for (; count > 0; count--) {
		struct ssh_agent_key *key = &out->keys[out->count];

		if (!slice_take_field32(&reply, &key->blob) ||
		    !slice_take_field32(&reply, &key->comment))
			return refuse(why, FAULT_MALFORMED, "its list of keys is cut short");
		if (ssh_key_decode(a, key->blob, &key->public, why))
			out->count++;
		else if (fault_is_temporary(why->code))
			return false;
	}
	return true;
}

bool ssh_agent_list(struct dial *d, struct arena *a, struct ssh_agent_keys *out, struct fault *why)
{
	SCOPED_BUFFER(message);
	struct slice reply;

	*out = (struct ssh_agent_keys){ 0 };
	buffer_add_u8(&message, REQUEST_IDENTITIES);
	if (!round_trip(d, &message, why) || !arena_keep(a, &message, &reply, why) ||
	    !read_keys(a, reply, out, why))
		return refuse_within(why, "ssh-agent");
	return true;
}

static bool read_signature(enum key_type key_type, struct slice reply, struct buffer *out,
			   struct fault *why)
{
	struct slice blob;
	uint8_t type;

	if (!slice_take_u8(&reply, &type) || type != SIGN_RESPONSE ||
	    !slice_take_field32(&reply, &blob))
		return refuse(why, FAULT_NO_KEY, "it declined to sign");
	return ssh_signature_decode(key_type, blob, out, why);
}

bool ssh_agent_sign(struct dial *d, const struct ssh_agent_key *key, struct slice message,
		    struct buffer *signature, struct fault *why)
{
	SCOPED_BUFFER(request);
	SCOPED_BUFFER(made);

	buffer_add_u8(&request, SIGN_REQUEST);
	buffer_add_field32(&request, key->blob);
	buffer_add_field32(&request, message);
	buffer_add_u32(&request, key->public.type == KEY_RSA ? FLAG_RSA_SHA2_256 : 0);
	if (!round_trip(d, &request, why) ||
	    !read_signature(key->public.type, buffer_slice(&request), &made, why) ||
	    !key_verify(&key->public, message, buffer_slice(&made), why))
		return refuse_within(why, "ssh-agent");
	buffer_add(signature, buffer_slice(&made));
	return buffer_check(signature, why);
}
