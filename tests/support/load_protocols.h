/* The mail server's half of each front end's protocol, as far as a successful login needs it. */
#pragma once

#include "support/load.h"

enum load_reply {
	LOAD_INCOMPLETE,
	LOAD_GOES_ON,
	LOAD_ADMITTED
};

struct load_protocol {
	const char *prefix;
	const char *greeting;
	bool interleaves; /* logins can share a connection */
	bool reconnects;  /* each login has a connection of its own */
	void (*begin)(const struct load_client *client, size_t login, struct buffer *out);
	/* Takes one reply and answers it. *login is the connection's latest, until a reply says. */
	enum load_reply (*take)(const struct load_client *client, struct slice *in, size_t *login,
				struct buffer *out);
};

/* Takes the protocol's name from the front of an address. */
const struct load_protocol *load_take_protocol(struct slice *address);
/* Ends the program unless the text is a number up to `max`. */
size_t load_number(struct slice text, uint64_t max);
