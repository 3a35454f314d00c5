/* The lines that a mail server sends to a Dovecot auth server. */
#pragma once

#include "sasl/front.h"

enum dovecot_verb {
	DOVECOT_VERSION,
	DOVECOT_CPID,
	DOVECOT_AUTH,
	DOVECOT_CONT,
	DOVECOT_CANCEL,
	/* Our extension, for passwords that the mail server verifies by itself. */
	DOVECOT_ASK,
	DOVECOT_REPORT
};

/* Its slices point into the line. */
struct dovecot_command {
	enum dovecot_verb verb;
	uint32_t minor_version;
	uint32_t id;
	struct slice mechanism;
	struct sasl_origin origin;
	struct slice channel_binding; /* our extension; in base64, like the next */
	struct slice data;	      /* still in base64; empty if there is none */

	/* ASK and REPORT. The two names are still escaped. */
	struct slice attempt;
	struct slice fingerprint;
	struct slice user;
	struct slice account;
	bool is_master;
	enum sasl_attempt_outcome outcome;
};

/* `line` is without its LF. */
MUST_USE bool dovecot_parse_command(struct slice line, struct dovecot_command *out,
				    struct fault *why);
