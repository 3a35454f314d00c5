/* A client of ssh-agent: lists the agent's keys, and has it sign with one. */
#pragma once

#include "crypto/key.h"
#include "net/dial.h"

struct ssh_agent_key {
	struct public_key public;
	struct slice blob; /* the agent's name for it */
	struct slice comment;
};

struct ssh_agent_keys {
	struct ssh_agent_key *keys;
	size_t count;
};

/* The path in SSH_AUTH_SOCK, or NULL. */
const char *ssh_agent_socket(void);
/* The deadline leaves time to confirm a use, as ssh-add -c asks. */
MUST_USE bool ssh_agent_connect(struct dial *d, struct fault *why);

/* Skips keys that cannot sign for a DID. */
MUST_USE bool ssh_agent_list(struct dial *d, struct arena *a, struct ssh_agent_keys *out,
			     struct fault *why);
/* Appends a signature, having verified it. */
MUST_USE bool ssh_agent_sign(struct dial *d, const struct ssh_agent_key *key, struct slice message,
			     struct buffer *signature, struct fault *why);
