/*
 * When each account last logged in by each kind of proof, and from which addresses. The list of
 * accounts shows the times, and the limits on guessing spare the addresses.
 *
 *   {"version": 1, "name", "logins": {PROOF: TIME}, "addresses": {NETWORK: TIME}}
 *
 * Times are seconds since 1970, and may be an hour behind. A NETWORK is an IPv4 address or an IPv6
 * /64. The record is apart from the account's own, and expendable, so that a site that has enrolled
 * nothing still needs no persistence.
 */
#pragma once

#include "base/json.h"
#include "net/address.h"
#include "store/store.h"

/* The key of the account's own record follows this. */
#define ACTIVITY_KEY_PREFIX STORE_EXPENDABLE "activity:"

/* These numbers are stored with an exchange. */
enum proof_kind {
	PROOF_NONE = 0,
	PROOF_PASSWORD = 1,
	PROOF_DEVICE_TOKEN = 2,
	PROOF_LOGIN_TOKEN = 3,
	PROOF_DID = 4,
	PROOF_PASSKEY = 5,
	PROOF_EXTERNAL = 6,
	PROOF_KIND_COUNT
};

/* As the log, the metrics and the record have it, such as "device-token". NULL for PROOF_NONE. */
const char *proof_kind_name(enum proof_kind kind);

/*
 * Records a successful login in the background. Nearly every call returns without touching the
 * store, and a failure is not reported. `address` may be NULL. From any worker's loop.
 */
void activity_note_login(struct store_link *store, struct slice account, enum proof_kind kind,
			 const struct ip_address *address);

/* One of `activity` and `why` is NULL. Both are gone when this returns. */
typedef void activity_done_fn(void *caller, json_t *activity, const struct fault *why);

/*
 * Joins the records of all of the account's spellings. An account that has never logged in has an
 * empty object. Calls `done` once, possibly at once.
 */
void activity_load(struct store_link *store, struct slice account, struct slice default_domain,
		   activity_done_fn *done, void *caller);

struct activity_owner {
	struct slice name;
	bool is_retired; /* the name's last owner, whose logins are kept aside for a revival */
};

struct activity_move {
	struct store_link *store;
	struct slice default_domain;
	struct activity_owner from;
	struct activity_owner to; /* another one; without a name, the logins are forgotten */
};

/*
 * Adds the logins to those of `to`, or replaces a retired owner's, and gives what was moved. It is
 * safe to repeat. Copies its arguments, and calls `done` once, possibly at once.
 */
void activity_move(const struct activity_move *move, activity_done_fn *done, void *caller);

/* Whether the account has logged in from this address, or its /64, in the last 90 days. */
bool activity_has_address(const json_t *activity, const struct ip_address *address);
