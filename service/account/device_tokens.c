#include "account/device_tokens.h"

#include <sodium.h>
#include <string.h>

#include "base/redact.h"
#include "base/service_name.h"

enum {
	MAX_SERVICES = 16,
	MAX_NETWORKS = 16,
	GROUP_LETTERS = 5,
	GROUPS = DEVICE_SECRET_LETTERS / GROUP_LETTERS
};

static bool list_services(struct slice words, json_t *out, struct fault *why)
{
	struct slice word;

	while (slice_take_word(&words, &word)) {
		if (!service_name_is_valid(word) || json_array_size(out) == MAX_SERVICES)
			return refuse(why, FAULT_MALFORMED,
				      "expected up to %d services with names such as imap or smtp",
				      MAX_SERVICES);
		if (json_array_append_new(out, json_from_slice(word)) != 0)
			return out_of_memory(why);
	}
	return true;
}

static bool list_networks(struct slice words, json_t *out, struct fault *why)
{
	if (!ip_check_networks(words, why))
		return false;
	for (struct slice word; slice_take_word(&words, &word);) {
		if (json_array_size(out) == MAX_NETWORKS)
			return refuse(why, FAULT_MALFORMED, "a token may have %d networks",
				      MAX_NETWORKS);
		if (json_array_append_new(out, json_from_slice(word)) != 0)
			return out_of_memory(why);
	}
	return true;
}

/* The members of an entry that limit its use. NULL on failure. */
static json_t *limit_members(const struct device_token_limits *limits, struct fault *why)
{
	SCOPED_JSON services = json_array();
	SCOPED_JSON networks = json_array();
	SCOPED_JSON expires = json_integer(account_now() + limits->lifetime_s);
	json_t *members = NULL;

	if (!list_services(limits->services, services, why) ||
	    !list_networks(limits->networks, networks, why))
		return NULL;
	if (json_array_size(networks) == 0 && limits->lifetime_s == 0)
		members = json_pack("{sO}", "services", services);
	else if (expires != NULL)
		members = json_pack("{s[s] s{sO sO* sO*}}", "services", "", "limits", "services",
				    services, "networks",
				    json_array_size(networks) > 0 ? networks : NULL, "expires",
				    limits->lifetime_s > 0 ? expires : NULL);
	if (members == NULL)
		out_of_memory(why);
	return members;
}

static json_int_t last_seen(const json_t *entry)
{
	const json_t *used = json_object_get(entry, "last_used");

	return json_integer_value(used != NULL ? used : json_object_get(entry, "created"));
}

static bool evict_automatic(struct account_record *record)
{
	json_t *tokens = account_entries(record, ENTRY_TOKEN);
	const json_t *oldest = NULL;
	size_t oldest_at = 0;

	for (size_t i = 0; i < json_count(tokens); i++) {
		const json_t *entry = json_item(tokens, i);

		if (json_is_true(json_object_get(entry, "automatic")) &&
		    (oldest == NULL || last_seen(entry) < last_seen(oldest))) {
			oldest = entry;
			oldest_at = i;
		}
	}
	if (oldest == NULL)
		return false;
	account_remove_entry(record, ENTRY_TOKEN, oldest_at);
	return true;
}

static bool make_room(struct account_record *record, unsigned most, bool may_evict,
		      struct fault *why)
{
	if (json_count(account_entries(record, ENTRY_TOKEN)) < most)
		return true;
	if (may_evict && evict_automatic(record))
		return true;
	return refuse(why, FAULT_TOO_LARGE, "an account may have %u tokens; revoke one first",
		      most);
}

json_t *device_tokens_add(struct account_record *record, const struct passkey_options *options,
			  const struct device_token_request *request, struct fault *why)
{
	struct entry_hash hash = device_tokens_secret_hash(request->secret);
	SCOPED_JSON limits = limit_members(&request->limits, why);

	if (limits == NULL || !make_room(record, options->max_tokens, request->automatic, why))
		return NULL;

	json_t *entry = json_pack("{ss so sb sI}", "hash", hash.text, "name",
				  json_from_slice(request->name), "automatic", request->automatic,
				  "created", account_now());
	if (json_object_update(entry, limits) != 0) {
		json_decref(entry);
		out_of_memory(why);
		return NULL;
	}
	if (!account_add_entry(record, ENTRY_TOKEN, entry, why))
		return NULL;
	if (request->passkey != NULL &&
	    !account_record_set(record, entry, "passkey",
				json_from_slice(entry_id(request->passkey)), why))
		return NULL;
	return entry;
}

