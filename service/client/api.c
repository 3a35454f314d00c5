/*
 * The functions of <didauth/didauth.h>. Each is a thin wrapper: a didauth_client is a signer
 * (keys/signer.h), a didauth_session is a client_session (session.h), and a fault becomes a
 * didauth_error that the caller frees. The wrappers keep slices, buffers and the layout of our
 * structs out of the library's ABI, so that those are free to change.
 */
#include <didauth/didauth.h>

#include <sodium.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "base/version.h"
#include "client/login_token.h"
#include "client/mechanisms.h"
#include "sxover/gss.h"
#include "sxover/header.h"

struct didauth_error {
	enum fault_code code;
	struct buffer message;
};

struct didauth_client {
	struct signer signer;
	bool is_loaded;
};

struct didauth_session {
	struct client_session session;
};

/* For when there is no memory to describe a failure. Never changed or freed. */
static struct didauth_error no_memory = { .code = FAULT_NO_MEMORY };

const char *didauth_version(void)
{
	return DIDAUTHD_VERSION;
}

const char *didauth_error_code(const struct didauth_error *error)
{
	return fault_name(error->code);
}

const char *didauth_error_message(const struct didauth_error *error)
{
	return error->code == FAULT_NO_MEMORY ? "out of memory" : buffer_text(&error->message);
}

bool didauth_error_is_temporary(const struct didauth_error *error)
{
	return fault_is_temporary(error->code);
}

void didauth_error_free(struct didauth_error *error)
{
	if (error == NULL || error == &no_memory)
		return;
	buffer_free(&error->message);
	free(error);
}

/* Gives the fault to the caller as an error, if the caller wants one. Returns false. */
static bool set_error(const struct fault *why, struct didauth_error **error)
{
	if (error == NULL)
		return false;
	struct didauth_error *made = calloc(1, sizeof(*made));
	if (made != NULL) {
		text_escape(&made->message, slice_of(why->detail), "");
		made->code = made->message.failed ? FAULT_NO_MEMORY : why->code;
	}
	*error = made != NULL ? made : &no_memory;
	return false;
}

struct didauth_client *didauth_client_new(const char *host, struct didauth_error **error)
{
	struct didauth_client *client = calloc(1, sizeof(*client));
	struct fault why = { .code = FAULT_NO_MEMORY };

	if (sodium_init() < 0)
		fault_set(&why, FAULT_INTERNAL, "libsodium cannot start");
	else if (client != NULL && profile_set_host(&client->signer.profile, host, &why))
		return client;
	didauth_client_free(client);
	set_error(&why, error);
	return NULL;
}

void didauth_client_free(struct didauth_client *client)
{
	if (client != NULL)
		signer_free(&client->signer);
	free(client);
}

bool didauth_client_set(struct didauth_client *client, const char *name, const char *value,
			struct didauth_error **error)
{
	enum profile_setting setting = profile_setting_named(slice_of(name));
	struct fault why;

	/* The library neither connects nor issues credentials, so it lacks these settings. */
	if (setting == PROFILE_COUNT || setting == PROFILE_CA_FILE || setting == PROFILE_REGISTER)
		fault_set(&why, FAULT_BAD_SETTING, "unknown setting \"%.*s\"",
			  SLICE_ARG(slice_of(name)));
	else if (client->is_loaded)
		fault_set(&why, FAULT_BAD_SETTING, "%s must be set before the client is used",
			  name);
	else if (profile_set(&client->signer.profile, setting, value, &why))
		return true;
	return set_error(&why, error);
}

void didauth_client_set_prompt(struct didauth_client *client, didauth_prompt_fn *prompt,
			       void *context)
{
	client->signer.prompt = prompt;
	client->signer.prompt_context = context;
}

static bool load_profile(struct didauth_client *client, struct fault *why)
{
	if (!client->is_loaded)
		client->is_loaded = profile_load(&client->signer.profile, why);
	return client->is_loaded;
}

const char *didauth_client_did(struct didauth_client *client, struct didauth_error **error)
{
	struct fault why;

	if (load_profile(client, &why) && signer_find(&client->signer, &why))
		return client->signer.did;
	set_error(&why, error);
	return NULL;
}

char *didauth_token_new(struct didauth_client *client, struct didauth_error **error)
{
	struct fault why;
	SCOPED_BUFFER(token);

	if (load_profile(client, &why) &&
	    client_login_token(&client->signer, TOKEN_DEFAULT_SECONDS, &token, &why)) {
		char *copy = strdup(buffer_text(&token));

		if (copy != NULL)
			return copy;
		out_of_memory(&why);
	}
	set_error(&why, error);
	return NULL;
}

