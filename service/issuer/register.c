/*
 * The register is an issuer's record of what it has issued, suspended and revoked. It is a
 * directory that holds register.json, with an entry for each credential, and public/, with the two
 * Bitstring Status Lists that the issuer publishes. Only register.json is read back: every commit
 * builds and signs both lists afresh, so a lost or stale list can always be written again.
 *
 * A command holds a lock from register_open() to register_close(), so that two commands cannot undo
 * each other's changes. A credential gets a random index in the lists, which reveals neither when
 * it was issued nor how many others there are.
 */
#include "issuer/register.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <sodium.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "crypto/multikey.h"
#include "vc/bitstring.h"

#define REGISTER_FORMAT "didauth-register"

enum {
	REGISTER_VERSION = 1,
	CAPACITY = BITSTRING_LEAST_BYTES * CHAR_BIT,
	MAX_BYTES = 256 * 1024 * 1024,
	MAX_KEPT_CLAIM = 256
};

struct register_path {
	char text[PATH_MAX];
};

static const struct {
	const char *name;
	const char *purpose; /* the statusPurpose and file name of its list, if any */
} statuses[REGISTER_COUNT] = {
	[REGISTER_VALID] = { .name = "valid" },
	[REGISTER_SUSPENDED] = { .name = "suspended", .purpose = "suspension" },
	[REGISTER_REVOKED] = { .name = "revoked", .purpose = "revocation" },
};

const char *register_status_name(enum register_status status)
{
	return statuses[status].name;
}

unsigned register_entry_index(const json_t *entry)
{
	return (unsigned)json_integer_value(json_object_get(entry, "index"));
}

enum register_status register_entry_status(const json_t *entry)
{
	enum register_status status = 0;

	while (status < REGISTER_COUNT &&
	       !slice_is(json_member(entry, "status"), statuses[status].name))
		status++;
	return status;
}

bool register_entry_set_status(json_t *entry, enum register_status status, struct fault *why)
{
	if (json_object_set_new(entry, "status", json_string(statuses[status].name)) != 0)
		return out_of_memory(why);
	return true;
}

/*
 * Appends a bitstring in which the entries with that status are set. REGISTER_COUNT sets every
 * entry, and so also finds an index that is used twice.
 */
static bool build_bitstring(const json_t *entries, enum register_status status, struct buffer *bits,
			    struct fault *why)
{
	uint8_t *bytes = buffer_extend(bits, BITSTRING_LEAST_BYTES);

	if (bytes == NULL)
		return out_of_memory(why);
	memset(bytes, 0, BITSTRING_LEAST_BYTES);
	for (size_t i = 0; i < json_array_size(entries); i++) {
		const json_t *entry = json_array_get(entries, i);
		const json_t *index = json_object_get(entry, "index");
		uint64_t at = (uint64_t)json_integer_value(index);
		enum register_status found = register_entry_status(entry);
		bool is_set = status == REGISTER_COUNT || status == found;
		bool is_taken = false;

		if (!json_is_integer(index) || found == REGISTER_COUNT ||
		    !bitstring_get(buffer_slice(bits), at, &is_taken) || is_taken ||
		    !bitstring_set(bits, at, is_set))
			return refuse(why, FAULT_BAD_FILE,
				      "credential %zu lacks a status, or an index of its own",
				      i + 1);
	}
	return true;
}

static json_t *list_url(const char *base_url, enum register_status status)
{
	return json_sprintf("%s/%s.json", base_url, statuses[status].purpose);
}

/* A credential's credentialStatus entry for the list of that status. NULL on failure. */
static json_t *status_reference(const char *base_url, enum register_status status, unsigned index)
{
	SCOPED_JSON url = list_url(base_url, status);

	return json_pack("{so ss ss so sO}", "id",
			 json_sprintf("%.*s#%u", SLICE_ARG(json_slice(url)), index), "type",
			 "BitstringStatusListEntry", "statusPurpose", statuses[status].purpose,
			 "statusListIndex", json_sprintf("%u", index), "statusListCredential", url);
}

