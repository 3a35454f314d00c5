/* SXOVER-PLUS (draft-vanrein-diameter-sasl-07, section 2): another session, within a tunnel. */
#include <sodium.h>
#include <stdlib.h>

#include "client/mechanisms.h"
#include "sxover/keymap.h"
#include "sxover/tunnel.h"

struct crossing {
	struct keymap keymap;
	struct tunnel tunnel;
	struct client_session inner; /* once the home realm has listed its mechanisms */
	bool is_over;		     /* the home realm has reported success */
};

static void release(void *state)
{
	struct crossing *crossing = state;

	client_session_free(&crossing->inner);
	tunnel_free(&crossing->tunnel);
	keymap_free(&crossing->keymap);
	free(crossing);
}

/* The realm to sign for is the keymap's, whichever server the user is talking to. */
static bool open_keymap(struct client_session *session, struct fault *why)
{
	const char *path = session->signer->profile.values[PROFILE_KEYMAP];

	if (path == NULL)
		return refuse(why, FAULT_BAD_SETTING,
			      SXOVER_NAME " needs a keymap from your home realm; name its file in "
					  "DIDAUTH_KEYMAP");
	struct crossing *crossing = calloc(1, sizeof(*crossing));
	if (crossing == NULL)
		return out_of_memory(why);
	session->state = crossing;
	if (!keymap_load(path, &crossing->keymap, why))
		return false;
	session->realm = crossing->keymap.realm;
	return true;
}

static bool send_keymap(struct client_session *session, struct buffer *response, struct fault *why)
{
	struct crossing *crossing = session->state;
	const struct keymap *keymap = &crossing->keymap;
	struct sxover_header header = { .domain = slice_of(keymap->domain) };
	uint8_t salt[SXOVER_SALT_BYTES];

	if (!sxover_binding_type(buffer_slice(&session->channel_binding), &header.binding_type))
		return refuse(why, FAULT_CHANNEL_BINDING,
			      SXOVER_NAME
			      " needs the connection's channel binding, and this program "
			      "gave none");
	randombytes_buf(salt, sizeof(salt));
	sxover_add_header(response, &header);
	c2s_init_write(response, &(struct c2s_init){ slice_from(salt, sizeof(salt)), keymap->keyno,
						     keymap->key.encalg, keymap->sealed });
	crossing->tunnel.key = keymap->key;
	return buffer_check(response, why) &&
	       tunnel_begin(&crossing->tunnel, buffer_slice(response), why);
}

static bool begin_inner(struct client_session *session, struct slice offered, struct fault *why)
{
	struct crossing *crossing = session->state;
	const struct client_mechanism *mechanism;

	for (size_t i = 0; (mechanism = client_mechanism_at(i)) != NULL; i++)
		if (mechanism->open == NULL && slice_lists(offered, slice_of(mechanism->name)))
			return client_session_begin_for(&crossing->inner, mechanism,
							session->signer, session->realm, why);
	return refuse(why, FAULT_UNKNOWN_MECHANISM, "%s offers no mechanism of this client's: %.*s",
		      crossing->keymap.domain, SLICE_ARG(offered));
}

static bool send_request(const struct crossing *crossing, const struct c2s_cont *request,
			 struct buffer *response, struct fault *why)
{
	SCOPED_BUFFER(der);

	c2s_cont_write(&der, request);
	return tunnel_send(&crossing->tunnel, &der, response, why);
}

static bool choose(struct client_session *session, struct slice challenge, struct buffer *response,
		   struct fault *why)
{
	struct crossing *crossing = session->state;
	struct s2c_init init;
	SCOPED_BUFFER(der);

	if (!tunnel_receive(&crossing->tunnel, challenge, &der, why) ||
	    !s2c_init_read(buffer_slice(&der), &init, why) ||
	    !tunnel_bind(&crossing->tunnel, buffer_slice(&der),
			 buffer_slice(&session->channel_binding), why) ||
	    !begin_inner(session, init.mechlist, why))
		return false;

	const struct client_mechanism *inner = crossing->inner.mechanism;
	struct c2s_cont request = { slice_of(inner->name), inner->is_client_first };
	return (!request.has_token ||
		client_session_step(&crossing->inner, SLICE(""), &request.token, why)) &&
	       send_request(crossing, &request, response, why);
}

static bool receive(struct crossing *crossing, struct slice message, struct buffer *der,
		    struct s2c_cont *out, struct fault *why)
{
	if (crossing->is_over)
		return client_session_unexpected(why);
	if (!tunnel_receive(&crossing->tunnel, message, der, why) ||
	    !s2c_cont_read(buffer_slice(der), out, why))
		return false;
	crossing->is_over = out->success;
	return !out->success || client_session_finish(&crossing->inner, out->token, why);
}

/* Success that comes as a challenge gets an empty response. */
static bool answer(struct crossing *crossing, struct slice challenge, struct buffer *response,
		   struct fault *why)
{
	struct s2c_cont heard = { 0 };
	struct c2s_cont request = { .has_token = true };
	SCOPED_BUFFER(der);

	return receive(crossing, challenge, &der, &heard, why) &&
	       (heard.success ||
		(client_session_step(&crossing->inner, heard.token, &request.token, why) &&
		 send_request(crossing, &request, response, why)));
}

static bool step(struct client_session *session, struct slice challenge, struct buffer *response,
		 struct fault *why)
{
	struct crossing *crossing = session->state;
	bool is_made = session->round == 0   ? send_keymap(session, response, why)
		       : session->round == 1 ? choose(session, challenge, response, why)
					     : answer(crossing, challenge, response, why);

	session->has_proved = client_session_may_finish(&crossing->inner);
	return is_made;
}

static bool finish(struct client_session *session, struct slice data, struct fault *why)
{
	struct s2c_cont heard = { 0 };
	SCOPED_BUFFER(der);

	return data.len == 0 || (receive(session->state, data, &der, &heard, why) &&
				 (heard.success || client_session_unexpected(why)));
}

static bool derive_key(const void *state, struct slice pepper, size_t size, struct buffer *out,
		       struct fault *why)
{
	const struct crossing *crossing = state;

	return cipher_expand(&crossing->tunnel.key, pepper, size, out, why);
}

const struct client_mechanism sxover_client = {
	.name = SXOVER_NAME,
	.is_client_first = true,
	.prepare = signer_unlock,
	.step = step,
	.open = open_keymap,
	.release = release,
	.finish = finish,
	.derive_key = derive_key,
};
