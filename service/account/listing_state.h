/* What listings keep between requests. One belongs to each struct accounts, so a reload ends it. */
#pragma once

#include "account/activity.h"
#include "base/arena.h"
#include "base/table.h"
#include "net/pool.h"

/* Where a row's spelling comes from. A later one replaces an earlier one. */
enum listing_origin {
	ORIGIN_NONE, /* nothing knows the name */
	ORIGIN_RECORD_KEY,
	ORIGIN_LOGIN,
	ORIGIN_RECORD,
	ORIGIN_SOURCE,
	ORIGIN_ENROLMENT,
};

struct listing_row {
	struct table_node by_key; /* the same for all spellings of the name */
	struct slice name;
	enum listing_origin origin;

	/* What [accounts] source says. */
	bool is_asked;
	bool is_present;
	bool is_locked;
	struct slice id;
	uint64_t person;

	bool is_gone;
	bool is_disabled;
	bool has_passwords_off;
	bool has_passwords; /* a right one would be accepted */
	unsigned passkeys;
	unsigned dids;
	unsigned devices;
	unsigned retired;
	json_int_t invited_until;
	json_int_t logins[PROOF_KIND_COUNT];
};

struct listing_snapshot {
	struct arena arena;
	struct listing_row **rows; /* in the order of their keys */
	size_t count;
	json_int_t as_of;
	int64_t finished_ms; /* on the steady clock */
};

struct listing_state {
	struct pool *lists; /* has one thread, which alone uses the snapshot */
	struct pool *lookups;
	struct listing_snapshot snapshot;
};

/* NULL when memory runs out. */
MUST_USE struct listing_state *listing_state_new(void);
/* Once every request has been answered. Takes NULL. */
void listing_state_free(struct listing_state *state);
void listing_snapshot_free(struct listing_snapshot *snapshot);
