#include "account/allow_credentials.h"

#include <sodium.h>
#include <string.h>

#include "account/passkeys.h"
#include "account/txn.h"
#include "webauthn/members.h"

#define SECRET_KEY SLICE("secret:decoys")

enum {
	SECRET_VERSION = 1,
	MAX_DECOYS = 3,
	MAX_DECOY_BYTES = 96
};

struct search {
	struct account_txn txn;
	struct slice names; /* that are still to be read */
	struct slice canonical;
	uint8_t secret[1 + crypto_auth_hmacsha256_KEYBYTES]; /* as stored: after its version */
	bool tried_to_create;
	json_t *list;
	allow_credentials_fn *done;
	void *caller;
};

struct decoys {
	uint8_t count;
	struct {
		uint8_t length;
		uint8_t id[MAX_DECOY_BYTES];
	} each[MAX_DECOYS];
};

static json_t *make_decoys(const struct search *search)
{
	/* These follow the numbers and lengths that real accounts and authenticators have. */
	static const uint8_t counts[] = { 1, 1, 1, 1, 1, 2, 2, MAX_DECOYS };
	static const uint8_t lengths[] = { 16, 16, 20, 32, 32, 48, 64, MAX_DECOY_BYTES };
	uint8_t seed[crypto_auth_hmacsha256_BYTES];
	struct decoys random;
	SCOPED_BUFFER(key);

	/* From a record's key, so that the spelling matters no more than for real lists. */
	account_record_key(&key, search->canonical);
	if (key.failed)
		return NULL;

	json_t *list = json_array();
	crypto_auth_hmacsha256(seed, key.ptr, key.len, search->secret + 1);
	randombytes_buf_deterministic(&random, sizeof(random), seed);
	for (size_t i = 0; i < counts[random.count % COUNT_OF(counts)]; i++) {
		struct slice id = slice_from(random.each[i].id,
					     lengths[random.each[i].length % COUNT_OF(lengths)]);

		if (json_array_append_new(list, member_descriptor(json_from_bytes(id))) != 0)
			json_release(&list);
	}
	return list;
}

static bool list_passkeys(struct account_txn *txn, struct account_record *record, struct fault *why)
{
	struct search *search = CONTAINER_OF(txn, struct search, txn);
	bool is_last = search->names.len == 0;
	SCOPED_JSON more = NULL;

	if (json_count(account_entries(record, ENTRY_PASSKEY)) > 0)
		more = passkeys_descriptors(record);
	else if (is_last && json_array_size(search->list) == 0)
		more = make_decoys(search);
	else
		return true;
	return json_array_extend(search->list, more) == 0 || out_of_memory(why);
}

static void conclude(struct account_txn *txn, const struct fault *why)
{
	struct search *search = CONTAINER_OF(txn, struct search, txn);
	SCOPED_JSON list = search->list;

	search->done(search->caller, why == NULL ? list : NULL, why);
}

static void read_next(struct account_txn *txn, const struct fault *why)
{
	struct search *search = CONTAINER_OF(txn, struct search, txn);
	struct slice next;

	if (why == NULL && slice_take_field16(&search->names, &next))
		account_txn_begin(txn, next);
	else
		conclude(txn, why);
}

static void on_secret(void *caller, const struct store_result *result);

/* Whichever replica was first, the secret is there now. */
static void on_secret_created(void *caller, const struct store_result *result)
{
	struct search *search = caller;

	if (result->status == STORE_OK || result->why->code == FAULT_CONFLICT)
		store_load(search->txn.store, SECRET_KEY, on_secret, search);
	else
		conclude(&search->txn, result->why);
}

static void create_secret(struct search *search)
{
	const struct store_change change = {
		.key = SECRET_KEY,
		.value = slice_from(search->secret, sizeof(search->secret)),
	};

	search->tried_to_create = true;
	search->secret[0] = SECRET_VERSION;
	crypto_auth_hmacsha256_keygen(search->secret + 1);
	store_swap(search->txn.store, &change, on_secret_created, search);
}

static void on_secret(void *caller, const struct store_result *result)
{
	static const struct fault unreadable = {
		FAULT_INTERNAL, "the secret for decoys is not in a format that we read"
	};
	struct search *search = caller;
	struct slice value = result->value;

	if (result->status == STORE_FAILED) {
		conclude(&search->txn, result->why);
	} else if (result->status == STORE_MISSING && !search->tried_to_create) {
		create_secret(search);
	} else if (value.len != sizeof(search->secret) || value.ptr[0] != SECRET_VERSION) {
		conclude(&search->txn, &unreadable);
	} else {
		memcpy(search->secret, value.ptr, value.len);
		read_next(&search->txn, NULL);
	}
}

void allow_credentials_find(struct store_link *store, struct slice names, struct slice canonical,
			    struct arena *a, allow_credentials_fn *done, void *caller)
{
	struct search *search = arena_alloc(a, sizeof(*search));
	struct fault why;

	if (search == NULL) {
		out_of_memory(&why);
		done(caller, NULL, &why);
		return;
	}
	*search = (struct search){
		.txn = { .store = store, .arena = a, .apply = list_passkeys, .done = read_next },
		.names = names,
		.canonical = canonical,
		.list = json_array(),
		.done = done,
		.caller = caller,
	};
	store_load(store, SECRET_KEY, on_secret, search);
}
