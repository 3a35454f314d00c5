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

struct path {
	char text[PATH_MAX];
};

/* register_open() has made sure that these fit. */
static struct path path_of(const struct issuer_register *r, const char *name)
{
	struct path path;

	snprintf(path.text, sizeof(path.text), "%s/%s", r->folder, name);
	return path;
}

static struct path list_path(const struct issuer_register *r, enum register_status standing)
{
	struct path path;

	snprintf(path.text, sizeof(path.text), "%s/public/%s.json", r->folder,
		 register_status_purpose(standing));
	return path;
}

static bool exists(struct path path)
{
	return access(path.text, F_OK) == 0 || errno != ENOENT;
}

static bool make_folder(const char *path, mode_t mode, struct fault *why)
{
	return mkdir(path, mode) == 0 || errno == EEXIST || file_error(path, why);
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
	return register_bits(r->entries, REGISTER_COUNT, &bits, why);
}

static bool load(struct issuer_register *r, struct fault *why)
{
	struct path path = path_of(r, "register.json");
	SCOPED_BUFFER(text);

	return file_read_text(path.text, MAX_BYTES, &text, why) &&
	       (parse(r, buffer_slice(&text), why) ||
		refuse(why, fault_is_temporary(why->code) ? why->code : FAULT_BAD_FILE, "%s: %s",
		       path.text, why->detail));
}

static bool begin(struct issuer_register *r, struct slice url, struct fault *why)
{
	if (exists(list_path(r, REGISTER_REVOKED)))
		return refuse(
			why, FAULT_BAD_FILE,
			"%s has status lists but no register.json; restore it, since new lists "
			"would undo every revocation",
			r->folder);
	r->is_new = true;
	r->state = json_pack("{ss si so s[]}", "format", REGISTER_FORMAT, "version",
			     REGISTER_VERSION, "url", json_from_slice(url), "credentials");
	r->entries = json_object_get(r->state, "credentials");
	return r->state != NULL || out_of_memory(why);
}