static bool serves(json_t *services, struct slice service)
{
	for (size_t i = 0; i < json_count(services); i++)
		if (service_name_equal(json_slice(json_item(services, i)), service))
			return true;
	return json_count(services) == 0;
}

static bool check_address(json_t *networks, const struct ip_address *address, struct fault *why)
{
	if (networks == NULL)
		return true;
	if (address == NULL)
		return refuse(
			why, FAULT_BAD_DEVICE_TOKEN,
			"the device token is limited to networks, and the server gave no address");
	for (size_t i = 0; i < json_count(networks); i++)
		if (ip_in_networks(address, json_slice(json_item(networks, i))))
			return true;
	return refuse(why, FAULT_BAD_DEVICE_TOKEN, "the device token is not for this network");
}

/* The address is stored only with the time, or a device that roams would write at every login. */
static void record_use(struct account_record *record, json_t *entry,
		       const struct ip_address *address)
{
	if (!account_record_touch(record, entry))
		return;
	if (address == NULL ||
	    json_object_set_new(entry, "last_address", json_string(ip_format(address).text)) != 0)
		json_object_del(entry, "last_address");
}

bool device_tokens_use(struct account_record *record, struct slice hash, struct slice service,
		       const struct ip_address *address, struct fault *why)
{
	json_t *entry = account_entry(record, ENTRY_TOKEN, hash);
	const json_t *limits = json_object_get(entry, "limits");
	const json_t *expires = json_object_get(limits, "expires");

	if (entry == NULL)
		return refuse(why, FAULT_BAD_DEVICE_TOKEN,
			      "the device token is mistyped or revoked");
	if (expires != NULL && json_integer_value(expires) <= account_now())
		return refuse(why, FAULT_BAD_DEVICE_TOKEN, "the device token has expired");
	if (!serves(json_object_get(limits != NULL ? limits : entry, "services"), service))
		return refuse(why, FAULT_BAD_DEVICE_TOKEN,
			      "the device token is not for this service");
	if (!check_address(json_object_get(limits, "networks"), address, why))
		return false;
	record_use(record, entry, address);
	return true;
}

static const char letters[] = DEVICE_SECRET_ALPHABET;

void device_tokens_secret_make(char text[DEVICE_SECRET_SIZE])
{
	char *next = stpcpy(text, DEVICE_SECRET_PREFIX);

	for (int group = 0; group < GROUPS; group++) {
		*next++ = '-';
		for (int i = 0; i < GROUP_LETTERS; i++)
			*next++ = letters[randombytes_uniform(sizeof(letters) - 1)];
	}
	*next = '\0';
}

void device_tokens_secret_make_short(char text[DEVICE_SECRET_SIZE])
{
	static const char alphabet[] = SHORT_SECRET_ALPHABET;
	char *next = stpcpy(text, SHORT_SECRET_PREFIX);

	while (next < text + SHORT_SECRET_LENGTH)
		*next++ = alphabet[randombytes_uniform(sizeof(alphabet) - 1)];
	*next = '\0';
}

static bool is_short_token(struct slice text)
{
	return text.len == SHORT_SECRET_LENGTH && redact_starts_with_short_token(text);
}

/* Copies the letters and digits in lower case, as far as there is room. Returns their number. */
static size_t normalise(struct slice text, uint8_t out[DEVICE_SECRET_SIZE])
{
	size_t len = 0;

	for (uint8_t c; len < DEVICE_SECRET_SIZE && slice_take_u8(&text, &c);)
		if (byte_is_alnum(c))
			out[len++] = byte_lower(c);
	return len;
}

/* The second test recognises a token whose hyphens were left out, or turned into dashes. */
bool device_tokens_secret_is_meant(struct slice text)
{
	uint8_t bare[DEVICE_SECRET_SIZE];
	size_t len = normalise(text, bare);
	bool meant = slice_starts_nocase(slice_trim(text), DEVICE_SECRET_PREFIX "-") ||
		     (len == strlen(DEVICE_SECRET_PREFIX) + DEVICE_SECRET_LETTERS &&
		      slice_starts(slice_from(bare, len), DEVICE_SECRET_PREFIX));

	sodium_memzero(bare, sizeof(bare));
	return meant || is_short_token(slice_trim(text));
}

struct entry_hash device_tokens_secret_hash(struct slice text)
{
	uint8_t bare[DEVICE_SECRET_SIZE];
	struct entry_hash hash = entry_hash_of(slice_from(bare, normalise(text, bare)));

	sodium_memzero(bare, sizeof(bare));
	return hash;
}
