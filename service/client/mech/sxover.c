/*
 * The client side of SXOVER-PLUS (draft-vanrein-diameter-sasl-07, section 2), which logs in to the
 * user's home realm through a server of another realm. The first message carries the keymap, from
 * which the home realm gets the tunnel's key. The home realm replies with its mechanisms, and the
 * rest is an ordinary client session whose messages travel inside the tunnel.
 */
#include <sodium.h>
#include <stdlib.h>

#include "client/mechanisms.h"
#include "sxover/keymap.h"
#include "sxover/tunnel.h"

struct sxover_client_state {
	struct keymap keymap;
	struct tunnel tunnel;
	struct client_session inner; /* once the home realm has listed its mechanisms */
	bool has_succeeded;	     /* the home realm has reported success */
};

static void release(void *state)
{
	struct sxover_client_state *sxover = state;

	client_session_free(&sxover->inner);
	tunnel_free(&sxover->tunnel);
	keymap_free(&sxover->keymap);
	free(sxover);
}

/* The realm to sign for is the keymap's, whichever server the user is talking to. */
static bool open_keymap(struct client_session *session, struct fault *why)
{
	const char *path = session->signer->profile.values[PROFILE_KEYMAP];

	if (path == NULL)
		return refuse(why, FAULT_BAD_SETTING,
			      SXOVER_NAME " needs a keymap from your home realm; name its file in "
					  "DIDAUTH_KEYMAP");
	struct sxover_client_state *sxover = calloc(1, sizeof(*sxover));
	if (sxover == NULL)
		return out_of_memory(why);
	session->state = sxover;
	if (!keymap_load(path, &sxover->keymap, why))
		return false;
	session->realm = sxover->keymap.realm;
	return true;
}

static bool send_keymap(struct client_session *session, struct buffer *response, struct fault *why)
{
	struct sxover_client_state *sxover = session->state;
	const struct keymap *keymap = &sxover->keymap;
	struct sxover_header header = { .domain = slice_of(keymap->domain) };
	uint8_t salt[SXOVER_SALT_BYTES];

	if (!sxover_binding_type(buffer_slice(&session->channel_binding), &header.binding_type))
		return refuse(why, FAULT_CHANNEL_BINDING,
			      SXOVER_NAME
			      " needs the connection's channel binding, and this program "
			      "gave none");
	randombytes_buf(salt, sizeof(salt));
	sxover_add_header(response, &header);
	c2s_init_write(response, &(struct c2s_init){ .clirnd = slice_from(salt, sizeof(salt)),
						     .keyno = keymap->keyno,
						     .encalg = keymap->key.encalg,
						     .keymap = keymap->encrypted });
	sxover->tunnel.key = keymap->key;
	return buffer_check(response, why) &&
	       tunnel_begin(&sxover->tunnel, buffer_slice(response), why);
}

static bool begin_inner(struct client_session *session, struct slice offered, struct fault *why)
{
	struct sxover_client_state *sxover = session->state;
	const struct client_mechanism *mechanism;

	for (size_t i = 0; (mechanism = client_mechanism_at(i)) != NULL; i++)
		if (mechanism->open == NULL && slice_lists(offered, slice_of(mechanism->name)))
			return client_session_begin_for(&sxover->inner, mechanism, session->signer,
							session->realm, why);
	return refuse(why, FAULT_UNKNOWN_MECHANISM, "%s offers no mechanism of this client's: %.*s",
		      sxover->keymap.domain, SLICE_ARG(offered));
}

static bool send_request(const struct sxover_client_state *sxover, const struct c2s_cont *request,
			 struct buffer *response, struct fault *why)
{
	SCOPED_BUFFER(der);

	c2s_cont_write(&der, request);
	return tunnel_send(&sxover->tunnel, &der, response, why);
}

static bool choose_inner(struct client_session *session, struct slice challenge,
			 struct buffer *response, struct fault *why)
{
	struct sxover_client_state *sxover = session->state;
	struct s2c_init init;
	SCOPED_BUFFER(der);

	if (!tunnel_receive(&sxover->tunnel, challenge, &der, why) ||
	    !s2c_init_read(buffer_slice(&der), &init, why) ||
	    !tunnel_bind(&sxover->tunnel, buffer_slice(&der),
			 buffer_slice(&session->channel_binding), why) ||
	    !begin_inner(session, init.mechlist, why))
		return false;

	const struct client_mechanism *inner = sxover->inner.mechanism;
	struct c2s_cont request = { .mechsel = slice_of(inner->name),
				    .has_token = inner->is_client_first };
	if (request.has_token &&
	    !client_session_step(&sxover->inner, SLICE(""), &request.token, why))
		return false;
	return send_request(sxover, &request, response, why);
}

static bool receive(struct sxover_client_state *sxover, struct slice message, struct buffer *der,
		    struct s2c_cont *out, struct fault *why)
{
	if (sxover->has_succeeded)
		return client_session_unexpected(why);
	if (!tunnel_receive(&sxover->tunnel, message, der, why) ||
	    !s2c_cont_read(buffer_slice(der), out, why))
		return false;
	sxover->has_succeeded = out->success;
	return !out->success || client_session_finish(&sxover->inner, out->token, why);
}

/* Success that comes as a challenge gets an empty response. */
static bool step_inner(struct sxover_client_state *sxover, struct slice challenge,
		       struct buffer *response, struct fault *why)
{
	struct s2c_cont reply = { 0 };
	struct c2s_cont request = { .has_token = true };
	SCOPED_BUFFER(der);

	if (!receive(sxover, challenge, &der, &reply, why))
		return false;
	if (reply.success)
		return true;
	return client_session_step(&sxover->inner, reply.token, &request.token, why) &&
	       send_request(sxover, &request, response, why);
}

static bool step(struct client_session *session, struct slice challenge, struct buffer *response,
		 struct fault *why)
{
	struct sxover_client_state *sxover = session->state;
	bool ok;

	if (session->round == 0)
		ok = send_keymap(session, response, why);
	else if (session->round == 1)
		ok = choose_inner(session, challenge, response, why);
	else
		ok = step_inner(sxover, challenge, response, why);
	session->has_proved = client_session_may_finish(&sxover->inner);
	return ok;
}

static bool finish(struct client_session *session, struct slice data, struct fault *why)
{
	struct s2c_cont reply = { 0 };
	SCOPED_BUFFER(der);

	if (data.len == 0)
		return true;
	if (!receive(session->state, data, &der, &reply, why))
		return false;
	if (!reply.success)
		return client_session_unexpected(why);
	return true;
}

static bool derive_key(const void *state, struct slice pepper, size_t size, struct buffer *out,
		       struct fault *why)
{
	const struct sxover_client_state *sxover = state;

	return cipher_expand(&sxover->tunnel.key, pepper, size, out, why);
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
