/*
 * SASL exchanges, as front ends see them. A front end turns the bytes of its protocol into these
 * calls. The application is the mail, directory or chat server that it speaks to, and the client is
 * the program that is logging in there.
 *
 * Nothing of an exchange stays in memory between rounds. With each challenge it is put in the store
 * under a fresh id, and the response takes it out again, so a challenge is answered once, and on
 * any replica.
 */
#pragma once

#include "account/manage.h"
#include "base/fault.h"
#include "base/json.h"
#include "net/address.h"

struct sasl_server;

enum {
	SASL_ID_SIZE = 31, /* 128 bits in base64url, the store's epoch tag, and a NUL */
	SASL_MAX_MECHANISM = 20,
	SASL_MAX_SERVICE = 64,
	SASL_MAX_CHANNEL_BINDING = 256,
	SASL_MAX_ATTEMPT_FIELD = 128,
};

#define SASL_DID_UPGRADE "UPGR-DID-CHALLENGE"

/* What the application says of its client. */
struct sasl_origin {
	struct slice service;
	struct slice server_name; /* the name that the client connected to; it chooses the realm */
	struct slice user_realm;  /* the domain, if it was split off the login name */
	struct slice channel_binding;	/* its type, ":" and its bytes; or empty */
	struct slice external_identity; /* who the application found the client to be, if anyone */
	struct slice peer; /* the server of another realm that relays the login, if one does */
	bool secured;
	bool keeps_login_name;	 /* it cannot be told the account; for logins of one round */
	bool takes_success_data; /* otherwise such data goes out as one more challenge */
	bool does_tasks;	 /* both ends can; otherwise no step is SASL_STEP_TASK */
	bool wants_did_upgrade;
	/* For sasl_check_password(): only the user's own password will do. */
	bool enrols_passkey;
	bool has_address;
	struct ip_address address;
};

enum sasl_status {
	SASL_STEP_FAILED,
	SASL_STEP_CONTINUE,
	SASL_STEP_TASK, /* not yet logged in: go on with sasl_start_task() */
	SASL_STEP_OK
};

/* A key that the client can derive too, for the application's own use. */
struct sasl_key {
	struct slice name;
	struct slice material;
};

struct sasl_keys {
	const struct sasl_key *list;
	size_t count;
};

/* Gone when the callback returns. */
struct sasl_step {
	enum sasl_status status;

	/*
	 * SASL_STEP_CONTINUE, and SASL_STEP_TASK, where `challenge` is the
	 * data of the last success.
	 */
	const char *id;
	struct slice challenge;
	int64_t lifetime_ms;
	struct slice task;

	/* SASL_STEP_OK */
	struct slice account;
	struct slice identity; /* what was proved, such as a DID; not for use as a name */
	json_t *claims;	       /* of credentials; NULL if there are none */
	struct slice data;     /* for the client; empty if there is none */
	struct sasl_keys keys;

	/* SASL_STEP_FAILED */
	enum fault_code code; /* for the application's operator */
	const char *message;  /* fit for the client */
};

typedef void sasl_step_fn(void *caller, const struct sasl_step *step);

/*
 * These copy their arguments, and call `done` exactly once: within the round's time limit, and
 * possibly before they return. A NULL `response` is an absent one, which differs from empty.
 */
void sasl_begin(struct sasl_server *server, const struct sasl_origin *origin,
		struct slice mechanism, const struct slice *response, sasl_step_fn *done,
		void *caller);
void sasl_continue(struct sasl_server *server, struct slice id, struct slice response,
		   sasl_step_fn *done, void *caller);
void sasl_start_task(struct sasl_server *server, struct slice id, struct slice task,
		     sasl_step_fn *done, void *caller);
/* The same, but only for an exchange whose origin has this peer. */
void sasl_continue_from(struct sasl_server *server, struct slice peer, struct slice id,
			struct slice response, sasl_step_fn *done, void *caller);
/* Uses the challenge up, and fails the exchange for the reason given. `done` may be NULL. */
void sasl_abort(struct sasl_server *server, struct slice id, const struct fault *reason,
		sasl_step_fn *done, void *caller);
/* Fails an exchange whose first message the front end could not read. */
void sasl_refuse(struct sasl_server *server, const struct sasl_origin *origin,
		 struct slice mechanism, const struct fault *reason, sasl_step_fn *done,
		 void *caller);
/* A whole exchange in one round, for protocols that carry only a name and a password. */
void sasl_check_password(struct sasl_server *server, const struct sasl_origin *origin,
			 struct slice login, struct slice password, sasl_step_fn *done,
			 void *caller);

/* Likewise for a login token or a device token that comes without a name. */
void sasl_check_token(struct sasl_server *server, const struct sasl_origin *origin,
		      struct slice token, sasl_step_fn *done, void *caller);

struct sasl_did_proof {
	struct slice audience;
	struct slice token;		  /* a login token for that audience */
	struct slice name;		  /* the user's, for the new entry */
	const struct ip_address *address; /* of the client; may be NULL */
};

