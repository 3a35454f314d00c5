/* Who exists, according to Dovecot's userdb socket. */
#pragma once

#include "account/source.h"

extern const struct account_source account_source_dovecot;

/* One answer to USER or PASS. The slices lie in its line, and are still escaped. */
struct userdb_reply {
	uint64_t request;
	enum userdb_verdict {
		USERDB_FAILED,
		USERDB_NOT_FOUND,
		USERDB_FOUND,
		USERDB_CANNOT_SAY, /* the passdbs only verify passwords, as PAM does */
	} verdict;
	struct slice name;
	struct slice id;
	struct slice home;
	bool nologin;
};

MUST_USE bool userdb_reply_parse(struct slice line, struct userdb_reply *out, struct fault *why);
