/* What the exchanges of one front end on one loop work with, as the daemon sets it up. */
#pragma once

#include "account/accounts.h"
#include "account/passkey_options.h"
#include "base/expiring_counter.h"
#include "did/resolver.h"
#include "net/cpu_pool.h"
#include "net/quota.h"
#include "net/timeouts.h"
#include "passwords/passwords.h"
#include "policy/credential_rules.h"
#include "store/rate_limit.h"
#include "sxover/realm_keys.h"

struct sasl_origin;

struct task_options {
	const char *passkey_services; /* the services that also require a passkey */
	const char *passkey_accounts; /* and the accounts that do */
	const char *passkey_exempt;   /* mechanisms */
	bool did_upgrade;
	unsigned max_dids;
};

struct external_options {
	bool enabled;
	const char *domains; /* whose identities need no line in the accounts file */
};

struct sasl_options {
	const char *realms;	/* see site_realms.h */
	const char *realm;	/* the first of them */
	const char *mechanisms; /* names between spaces; "" offers all that can work */
	unsigned challenge_ms;
	unsigned clock_skew_ms;
	unsigned token_lifetime_ms;
	unsigned round_ms;
	unsigned max_message_bytes;
	unsigned max_exchanges;
	unsigned max_bulk_bytes; /* held for exchanges that are receiving fragments */
	unsigned store_bytes;	 /* the embedded store's memory; zero with Redis */
	struct rate address_rate;
	bool folds_kept_names; /* an application that keeps the login name ignores its case */
	struct task_options tasks;
	struct external_options external;
};

/* All that a reload replaces. A round keeps the setup that it began with. */
struct sasl_setup {
	const struct sasl_options *options;
	const struct passkey_options *passkeys;
	const struct mail_options *mail;
	const struct sxover_options *sxover;
	struct realm_keys *realm_keys; /* NULL unless this is a home realm for SXOVER-PLUS */
	struct cpu_pool *cpu_pool;
	struct resolver *resolver;
	struct accounts *accounts;
	struct credentials *credentials;
	struct audit *audit; /* NULL if there is no audit log */
	struct passwords *passwords;
	struct relay *relay; /* NULL if no logins are relayed */

	atomic_size_t references;
	void (*unused)(struct sasl_setup *setup); /* runs on the thread that released it last */
};

void sasl_setup_hold(struct sasl_setup *setup);
void sasl_setup_release(struct sasl_setup *setup);
/* Who is charged for the expensive work of a login. The origin must outlive that work. */
struct cpu_client sasl_cpu_client(const struct sasl_setup *setup, const struct sasl_origin *origin);

/* Counts that all loops of a process share. Zero is a fresh one. */
struct sasl_load {
	struct store_rate_limiter addresses;
	struct expiring_counter exchanges;
	struct expiring_counter bulk_bytes;
	struct quota exchange_quota;
	struct quota bulk_quota;
	struct quota round_quota;
	atomic_bool leaving; /* it still serves, but wants load balancers to go elsewhere */
};

struct sasl_server {
	struct loop *loop;
	struct store_link *store;
	struct sasl_load *load;
	struct sasl_setup *setup;
	struct timeouts *deadlines;
	size_t rounds;	   /* under way */
	struct task *idle; /* deferred when there are none */

	/* Set after opening, by a daemon that may relay this front end's logins. */
	const char *front_end;
	bool may_relay;
};

MUST_USE bool sasl_server_open(struct sasl_server *server, struct store_link *store,
			       struct sasl_load *load, struct sasl_setup *setup, struct fault *why);
void sasl_server_use(struct sasl_server *server, struct sasl_setup *setup);
/* Ends a round, or a lookup, that was counted in `rounds`. */
void sasl_server_end_round(struct sasl_server *server);
/* Runs the task on the loop as soon as no round is under way. */
void sasl_server_when_idle(struct sasl_server *server, struct task *task);
/* Only when idle. Harmless on a zeroed server. */
void sasl_server_close(struct sasl_server *server);