/*
 * A signed-in user adds a DID. Both behave as the operations of account/manage.h do, and give
 * FAULT_TOO_LARGE if the account has all the DIDs that it may. The first gives {"audience"}.
 */
void sasl_begin_did_binding(struct sasl_server *server, const char *via, struct principal principal,
			    manage_done_fn *done, void *caller);
/*
 * In the same session. Any token uses the audience up. FAULT_UNKNOWN_EXCHANGE if that is used or
 * old; FAULT_CONFLICT if the DID is listed or another account's; or a login token's refusals.
 */
void sasl_finish_did_binding(struct sasl_server *server, const char *via,
			     struct principal principal, const struct sasl_did_proof *proof,
			     manage_done_fn *done, void *caller);

/* A password login that the application verifies by itself. Both calls describe it alike. */
struct sasl_attempt {
	struct slice id; /* tells it from other attempts that are under way */
	struct slice service;
	struct slice mechanism;
	struct slice login;		  /* whose password it is: a master user's own name */
	const struct ip_address *address; /* NULL if the application gave none */
	/* A keyed hash, by which a repeated wrong password counts once. May be empty. */
	struct slice fingerprint;
	bool is_master; /* the login is a master user's, who opens someone else's mail */
};

enum sasl_attempt_outcome {
	SASL_ATTEMPT_WRONG,
	SASL_ATTEMPT_RIGHT,
	SASL_ATTEMPT_UNCHECKED /* the application's own database failed */
};

/*
 * Whether the password may be checked. After SASL_STEP_OK it counts as wrong until it is reported.
 * A failure is logged and counted already, and must not be reported.
 */
void sasl_attempt_ask(struct sasl_server *server, const struct sasl_attempt *given,
		      sasl_step_fn *done, void *caller);
/*
 * Logs and counts the outcome. `account` is the application's name for the login's owner, or empty
 * for the same name. The step is SASL_STEP_OK if the password was right and that account may use
 * it.
 */
void sasl_attempt_report(struct sasl_server *server, const struct sasl_attempt *given,
			 enum sasl_attempt_outcome outcome, struct slice account,
			 sasl_step_fn *done, void *caller);
/* Whether a step failed for want of the store or the like, and not by a limit that a client met. */
bool sasl_step_is_outage(const struct sasl_step *step);

/* What an application may learn of an account that is not logging in. */
struct sasl_account_status {
	bool known;	      /* to the accounts file, the directory or the store */
	bool disabled;	      /* for at least one mechanism */
	bool partly_disabled; /* only by a similar name or the directory, so others may work */
	/* On the service that was named, of a mechanism that is not exempt. */
	bool task_required;
	bool credential_required;
};

/* One of `status` and `why` is NULL. Both are gone when the callback returns. */
typedef void sasl_account_status_fn(void *caller, const struct sasl_account_status *status,
				    const struct fault *why);

/* Copies its arguments, and calls `done` exactly once, possibly before it returns. */
void sasl_look_up(struct sasl_server *server, struct slice account, struct slice service,
		  sasl_account_status_fn *done, void *caller);

struct sasl_offer {
	const char *name;
	bool plaintext;	    /* whoever sees the message can use it */
	bool needs_binding; /* the application must give a channel binding */
};

/* RFC 4422, section 3.1. */
bool sasl_is_mechanism_name(struct slice name);
/* Whether the name says that its mechanism binds to the channel. */
bool sasl_name_is_bound(struct slice name);
/* The mechanisms on offer, by index. False past the last. */
bool sasl_offer(const struct sasl_server *server, size_t index, struct sasl_offer *out);
/* Their names, between spaces, into an empty buffer. `wanted` may be NULL for all. */
void sasl_write_offers(struct buffer *out, const struct sasl_server *server,
		       bool (*wanted)(struct slice name));
/* Whether a client may ask for the task SASL_DID_UPGRADE. */
bool sasl_offers_did_upgrade(const struct sasl_server *server);
/* The most that a front end need read for one message in base64, with what surrounds it. */
size_t sasl_max_request(const struct sasl_server *server);
/* Manages passkeys, device tokens and invitations. Use it before returning to the loop. */
struct account_manager sasl_account_manager(struct sasl_server *server, const char *via);
bool sasl_is_ready(const struct sasl_server *server);
/* Whether the daemon is about to stop, and wants load balancers to go elsewhere. */
bool sasl_is_leaving(const struct sasl_server *server);
/* Brings the metrics that describe the present up to date. */
void sasl_update_gauges(const struct sasl_server *server);

/* For the admin routes: an operator's changes to the temporary data of every replica. */

/* `why` is NULL on success, and gone when this returns. */
typedef void sasl_done_fn(void *caller, const struct fault *why);

/* Both call `done` exactly once, on the server's loop, possibly before they return. */

/* Forgets what is cached of one DID. */
void sasl_purge_did(struct sasl_server *server, struct slice did, sasl_done_fn *done, void *caller);
/* See store_resume_tokens(). */
void sasl_resume_tokens(struct sasl_server *server, sasl_done_fn *done, void *caller);