/*
 * Appends the text of a list's file. A JWT is put in an envelope, so that the file is JSON whatever
 * type of key signs it.
 */
static bool sign_list(const json_t *entries, const char *base_url, const struct issuer *issuer,
		      enum register_status status, struct buffer *out, struct fault *why)
{
	SCOPED_BUFFER(bits);
	SCOPED_BUFFER(encoded);

	if (!build_bitstring(entries, status, &bits, why) ||
	    !bitstring_encode(&encoded, buffer_slice(&bits), why))
		return false;
	SCOPED_JSON url = list_url(base_url, status);
	SCOPED_JSON subject = json_pack(
		"{so ss ss ss}", "id", json_sprintf("%.*s#list", SLICE_ARG(json_slice(url))),
		"type", "BitstringStatusList", "statusPurpose", statuses[status].purpose,
		"encodedList", buffer_text(&encoded));
	struct credential_draft draft = { .id = json_string_value(url),
					  .type = "BitstringStatusListCredential",
					  .subject = subject };
	SCOPED_JSON list = issuer_sign(issuer, &draft, NULL, why);
	if (list == NULL)
		return false;
	SCOPED_JSON file =
		json_is_string(list) ? sign_json_envelope(json_slice(list)) : json_incref(list);
	json_write_indented(out, file);
	return buffer_check(out, why);
}

/* register_open() has made sure that these fit. */
static struct register_path path_of(const struct issuer_register *r, const char *name)
{
	struct register_path path;

	snprintf(path.text, sizeof(path.text), "%s/%s", r->directory, name);
	return path;
}

static struct register_path list_path(const struct issuer_register *r, enum register_status status)
{
	struct register_path path;

	snprintf(path.text, sizeof(path.text), "%s/public/%s.json", r->directory,
		 statuses[status].purpose);
	return path;
}

static bool exists(struct register_path path)
{
	return access(path.text, F_OK) == 0 || errno != ENOENT;
}

static bool make_directory(const char *path, mode_t mode, struct fault *why)
{
	if (mkdir(path, mode) != 0 && errno != EEXIST)
		return file_error(path, why);
	return true;
}

void register_close(struct issuer_register *r)
{
	if (r->is_locked)
		file_close(&r->lock);
	json_decref(r->state);
	*r = (struct issuer_register){ 0 };
}

const char *register_url(const struct issuer_register *r)
{
	return json_string_value(json_object_get(r->state, "url"));
}

static bool parse(struct issuer_register *r, struct slice text, struct fault *why)
{
	const char *member = NULL;
	SCOPED_BUFFER(bits);

	r->state = json_parse_object(text, why);
	if (r->state == NULL)
		return false;
	if (!slice_is(json_member(r->state, "format"), REGISTER_FORMAT))
		return refuse(why, FAULT_BAD_FILE, "it is not a register");
	if (json_integer_value(json_object_get(r->state, "version")) != REGISTER_VERSION)
		return refuse(why, FAULT_BAD_FILE, "its version needs another release of didauth");
	if (json_unpack(r->state, "{ss ss ss ss so}", "url", &member, "issuer", &member, "key",
			&member, "key_id", &member, "credentials", &r->entries) != 0 ||
	    !json_is_array(r->entries))
		return refuse(why, FAULT_BAD_FILE,
			      "it lacks url, issuer, key, key_id or credentials");
	return build_bitstring(r->entries, REGISTER_COUNT, &bits, why);
}

static bool load(struct issuer_register *r, struct fault *why)
{
	struct register_path path = path_of(r, "register.json");
	SCOPED_BUFFER(text);

	if (!file_read_text(path.text, MAX_BYTES, &text, why))
		return false;
	if (!parse(r, buffer_slice(&text), why))
		return refuse(why, fault_is_temporary(why->code) ? why->code : FAULT_BAD_FILE,
			      "%s: %s", path.text, why->detail);
	return true;
}

