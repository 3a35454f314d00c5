/* Finds a person's key, in a file or in ssh-agent, and signs with it. */
#pragma once

#include <didauth/didauth.h>

#include "client/keys/key_file.h"
#include "client/keys/ssh_agent.h"
#include "client/profile.h"

enum {
	MAX_PASSPHRASE = 1024
};

/* The caller loads the profile, and may set the prompt. Zero is valid to free. */
struct signer {
	struct profile profile;
	didauth_prompt_fn *prompt;
	void *prompt_context;

	/* After signer_find() */
	const char *did;
	struct public_key public;
	const char *path; /* NULL if no file named the key */

	bool is_unlocked;
	struct key_file file; /* its `sealed` is empty if ssh-agent holds the key */
	struct private_key private;
	struct ssh_agent_key in_agent;
	struct arena arena;
};

#define SCOPED_SIGNER(name) SCOPED(signer_free) struct signer name = { 0 }

void signer_free(struct signer *signer);

/*
 * Each of these first runs the ones before it, if they have not run yet. Finding the key needs no
 * passphrase; unlocking it may prompt for one.
 */
MUST_USE bool signer_find(struct signer *signer, struct fault *why);
MUST_USE bool signer_unlock(struct signer *signer, struct fault *why);
MUST_USE bool signer_sign(struct signer *signer, struct slice message, struct buffer *signature,
			  struct fault *why);

/* Appends the prompt's answer. False if nobody could be asked. */
bool signer_ask(const struct signer *signer, enum didauth_prompt kind, const char *question,
		struct buffer *out);
/* Shows a line that needs no answer, if there is a prompt. */
void signer_notify(const struct signer *signer, const char *format, ...) PRINTF_LIKE(2, 3);
/* Like signer_ask(), but trims the white space around the answer. */
MUST_USE bool signer_ask_passphrase(const struct signer *signer, const char *question,
				    struct buffer *out);
/* Sets a fault that lists the ways to give a passphrase, and returns false. */
bool signer_lacks_passphrase(struct fault *why);
