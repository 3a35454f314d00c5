/*
 * The throttle's counts, as the store holds them. Private to throttle*.c.
 *
 * There are three tables, each of a fixed number of buckets, so memory is bounded whatever a
 * stranger sends. A keyed hash chooses the bucket, so nobody can aim at one. A count is a time:
 * each wrong password moves it further ahead, up to THROTTLE_WINDOW_MS from now. When a bucket is
 * full, its lowest count makes room and becomes the bucket's floor, at which new counts start. A
 * flood can therefore make a count too high, but never too low.
 */
#pragma once

#include "store/store.h"

#include "net/address.h"

enum {
	THROTTLE_BUCKETS = 4096,
	THROTTLE_BUCKET_ENTRIES = 16,
	THROTTLE_WINDOW_MS = 20 * 60 * 1000,
	THROTTLE_MAX_BURST = 80,
	THROTTLE_FINGERPRINTS = 4,
	THROTTLE_LABEL_BYTES = 64,
	THROTTLE_KEY_BYTES = 16,
};

enum throttle_table {
	THROTTLE_NAMES,
	THROTTLE_ADDRESSES,
	THROTTLE_KNOWN, /* a name at one, or at all, of the addresses that its account knows */
	THROTTLE_TABLE_COUNT
};

/* What a count is about: a name, a network, or both. */
struct throttle_subject {
	uint64_t hash; /* of the name if there is one, and otherwise of the network */
	struct ip_address network;
	uint8_t prefix_bits; /* of the 128; zero if there is no network */
	uint8_t burst;	     /* how many wrong passwords fill the window */
	uint8_t label_len;
	uint8_t label[THROTTLE_LABEL_BYTES]; /* the start of the name, to show to the operator */
};

struct throttle_entry {
	struct throttle_subject subject;
	int64_t until_ms;
	int64_t failed_ms;			      /* when it last counted; zero for never */
	uint16_t fingerprints[THROTTLE_FINGERPRINTS]; /* the latest first; zero for none */
	uint8_t reserved_count;
	struct throttle_reservation {
		uint64_t id;
		int64_t lapses_ms;
	} reserved[THROTTLE_MAX_BURST];
};

struct throttle_bucket {
	int64_t now_ms;
	int64_t floor_ms;
	size_t count;
	struct throttle_entry entries[THROTTLE_BUCKET_ENTRIES];
};

/* Reads as much as is well formed, and counts the reservations that have lapsed. */
void throttle_bucket_read(struct throttle_bucket *bucket, struct slice stored, int64_t now_ms);
/* Leaves out what need not be remembered, which may be everything. */
void throttle_bucket_write(const struct throttle_bucket *bucket, struct buffer *out);

enum throttle_verdict {
	THROTTLE_GRANTED,
	THROTTLE_BUSY, /* it depends on attempts that are under way */
	THROTTLE_REFUSED
};

enum throttle_verdict throttle_bucket_reserve(struct throttle_bucket *bucket,
					      const struct throttle_subject *subject, uint64_t id);
/* Gives a reservation back. NULL if there is no such reservation. */
struct throttle_entry *throttle_bucket_release(struct throttle_bucket *bucket,
					       const struct throttle_subject *subject, uint64_t id);
/* Counts a wrong password. False if the fingerprint, which may be zero, shows a repeat. */
bool throttle_entry_count(struct throttle_entry *entry, uint16_t fingerprint, int64_t now_ms);
/* How long until it allows another attempt; zero if it does now. */
int64_t throttle_entry_wait_ms(const struct throttle_entry *entry, int64_t now_ms);

/* An atomic change to one bucket. Embedded in whatever it is about, and zeroed at first. */
struct throttle_update {
	struct store_link *store;
	enum throttle_table table;
	unsigned bucket;
	bool only_reads;
	/* Runs on an empty bucket first, and again whenever the store turns out to hold another. */
	void (*change)(struct throttle_update *update, struct throttle_bucket *bucket);
	void (*done)(struct throttle_update *update, const struct fault *why);

	struct buffer expected;
	unsigned conflicts;
};

void throttle_update_start(struct throttle_update *update);

/* Fetches the key of all the hashes, which the first replica to need it has made. */
struct throttle_key {
	uint8_t bytes[THROTTLE_KEY_BYTES];
	void (*done)(struct throttle_key *key, const struct fault *why);
};

void throttle_key_fetch(struct store_link *store, struct throttle_key *key);
uint64_t throttle_hash(const struct throttle_key *key, struct slice text);

/* Fills an empty buffer with the form under which all spellings of a name are counted. */
MUST_USE bool throttle_fold_name(struct buffer *out, struct slice name, bool by_domain,
				 struct fault *why);