void didauth_token_free(char *token)
{
	if (token != NULL)
		sodium_memzero(token, strlen(token));
	free(token);
}

const char *didauth_mechanism(size_t index)
{
	const struct client_mechanism *mechanism = client_mechanism_at(index);

	return mechanism != NULL ? mechanism->name : NULL;
}

struct didauth_session *didauth_session_new(struct didauth_client *client, const char *mechanism,
					    struct didauth_error **error)
{
	struct didauth_session *session = calloc(1, sizeof(*session));
	struct fault why = { .code = FAULT_NO_MEMORY };
	const struct client_mechanism *found = client_mechanism_named(mechanism, &why);

	if (session != NULL && found != NULL && load_profile(client, &why) &&
	    client_session_begin(&session->session, found, &client->signer, &why))
		return session;
	didauth_session_free(session);
	set_error(&why, error);
	return NULL;
}

void didauth_session_free(struct didauth_session *session)
{
	if (session != NULL)
		client_session_free(&session->session);
	free(session);
}

bool didauth_session_is_client_first(const struct didauth_session *session)
{
	return session->session.mechanism->is_client_first;
}

bool didauth_session_step(struct didauth_session *session, const void *challenge,
			  size_t challenge_size, const void **response, size_t *response_size,
			  struct didauth_error **error)
{
	struct slice made;
	struct fault why;
	bool is_made = client_session_step(&session->session, slice_from(challenge, challenge_size),
					   &made, &why);

	*response = made.len > 0 ? (const void *)made.ptr : "";
	*response_size = made.len;
	if (!is_made)
		return set_error(&why, error);
	return true;
}

bool didauth_session_may_finish(const struct didauth_session *session)
{
	return client_session_may_finish(&session->session);
}

bool didauth_session_finish(struct didauth_session *session, const void *data, size_t data_size,
			    struct didauth_error **error)
{
	struct fault why;

	if (!client_session_finish(&session->session, slice_from(data, data_size), &why))
		return set_error(&why, error);
	return true;
}

bool didauth_session_set_channel_binding(struct didauth_session *session, const void *binding,
					 size_t size, struct didauth_error **error)
{
	struct buffer *stored = &session->session.channel_binding;
	struct slice type;
	struct fault why;

	if (session->session.round > 0 || !sxover_binding_type(slice_from(binding, size), &type)) {
		fault_set(&why, FAULT_CHANNEL_BINDING,
			  "give a type, a colon and the binding's bytes, before the first step");
		return set_error(&why, error);
	}
	buffer_truncate(stored, 0);
	buffer_add(stored, slice_from(binding, size));
	if (!buffer_check(stored, &why))
		return set_error(&why, error);
	return true;
}

bool didauth_session_derive_key(const struct didauth_session *session, const char *pepper,
				void *key, size_t size, struct didauth_error **error)
{
	struct fault why;
	SCOPED_BUFFER(made);

	if (!client_session_derive_key(&session->session, slice_of(pepper), size, &made, &why))
		return set_error(&why, error);
	memcpy(key, made.ptr, size);
	return true;
}

static bool copy_result(const struct buffer *made, void *out, size_t *size, struct fault *why)
{
	size_t room = *size;

	*size = made->len;
	if (made->len > room)
		return refuse(why, FAULT_TOO_LARGE, "the result takes %zu bytes", made->len);
	memcpy(out, made->ptr, made->len);
	return true;
}

bool didauth_gss_from_sasl(const void *message, size_t message_size, void *token,
			   size_t *token_size, struct didauth_error **error)
{
	struct fault why;
	SCOPED_BUFFER(made);

	if (!sxover_gss_from_sasl(slice_from(message, message_size), &made, &why) ||
	    !copy_result(&made, token, token_size, &why))
		return set_error(&why, error);
	return true;
}

bool didauth_gss_to_sasl(const void *token, size_t token_size, const void *application_data,
			 size_t application_data_size, void *message, size_t *message_size,
			 struct didauth_error **error)
{
	struct fault why;
	SCOPED_BUFFER(made);

	if (!sxover_gss_to_sasl(slice_from(token, token_size),
				slice_from(application_data, application_data_size), &made, &why) ||
	    !copy_result(&made, message, message_size, &why))
		return set_error(&why, error);
	return true;
}