static bool start_register(struct issuer_register *r, struct slice url, struct fault *why)
{
	if (exists(list_path(r, REGISTER_REVOKED)))
		return refuse(
			why, FAULT_BAD_FILE,
			"%s has status lists but no register.json; restore it, since new lists "
			"would undo every revocation",
			r->directory);
	r->is_new = true;
	r->state = json_pack("{ss si so s[]}", "format", REGISTER_FORMAT, "version",
			     REGISTER_VERSION, "url", json_from_slice(url), "credentials");
	r->entries = json_object_get(r->state, "credentials");
	if (r->state == NULL)
		return out_of_memory(why);
	return true;
}

static bool take_lock(struct issuer_register *r, struct fault *why)
{
	struct register_path path = path_of(r, "lock");

	r->lock = open(path.text, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
	r->is_locked = r->lock >= 0;
	if (!r->is_locked || flock(r->lock, LOCK_EX) != 0)
		return file_error(path.text, why);
	return true;
}

static bool check_url(struct slice url, struct fault *why)
{
	if (!slice_skip(&url, "https://") || slice_starts(url, "/") ||
	    !slice_all(url, byte_is_graphic) || slice_has_any(url, "?#@\"<>\\^`{|}"))
		return refuse(why, FAULT_BAD_SETTING,
			      "--status-url names a folder on the web, such as "
			      "https://example.org/status");
	return true;
}

static bool find_directory(struct issuer_register *r, const struct profile *profile,
			   bool may_create, struct fault *why)
{
	bool is_default = profile->values[PROFILE_REGISTER] == NULL;

	r->directory = is_default ? profile->default_register : profile->values[PROFILE_REGISTER];
	if (r->directory == NULL || strlen(r->directory) > PATH_MAX - NAME_MAX)
		return refuse(why, FAULT_BAD_SETTING, "name the register's folder with --register");
	if (!may_create && !exists(path_of(r, "register.json")))
		return refuse(why, FAULT_BAD_SETTING,
			      "there is no register in %s; name yours with --register, or begin "
			      "one with didauth issue --status-url",
			      r->directory);
	if (!may_create)
		return true;
	if (is_default && !profile_make_directory(profile, why))
		return false;
	return make_directory(r->directory, 0755, why);
}

bool register_open(struct issuer_register *r, const struct profile *profile, const char *url,
		   struct fault *why)
{
	struct slice base_url = slice_of(url);

	while (slice_ends(base_url, "/"))
		base_url = slice_head(base_url, base_url.len - 1);
	if (url != NULL && !check_url(base_url, why))
		return false;
	if (!find_directory(r, profile, url != NULL, why) || !take_lock(r, why))
		return false;
	if (url != NULL && !exists(path_of(r, "register.json")))
		return start_register(r, base_url, why);
	if (!load(r, why))
		return false;
	if (url != NULL && !slice_is(base_url, register_url(r)))
		return refuse(
			why, FAULT_BAD_SETTING,
			"the lists of %s belong at %s; for another place, name a new --register",
			r->directory, register_url(r));
	return true;
}

/* An unchanged member is not replaced, since the caller may hold a pointer into it. */
static bool set_text(json_t *object, const char *name, const char *value)
{
	return slice_is(json_member(object, name), value) ||
	       json_object_set_new(object, name, json_string(value)) == 0;
}

/*
 * A change of key must be asked for: lists that are signed by a key which is not in the DID's
 * document would lock every holder out.
 */
bool register_admit(struct issuer_register *r, struct issuer *issuer, bool may_change_key,
		    struct fault *why)
{
	const struct public_key *public = &issuer->signer->public;
	const char *did = json_string_value(json_object_get(r->state, "issuer"));
	SCOPED_BUFFER(key);

	multikey_encode(&key, public);
	bool is_same_key = slice_equal(json_member(r->state, "key"), buffer_slice(&key));
	if (!r->is_new && issuer->did != NULL && strcmp(issuer->did, did) != 0)
		return refuse(why, FAULT_BAD_SETTING, "%s is the register of %s", r->directory,
			      did);
	if (!r->is_new && !is_same_key && !may_change_key)
		return refuse(
			why, FAULT_BAD_SETTING,
			"the lists of %s are signed with another key; name that with --key, or "
			"change to this one with didauth revoke --sign-lists",
			r->directory);
	if (issuer->did == NULL)
		issuer->did = did;
	if (issuer->key_id == NULL && is_same_key)
		issuer->key_id = json_string_value(json_object_get(r->state, "key_id"));
	if (!buffer_check(&key, why) || !issuer_complete(issuer, why))
		return false;
	if (!set_text(r->state, "issuer", issuer->did) ||
	    !set_text(r->state, "key", buffer_text(&key)) ||
	    !set_text(r->state, "key_id", issuer->key_id))
		return out_of_memory(why);
	return true;
}

static bool choose_index(const struct issuer_register *r, unsigned *index, struct fault *why)
{
	size_t count = json_array_size(r->entries);
	bool is_taken = false;
	SCOPED_BUFFER(taken);

	if (count >= CAPACITY)
		return refuse(why, FAULT_TOO_LARGE,
			      "all %d indexes of %s are used; begin another --register", CAPACITY,
			      r->directory);
	if (!build_bitstring(r->entries, REGISTER_COUNT, &taken, why))
		return false;
	do
		*index = randombytes_uniform(CAPACITY);
	while (bitstring_get(buffer_slice(&taken), *index, &is_taken) && is_taken);
	return true;
}

/* The subject's short text claims, which are enough to tell whose credential it is. */
static json_t *short_claims(json_t *subject)
{
	json_t *claims = json_copy(subject);
	const char *name;
	json_t *value;

	json_object_del(claims, "id");
	json_object_foreach (subject, name, value) {
		if (!json_is_string(value) || json_string_length(value) > MAX_KEPT_CLAIM)
			json_object_del(claims, name);
	}
	return claims;
}

bool register_add(struct issuer_register *r, struct credential_draft *draft, unsigned *index,
		  struct fault *why)
{
	if (!choose_index(r, index, why))
		return false;
	draft->status =
		json_pack("[oo]", status_reference(register_url(r), REGISTER_REVOKED, *index),
			  status_reference(register_url(r), REGISTER_SUSPENDED, *index));
	json_t *entry = json_pack("{si ss ss ss sO so so so}", "index", (int)*index, "status",
				  register_status_name(REGISTER_VALID), "id", draft->id, "type",
				  draft->type, "subject", json_object_get(draft->subject, "id"),
				  "valid_from", issuer_time(draft->starts), "valid_until",
				  issuer_time(draft->ends), "claims", short_claims(draft->subject));
	if (json_array_append_new(r->entries, entry) != 0 || draft->status == NULL)
		return out_of_memory(why);
	return true;
}

bool register_commit(struct issuer_register *r, const struct issuer *issuer, struct fault *why)
{
	SCOPED_BUFFER(revoked);
	SCOPED_BUFFER(suspended);
	SCOPED_BUFFER(state);

	json_write_indented(&state, r->state);
	if (state.len > MAX_BYTES)
		return refuse(why, FAULT_TOO_LARGE, "%s is full; begin another --register",
			      r->directory);
	if (!buffer_check(&state, why) ||
	    !sign_list(r->entries, register_url(r), issuer, REGISTER_REVOKED, &revoked, why) ||
	    !sign_list(r->entries, register_url(r), issuer, REGISTER_SUSPENDED, &suspended, why) ||
	    !make_directory(path_of(r, "public").text, 0755, why) ||
	    !file_write(path_of(r, "register.json").text, buffer_slice(&state), 0600,
			FILE_MAY_REPLACE, why))
		return false;
	if (!file_write(list_path(r, REGISTER_REVOKED).text, buffer_slice(&revoked), 0644,
			FILE_MAY_REPLACE, why) ||
	    !file_write(list_path(r, REGISTER_SUSPENDED).text, buffer_slice(&suspended), 0644,
			FILE_MAY_REPLACE, why))
		return refuse_within(
			why, "the register has the change, but its lists need didauth revoke "
			     "--sign-lists");
	return true;
}
