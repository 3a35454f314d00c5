/*
 * SXOVER-PLUS (draft-vanrein-diameter-sasl-07, section 2), as the home realm runs it.
 *
 * Once the client has chosen a mechanism, the exchange is that mechanism's, with all its rules.
 * This file only decrypts each round's message and record on the way in, and has the exchange
 * call it to encrypt them on the way out.
 */
#include <inttypes.h>
#include <sodium.h>

#include "sasl/mechanisms.h"
#include "sasl/private.h"
#include "sasl/relay.h"
#include "sxover/keymap.h"
#include "sxover/tunnel.h"

enum {
	STATE_VERSION = 1
};

/*
 * Between rounds the store holds the tunnel's key and the record of the exchange within it,
 * encrypted under the realm key that opened the client's keymap.
 */
struct sxover_state {
	const struct realm_key *realm_key;
	struct tunnel tunnel;
};

struct work {
	struct exchange_tunnel hooks;
	struct sxover_state state;
	struct c2s_cont request;
	struct slice s2c_init; /* encrypted; in the first round only */
};

static bool encrypt_state(const struct sxover_state *state, const struct exchange_record *inner,
			  struct arena *a, struct slice *out, struct fault *why)
{
	SCOPED_BUFFER(plain);
	SCOPED_BUFFER(encrypted);

	tunnel_write(&plain, &state->tunnel);
	exchange_record_encode(&plain, inner);
	buffer_add_u8(&encrypted, STATE_VERSION);
	buffer_add_u32(&encrypted, state->realm_key->keyno);
	return buffer_check(&plain, why) &&
	       cipher_encrypt(&state->realm_key->key, CIPHER_USAGE_STORED, buffer_slice(&plain),
			      &encrypted, why) &&
	       arena_keep(a, &encrypted, out, why);
}

/*
 * Decrypts record->state, and replaces the record with the inner one. `keys` may be NULL. A missing
 * key is a change of policy: it was there in the round before, and a client that starts again gets
 * a clear answer.
 */
static bool decrypt_state(const struct realm_keys *keys, struct arena *a, struct sxover_state *out,
			  struct exchange_record *record, struct fault *why)
{
	struct slice in = record->state;
	uint8_t version;
	uint32_t keyno;
	SCOPED_BUFFER(plain);

	if (!slice_take_u8(&in, &version) || version != STATE_VERSION ||
	    !slice_take_u32(&in, &keyno))
		return refuse(why, FAULT_INTERNAL,
			      "the stored tunnel is not in a format that we read");
	out->realm_key = keys != NULL ? realm_keys_find(keys, keyno, why) : NULL;
	if (out->realm_key == NULL ||
	    !cipher_decrypt(&out->realm_key->key, CIPHER_USAGE_STORED, in, &plain, why))
		return refuse(why, FAULT_POLICY_CHANGED,
			      "realm key %" PRIu32 " is gone, or differs between replicas", keyno);
	return arena_keep(a, &plain, &in, why) && tunnel_take(&in, &out->tunnel, why) &&
	       exchange_record_decode(in, record, why);
}

static bool is_configured(const struct sasl_setup *setup)
{
	return setup->realm_keys != NULL || relay_admits_realms(setup->relay);
}

/* The last challenge carried success data, and only the client's empty answer is due. */
static bool is_admitted(const struct exchange *ex)
{
	return slice_is(ex->record.verdict, VERDICT_ADMITTED);
}

static struct work *work_of(const struct exchange *ex)
{
	return CONTAINER_OF(ex->tunnel, struct work, hooks);
}

static bool send_token(struct exchange *ex, bool success, struct slice *token)
{
	SCOPED_BUFFER(der);
	SCOPED_BUFFER(encrypted);

	s2c_cont_write(
		&der, &(struct s2c_cont){ .success = success, .has_token = true, .token = *token });
	return tunnel_send(&work_of(ex)->state.tunnel, &der, &encrypted, &ex->why) &&
	       arena_keep(&ex->arena, &encrypted, token, &ex->why);
}

/* What is left in the clear is for the log line of an exchange that is given up. */
static bool wrap_challenge(struct exchange *ex, struct slice *challenge,
			   struct exchange_record *stored)
{
	struct work *work = work_of(ex);
	bool is_first = work->s2c_init.len > 0;

	*stored = (struct exchange_record){
		.mechanism = SLICE(SXOVER_NAME),
		.origin = ex->record.origin,
		.issued_ms = ex->record.issued_ms,
		.expires_ms = ex->record.expires_ms,
		.verdict = is_admitted(ex) ? SLICE("") : ex->record.verdict,
	};
	stored->origin.channel_binding = stored->origin.external_identity = SLICE("");
	return encrypt_state(&work->state, &ex->record, &ex->arena, &stored->state, &ex->why) &&
	       (is_first || send_token(ex, is_admitted(ex), challenge));
}

static bool derive_key(struct exchange *ex, struct slice pepper, struct sasl_key *out)
{
	SCOPED_BUFFER(material);

	out->name = pepper;
	return cipher_expand(&work_of(ex)->state.tunnel.key, pepper,
			     ex->setup->sxover->derived_key_bytes, &material, &ex->why) &&
	       arena_keep(&ex->arena, &material, &out->material, &ex->why);
}

static bool wrap_success(struct exchange *ex)
{
	struct sasl_key *keys = arena_array(&ex->arena, MAX_DERIVED_KEYS, sizeof(*keys));
	struct slice peppers = slice_of(ex->setup->sxover->derived_keys);
	struct slice pepper;
	size_t count = 0;

	if (keys == NULL)
		return out_of_memory(&ex->why);
	while (count < MAX_DERIVED_KEYS && slice_take_word(&peppers, &pepper))
		if (!derive_key(ex, pepper, &keys[count++]))
			return false;
	ex->keys = (struct sasl_keys){ keys, count };
	return ex->success_data.len == 0 || send_token(ex, true, &ex->success_data);
}

