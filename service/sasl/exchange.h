/*
 * One round of an exchange, as mechanisms see it.
 *
 * A mechanism ends each round with exactly one of the calls at the foot of this file, at once or
 * from a later callback, and does not touch the exchange afterwards. Until then the exchange stays
 * alive, even if its client has left or its deadline has passed.
 */
#pragma once

#include "sasl/exchange_record.h"
#include "sasl/server.h"

struct exchange;

struct mechanism {
	const char *name;
	bool plaintext;	       /* whoever sees the message can use it */
	bool allows_fragments; /* responses may be split */
	bool needs_binding;    /* the application must give a channel binding */
	const char *prompt;    /* asks for a first message that did not come; NULL is empty */
	size_t work_size;

	/* Whether the settings that it needs are there. NULL if it needs none. */
	bool (*is_configured)(const struct sasl_setup *setup);
	/* Makes the first challenge. Only server-first mechanisms have it. */
	void (*begin)(struct exchange *ex);
	/* Reads a response into the exchange. It runs before the age of the response is checked. */
	bool (*parse)(struct exchange *ex, struct slice response);
	/* Verifies a response that parsed and came in time, and ends the round. */
	void (*step)(struct exchange *ex);
	/* Optional: reads from a first message which realm is to verify the login. */
	bool (*home_realm)(struct slice first_message, struct slice *realm);
	/* Optional: a constant text that tells the client of a failure, in the mechanism's form. */
	const char *(*failure_message)(enum fault_code code);
};

/*
 * An encrypted tunnel, within which another mechanism runs. The first two functions put their
 * results in the arena, and on failure fill in ex->why.
 */
struct exchange_tunnel {
	const char *name;
	/* Replaces the challenge, and gives the record that the store is to hold. */
	bool (*wrap_challenge)(struct exchange *ex, struct slice *challenge,
			       struct exchange_record *stored);
	/* Replaces ex->success_data, and sets ex->keys. */
	bool (*wrap_success)(struct exchange *ex);
	void (*release)(struct exchange *ex);
};

struct exchange {
	/* For mechanisms. */
	struct sasl_server *server;
	struct sasl_setup *setup;
	struct exchange_record record; /* `state` is empty until a challenge has set it */
	struct arena arena;	       /* lasts for this round; holds the response */
	void *work;		       /* work_size zeroed bytes */
	struct fault why;
	struct slice login;	   /* the name that the client gave, if any */
	struct slice act_as;	   /* another user, whom only a master user may be */
	bool by_master;		   /* the password was a master user's */
	struct slice secret;	   /* the password or token that the client gave, if any */
	struct slice identity;	   /* claimed, and on success proved */
	struct slice account;	   /* the account of that identity */
	json_t *claims;		   /* for the application; the exchange releases it */
	struct slice success_data; /* for the client on success */
	struct sasl_keys keys;	   /* for the application on success */
	const struct exchange_tunnel *tunnel; /* NULL outside a tunnel */
	bool repeated;			      /* the wrong password has been tried before */
	bool found_enabled; /* this round has read the account's record, and may trust it */

	/* For request.c, exchange.c and admission.c. */
	const struct mechanism *mechanism;
	struct slice message; /* the response, and later the challenge */
	char id[SASL_ID_SIZE];
	struct slice from_peer; /* the peer that sent this round, if one did */
	size_t stored_size;
	struct quota_holder holder; /* the client's address, once it is known */
	int64_t counted_until_ms;   /* when the round leaves its quota, if it has not ended */
	sasl_step_fn *done;
	void *caller;
	int64_t begun_us;
	struct timeout deadline;
	bool aborting;
	bool starting_task; /* `message` is the name of the task */
	bool reported;	    /* the outcome is in the log */
};

/* Says what the client has offered as proof, for the log and the account's last logins. */
static inline void exchange_note_proof(struct exchange *ex, enum proof_kind kind)
{
	if (ex->record.task.len == 0)
		ex->record.proof = kind;
}

/* Before a round joins a queue of that length: refuses an address that may have its share of it. */
MUST_USE bool exchange_check_queue_share(struct exchange *ex, unsigned length);

/* Sends a challenge. The next round finds `state` in ex->record, and has `answer_ms` to come. */
void exchange_challenge(struct exchange *ex, struct slice challenge, struct slice state,
			unsigned answer_ms);
/* The client has proved ex->account. It is admitted, if the rules for all mechanisms agree. */
void exchange_succeed(struct exchange *ex);
/* `why` is often &ex->why. */
void exchange_fail(struct exchange *ex, const struct fault *why);
/* Succeeds if `why` is NULL, and otherwise fails. */
void exchange_conclude(struct exchange *ex, const struct fault *why);
/* Fails, but first sends `explanation` as a challenge, unless the fault is temporary. */
void exchange_explain(struct exchange *ex, const struct fault *why, struct slice explanation);