static bool take_lock(struct issuer_register *r, struct fault *why)
{
	struct path path = path_of(r, "lock");

	r->lock = open(path.text, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
	r->is_locked = r->lock >= 0;
	return (r->is_locked && flock(r->lock, LOCK_EX) == 0) || file_error(path.text, why);
}

static bool check_url(struct slice url, struct fault *why)
{
	return (slice_skip(&url, "https://") && !slice_starts(url, "/") &&
		slice_all(url, byte_is_graphic) && !slice_has_any(url, "?#@\"<>\\^`{|}")) ||
	       refuse(why, FAULT_BAD_SETTING,
		      "--status-url names a folder on the web, such as https://example.org/status");
}

static bool find_folder(struct issuer_register *r, const struct profile *profile, bool may_begin,
			struct fault *why)
{
	bool is_default = profile->values[PROFILE_REGISTER] == NULL;

	r->folder = is_default ? profile->default_register : profile->values[PROFILE_REGISTER];
	if (r->folder == NULL || strlen(r->folder) > PATH_MAX - NAME_MAX)
		return refuse(why, FAULT_BAD_SETTING, "name the register's folder with --register");
	if (!may_begin)
		return exists(path_of(r, "register.json")) ||
		       refuse(why, FAULT_BAD_SETTING,
			      "there is no register in %s; name yours with --register, or begin "
			      "one with didauth issue --status-url",
			      r->folder);
	return (!is_default || profile_make_folder(profile, why)) &&
	       make_folder(r->folder, 0755, why);
}

bool register_open(struct issuer_register *r, const struct profile *profile, const char *url,
		   struct fault *why)
{
	struct slice place = slice_of(url);

	while (slice_ends(place, "/"))
		place = slice_head(place, place.len - 1);
	if ((url != NULL && !check_url(place, why)) || !find_folder(r, profile, url != NULL, why) ||
	    !take_lock(r, why))
		return false;
	if (url != NULL && !exists(path_of(r, "register.json")))
		return begin(r, place, why);
	return load(r, why) &&
	       (url == NULL || slice_is(place, register_url(r)) ||
		refuse(why, FAULT_BAD_SETTING,
		       "the lists of %s belong at %s; for another place, name a new --register",
		       r->folder, register_url(r)));
}

/* A member that has this value already stays, since the caller may point into it. */
static bool set_text(json_t *object, const char *name, const char *value)
{
	return slice_is(json_member(object, name), value) ||
	       json_object_set_new(object, name, json_string(value)) == 0;
}

/* Lists under a key that the DID does not have would shut every holder out. */
bool register_admit(struct issuer_register *r, struct issuer *issuer, bool may_change_key,
		    struct fault *why)
{
	const struct public_key *public = &issuer->signer->public;
	const char *did = json_string_value(json_object_get(r->state, "issuer"));
	SCOPED_BUFFER(key);

	multikey_encode(&key, public);
	bool is_same_key = slice_equal(json_member(r->state, "key"), buffer_slice(&key));
	if (!r->is_new && issuer->did != NULL && strcmp(issuer->did, did) != 0)
		return refuse(why, FAULT_BAD_SETTING, "%s is the register of %s", r->folder, did);
	if (!r->is_new && !is_same_key && !may_change_key)
		return refuse(
			why, FAULT_BAD_SETTING,
			"the lists of %s are signed with another key; name that with --key, or "
			"change to this one with didauth revoke --sign-lists",
			r->folder);
	if (issuer->did == NULL)
		issuer->did = did;
	if (issuer->key_id == NULL && is_same_key)
		issuer->key_id = json_string_value(json_object_get(r->state, "key_id"));
	return buffer_check(&key, why) && issuer_complete(issuer, why) &&
	       ((set_text(r->state, "issuer", issuer->did) &&
		 set_text(r->state, "key", buffer_text(&key)) &&
		 set_text(r->state, "key_id", issuer->key_id)) ||
		out_of_memory(why));
}

static bool choose_index(const struct issuer_register *r, unsigned *index, struct fault *why)
{
	size_t count = json_array_size(r->entries);
	bool is_taken = false;
	SCOPED_BUFFER(taken);

	if (count >= CAPACITY)
		return refuse(why, FAULT_TOO_LARGE,
			      "all %d indexes of %s are used; begin another --register", CAPACITY,
			      r->folder);
	if (!register_bits(r->entries, REGISTER_COUNT, &taken, why))
		return false;
	do
		*index = randombytes_uniform(CAPACITY);
	while (bitstring_get(buffer_slice(&taken), *index, &is_taken) && is_taken);
	return true;
}

/* Enough to tell whose credential it is. */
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
	draft->status = json_pack(
		"[oo]", register_entry_reference(register_url(r), REGISTER_REVOKED, *index),
		register_entry_reference(register_url(r), REGISTER_SUSPENDED, *index));
	json_t *entry = json_pack("{si ss ss ss sO so so so}", "index", (int)*index, "status",
				  register_status_name(REGISTER_VALID), "id", draft->id, "type",
				  draft->type, "subject", json_object_get(draft->subject, "id"),
				  "valid_from", issuer_time(draft->starts), "valid_until",
				  issuer_time(draft->ends), "claims", short_claims(draft->subject));
	return (json_array_append_new(r->entries, entry) == 0 && draft->status != NULL) ||
	       out_of_memory(why);
}

bool register_commit(struct issuer_register *r, const struct issuer *issuer, struct fault *why)
{
	SCOPED_BUFFER(revoked);
	SCOPED_BUFFER(suspended);
	SCOPED_BUFFER(state);

	json_write_indented(&state, r->state);
	if (state.len > MAX_BYTES)
		return refuse(why, FAULT_TOO_LARGE, "%s is full; begin another --register",
			      r->folder);
	if (!buffer_check(&state, why) ||
	    !register_sign_list(r->entries, register_url(r), issuer, REGISTER_REVOKED, &revoked,
				why) ||
	    !register_sign_list(r->entries, register_url(r), issuer, REGISTER_SUSPENDED, &suspended,
				why) ||
	    !make_folder(path_of(r, "public").text, 0755, why) ||
	    !file_write(path_of(r, "register.json").text, buffer_slice(&state), 0600,
			FILE_MAY_REPLACE, why))
		return false;
	return (file_write(list_path(r, REGISTER_REVOKED).text, buffer_slice(&revoked), 0644,
			   FILE_MAY_REPLACE, why) &&
		file_write(list_path(r, REGISTER_SUSPENDED).text, buffer_slice(&suspended), 0644,
			   FILE_MAY_REPLACE, why)) ||
	       refuse_within(why, "the register has the change, but its lists need didauth revoke "
				  "--sign-lists");
}
