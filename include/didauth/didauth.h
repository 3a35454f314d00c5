/*
 * libdidauth: the client side of logging in with a key. Compile with `pkg-config didauth`.
 *
 * Every call may block. A client and its sessions belong to one thread at a time; separate
 * clients are independent. The library never prints or exits, and leaves the connection to
 * you: use it only over TLS whose certificate you have verified.
 *
 * Later releases add functions, settings, mechanisms, prompts and error codes, and keep these.
 */
#ifndef DIDAUTH_DIDAUTH_H
#define DIDAUTH_DIDAUTH_H

#include <stdbool.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

#define DIDAUTH_API __attribute__((visibility("default")))

/* The release of the library that is loaded, such as "0.1.0". */
DIDAUTH_API const char *didauth_version(void);

/*
 * A call that fails returns false or NULL. Unless its `error` argument is NULL, it then sets
 * *error, which the caller frees. Every *_free() takes NULL.
 */
struct didauth_error;

/* A stable name, such as "wrong-realm", "bad-passphrase" or "bad-setting". */
DIDAUTH_API const char *didauth_error_code(const struct didauth_error *error);
/* One line for a person, safe to print. */
DIDAUTH_API const char *didauth_error_message(const struct didauth_error *error);
/* Whether the same call may succeed later. */
DIDAUTH_API bool didauth_error_is_temporary(const struct didauth_error *error);
DIDAUTH_API void didauth_error_free(struct didauth_error *error);

/* A person's settings and key, for one server. */
struct didauth_client;

/*
 * `host` is the name that the server's certificate was verified for, or NULL. It selects a
 * section of the configuration file, and is the realm unless another is set.
 */
DIDAUTH_API struct didauth_client *didauth_client_new(const char *host,
						      struct didauth_error **error);
/* Free its sessions first. This wipes the key. */
DIDAUTH_API void didauth_client_free(struct didauth_client *client);

/*
 * Sets "key", "did", "realm", "user", "passphrase_file", "credentials", "disclose", "keymap",
 * "device_token_file" or "config", overriding the environment and the configuration file. Fails
 * once any call below has used the settings.
 *
 * DID-CHALLENGE and REMEMBERME cannot send "user", even within SXOVER-PLUS: the server chooses the
 * account, and a notice says so at the end. To log in as that user or not at all, use another
 * mechanism.
 */
DIDAUTH_API bool didauth_client_set(struct didauth_client *client, const char *name,
				    const char *value, struct didauth_error **error);

enum didauth_prompt {
	DIDAUTH_PROMPT_PASSPHRASE = 1,
	/* A security key's PIN. Ask the user, without echo: a few wrong PINs block the key. */
	DIDAUTH_PROMPT_PIN = 2,
	DIDAUTH_PROMPT_CHOICE = 3, /* a number from the list in the question; no secret */
	DIDAUTH_PROMPT_NOTICE = 4  /* only to be shown, such as "Touch the security key" */
};

/*
 * Shows `question`, and writes the answer and a NUL into `size` bytes, which the library wipes.
 * Returns false if it cannot ask, or does not know this kind of prompt.
 */
typedef bool didauth_prompt_fn(void *context, enum didauth_prompt kind, const char *question,
			       char *answer, size_t size);

/* Without a prompt function, the library never asks anything. */
DIDAUTH_API void didauth_client_set_prompt(struct didauth_client *client, didauth_prompt_fn *prompt,
					   void *context);

/* Finds the key, which needs no passphrase. The DID is valid until the client is freed. */
DIDAUTH_API const char *didauth_client_did(struct didauth_client *client,
					   struct didauth_error **error);

/* Makes a login token for the realm: a short-lived, single-use password. Unlocks the key. */
DIDAUTH_API char *didauth_token_new(struct didauth_client *client, struct didauth_error **error);
DIDAUTH_API void didauth_token_free(char *token);

/* The names of the SASL mechanisms, from index 0; NULL after the last. */
DIDAUTH_API const char *didauth_mechanism(size_t index);

/* The client's half of one SASL exchange. */
struct didauth_session;

/*
 * Unlocks the key, which may prompt, so call it before the exchange with the server begins and can
 * time out. PASSKEY only checks that a security key is plugged in; if none is, the error's code is
 * "no-key".
 */
DIDAUTH_API struct didauth_session *didauth_session_new(struct didauth_client *client,
							const char *mechanism,
							struct didauth_error **error);
DIDAUTH_API void didauth_session_free(struct didauth_session *session);

/* Whether there is an initial response. To get it, step with an empty challenge. */
DIDAUTH_API bool didauth_session_is_client_first(const struct didauth_session *session);

/*
 * Answers a challenge; neither is in base64. Call it for as long as the server sends them: how
 * many there are depends on the server. *response lasts until the next call on the session, and
 * is followed by a NUL. After a failure, abort the exchange.
 *
 * A server that asks for a credential gets one from the "credentials" directory. If none fits,
 * the error's code is "credential-required".
 *
 * PASSKEY prompts here, and waits for a touch. A step that failed because the prompt returned false
 * may be repeated, and then asks the same again.
 */
DIDAUTH_API bool didauth_session_step(struct didauth_session *session, const void *challenge,
				      size_t challenge_size, const void **response,
				      size_t *response_size, struct didauth_error **error);

/* Whether the server may now report success. It may send another challenge instead. */
DIDAUTH_API bool didauth_session_may_finish(const struct didauth_session *session);

/*
 * Call it when the server reports success, with any data that came along. A device token that the
 * server issued goes to "device_token_file", and a notice says what became of it.
 */
DIDAUTH_API bool didauth_session_finish(struct didauth_session *session, const void *data,
					size_t data_size, struct didauth_error **error);

/*
 * SXOVER-PLUS needs this before the first step, and other mechanisms ignore it. The binding is its
 * type, such as "tls-exporter", then ":" and its bytes.
 */
DIDAUTH_API bool didauth_session_set_channel_binding(struct didauth_session *session,
						     const void *binding, size_t size,
						     struct didauth_error **error);

/*
 * After an SXOVER-PLUS login, derives the key that `pepper` names. The home realm may give the same
 * key to the server.
 */
DIDAUTH_API bool didauth_session_derive_key(const struct didauth_session *session,
					    const char *pepper, void *key, size_t size,
					    struct didauth_error **error);

/*
 * These convert the first message of SXOVER-PLUS to a GSS-API token, and back; later messages are
 * the same in both forms. On entry the last size is that of the result's buffer. It is set to the
 * length of the result, even if that does not fit. `application_data` is that of the GSS-API
 * channel bindings: "p=TYPE,,TYPE:" and the binding's bytes.
 */
DIDAUTH_API bool didauth_gss_from_sasl(const void *message, size_t message_size, void *token,
				       size_t *token_size, struct didauth_error **error);
DIDAUTH_API bool didauth_gss_to_sasl(const void *token, size_t token_size,
				     const void *application_data, size_t application_data_size,
				     void *message, size_t *message_size,
				     struct didauth_error **error);

#ifdef __cplusplus
}
#endif

#endif
