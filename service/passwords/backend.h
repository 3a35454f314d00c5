/*
 * What a password back end is. Each is one file with one const table, a declaration here, and a row
 * in passwords.c. Those that speak the protocol of a front end lie beside that front end.
 */
#pragma once

#include "base/buffer.h"
#include "net/dial.h"

enum {
	PASSWORD_MAX_BYTES = 4096,
	PASSWORD_MAX_TIMEOUT_MS = 60000
};

struct password_options {
	const char *backend;   /* "" for none */
	const char *server;    /* an endpoint, for back ends that forward */
	const char *ldap_file; /* in the format of saslauthd.conf */
	const char *service;   /* replaces the application's service name, unless "" */
	bool imap_tls;
	const char *imap_ca_file;
	bool append_realm;
	bool distinct_domains;
	bool throttle; /* guesses are limited: see account/throttle.h */
	unsigned timeout_ms;
	unsigned concurrency;
	unsigned cache_ms; /* zero for no cache */
	unsigned cache_bytes;
};

/* No member is NULL, and neither the name nor the password is empty. */
struct password_question {
	const char *name;
	const char *password;
	const char *service;
	const char *realm;
	const char *address;
	const char *act_as;  /* "" unless the back end has master users */
	int64_t deadline_ms; /* by the steady clock */
};

/* What a back end has learnt beside yes or no. All of it is optional. */
struct password_finding {
	struct buffer account; /* where the back end chooses the account's name */
	struct buffer aliases; /* the user's other names, each a 16-bit field */
	struct buffer master;  /* whose password it was, if that was a master user */
	unsigned delay_ms;     /* the back end wants its refusal held back for this long */
};

/* A back end, as it is set up. One serves all threads. */
struct password_source {
	const struct password_options *options;
	struct endpoint server;
	bool reads_realm; /* of a question: otherwise the name alone says who is meant */
	void *state;
};

/*
 * Blocks until the deadline at most. A wrong password is FAULT_BAD_PASSWORD. Refusals that come
 * sooner, such as that of an unknown user, have other codes, and the caller evens out the time.
 */
typedef bool password_check_fn(const struct password_source *source,
			       const struct password_question *question,
			       struct password_finding *out, struct fault *why);

struct password_backend {
	const char *name;
	bool forwards;	       /* to options->server */
	bool needs_root;       /* `check` runs in the helper process, and gets no source */
	bool reads_realm;      /* as the source's, unless `open` decides */
	bool has_master_users; /* it then reports both the account and the master */
	bool delays_refusals;  /* so that most of its checks may be doing nothing but wait */
	password_check_fn *check;
	/* Optional. */
	bool (*open)(struct password_source *source, struct fault *why);
	void (*close)(struct password_source *source);
};

extern const struct password_backend pam_backend;
extern const struct password_backend shadow_backend;
extern const struct password_backend getpwent_backend;
extern const struct password_backend ldap_backend;
extern const struct password_backend rimap_backend;

void password_finding_free(struct password_finding *finding);
/* The time that is left, and at least 1. */
unsigned password_time_left_ms(const struct password_question *question);
/* Connects to the server of a back end that forwards, under the question's deadline. */
MUST_USE bool password_dial(struct dial *d, const struct password_source *source,
			    const struct password_question *question, struct fault *why);
/*
 * Classifies a failed exchange with such a server, and returns false. Its "no" is a bad password, a
 * "yes" with a condition stays FAULT_ACCOUNT_DISABLED, and all else is an outage.
 */
bool password_blame_server(struct fault *why);
