/*
 * Talking to LDAP servers, on top of libldap: failover, TLS, deadlines, and connections that are
 * kept for the next caller. It blocks, so it is never called on the thread of an event loop.
 *
 * An outage is FAULT_BACKEND_UNAVAILABLE or FAULT_TIMEOUT.
 */
#pragma once

#include <ldap.h>

#include "base/buffer.h"

enum directory_trust {
	DIRECTORY_TRUST_AS_SYSTEM, /* as TLS_REQCERT in ldap.conf(5) says */
	DIRECTORY_TRUST_VERIFIED,
	DIRECTORY_TRUST_ANYONE,
};

/* NULL and "" both mean unset. What is unset of TLS comes from ldap.conf(5). */
struct directory_client_options {
	const char *servers; /* URLs between spaces or commas, tried in turn */
	const char *bind_dn;
	const char *bind_password;
	bool start_tls; /* on ldap:// servers */
	enum directory_trust trust;
	const char *ca_file;
	const char *ca_dir;
	const char *ciphers;
	const char *cert_file;
	const char *key_file;
	bool version_2;
	bool referrals;
	int deref;
	int time_limit_s; /* that the server is asked to keep */
	unsigned step_ms; /* the longest wait for one operation */
};

/*
 * One serves all threads. It reads the TLS files now, and connects later. The options' strings must
 * outlive it. NULL on failure.
 */
MUST_USE struct directory_client *
directory_client_new(const struct directory_client_options *options, struct fault *why);
/* Takes NULL. */
void directory_client_free(struct directory_client *client);

enum directory_role {
	DIRECTORY_AS_SERVICE, /* bound as bind_dn, or anonymous */
	DIRECTORY_AS_USER,    /* bound as anyone, so the operation begins with a bind of its own */
};

struct directory_connection;
typedef bool directory_op_fn(struct directory_connection *conn, void *context, struct fault *why);

/* Runs the operation on a connection. After a temporary fault, it runs it again on another. */
MUST_USE bool directory_client_run(struct directory_client *client, enum directory_role role,
				   int64_t deadline_ms, directory_op_fn *operation, void *context,
				   struct fault *why);