static void release(struct exchange *ex)
{
	tunnel_free(&work_of(ex)->state.tunnel);
}

static bool check_header(struct exchange *ex, const struct sxover_header *header)
{
	const struct realm_keys *keys = ex->setup->realm_keys;
	struct slice type;

	if (keys == NULL || !sxover_same_domain(header->domain, slice_of(keys->domain)))
		return refuse(&ex->why, FAULT_WRONG_REALM, "%.*s is neither ours nor admitted",
			      SLICE_ARG(header->domain));
	if (!sxover_binding_type(ex->record.origin.channel_binding, &type))
		return refuse(&ex->why, FAULT_CHANNEL_BINDING,
			      "the host's channel binding is not a type, a colon and bytes");
	if (!slice_equal(type, header->binding_type))
		return refuse(&ex->why, FAULT_CHANNEL_BINDING,
			      "the client binds to %.*s, the host to %.*s",
			      SLICE_ARG(header->binding_type), SLICE_ARG(type));
	return true;
}

static bool accept_keymap(struct exchange *ex, struct sxover_state *state, struct slice message)
{
	struct slice der = message;
	struct sxover_header header;
	struct c2s_init init;

	if (!sxover_take_header(&der, &header))
		return refuse(&ex->why, FAULT_MALFORMED, "expected p=TYPE,,DOMAIN, at the start");
	if (!check_header(ex, &header) || !c2s_init_read(der, &init, &ex->why))
		return false;
	state->realm_key = realm_keys_find(ex->setup->realm_keys, init.keyno, &ex->why);
	return state->realm_key != NULL &&
	       keymap_open(state->realm_key, &init, &state->tunnel.key, &ex->why) &&
	       tunnel_begin(&state->tunnel, message, &ex->why);
}

static bool may_run_inside(struct slice mechanism)
{
	return !slice_is(mechanism, SXOVER_NAME);
}

static bool make_s2c_init(struct exchange *ex, struct work *work)
{
	uint8_t salt[SXOVER_SALT_BYTES];
	SCOPED_BUFFER(names);
	SCOPED_BUFFER(der);
	SCOPED_BUFFER(encrypted);

	sasl_write_offers(&names, ex->server, may_run_inside);
	randombytes_buf(salt, sizeof(salt));
	s2c_init_write(&der, &(struct s2c_init){
				     .srvrnd = slice_from(salt, sizeof(salt)),
				     .mechlist = buffer_slice(&names),
			     });
	return buffer_check(&names, &ex->why) &&
	       tunnel_send(&work->state.tunnel, &der, &encrypted, &ex->why) &&
	       arena_keep(&ex->arena, &encrypted, &work->s2c_init, &ex->why) &&
	       tunnel_bind(&work->state.tunnel, buffer_slice(&der),
			   ex->record.origin.channel_binding, &ex->why);
}

static bool has_chosen(const struct exchange *ex)
{
	return !slice_is(ex->record.mechanism, SXOVER_NAME);
}

static bool read_request(struct exchange *ex, struct work *work, struct slice message)
{
	struct slice kept;
	SCOPED_BUFFER(der);

	if (!tunnel_receive(&work->state.tunnel, message, &der, &ex->why) ||
	    !arena_keep(&ex->arena, &der, &kept, &ex->why) ||
	    !c2s_cont_read(kept, &work->request, &ex->why))
		return false;
	if (has_chosen(ex) == (work->request.mechsel.len > 0))
		return refuse(&ex->why, FAULT_MALFORMED, "mechsel must come first, and once");
	if (slice_equal_nocase(work->request.mechsel, SLICE(SXOVER_NAME)))
		return refuse(&ex->why, FAULT_UNKNOWN_MECHANISM, "a tunnel cannot hold another");
	return true;
}

static bool parse(struct exchange *ex, struct slice response)
{
	struct work *work = ex->work;

	work->hooks = (struct exchange_tunnel){
		.name = SXOVER_NAME,
		.wrap_challenge = wrap_challenge,
		.wrap_success = wrap_success,
		.release = release,
	};
	ex->tunnel = &work->hooks;
	ex->record.origin.does_tasks = false;	   /* a tunnel has no message for one */
	ex->record.origin.server_name = SLICE(""); /* the client expects its keymap's realm */
	if (ex->record.state.len == 0)
		return accept_keymap(ex, &work->state, response) && make_s2c_init(ex, work);
	if (!decrypt_state(ex->setup->realm_keys, &ex->arena, &work->state, &ex->record, &ex->why))
		return false;
	/* Success data is acknowledged outside the tunnel, by an empty response. */
	if (is_admitted(ex)) {
		work->request.token = response;
		return true;
	}
	return read_request(ex, work, response);
}

static void step(struct exchange *ex)
{
	const struct work *work = ex->work;
	const struct c2s_cont *request = &work->request;

	if (work->s2c_init.len > 0)
		exchange_challenge(ex, work->s2c_init, SLICE(""), ex->setup->options->challenge_ms);
	else if (has_chosen(ex))
		round_resume(ex, request->token);
	else
		round_begin(ex, request->mechsel, request->has_token ? &request->token : NULL);
}

const struct mechanism sxover_mechanism = {
	.name = SXOVER_NAME,
	.needs_binding = true,
	.work_size = sizeof(struct work),
	.is_configured = is_configured,
	.parse = parse,
	.step = step,
	.home_realm = sxover_home_realm,
};
