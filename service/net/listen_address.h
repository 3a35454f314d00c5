/*
 * The items of a `listen` setting. Each is an endpoint, and a socket file may be followed by its
 * own access, as in "unix:/run/a (OWNER:GROUP:MODE)". The form has no "=", so that it can stand on
 * a continuation line, and is a word of its own, so that a path may hold any character.
 */
#pragma once

#include "net/bind.h"

enum {
	LISTEN_MAX_NAME = 255
};

struct listen_address {
	struct slice text; /* the endpoint alone, as the setting has it */
	struct endpoint endpoint;
	/* What the socket says for itself. An empty name leaves it to the section. */
	char owner[LISTEN_MAX_NAME + 1];
	char group[LISTEN_MAX_NAME + 1];
	bool has_mode;
	unsigned mode;
};

MUST_USE bool listen_address_check_list(struct slice list, struct fault *why);
/* Takes the next item of a list that has passed that check. False at its end. */
MUST_USE bool listen_address_take(struct slice *list, struct listen_address *out);
/* The socket's own access, completed from the defaults. Its names lie in the arguments. */
struct socket_access listen_address_access(const struct listen_address *address,
					   const struct socket_access *defaults);

/* Reads permissions in octal. */
MUST_USE bool listen_address_parse_mode(struct slice text, unsigned *out, struct fault *why);
