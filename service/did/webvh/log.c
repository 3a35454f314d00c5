/*
 * A did:webvh log has one JSON entry on each line, and the last entry holds the current document.
 * The web server is not trusted, so the log is verified from its start. The first entry must hash
 * to the SCID in the DID. The versionId of each entry must hold a hash that covers the one before,
 * and the entry must be signed by a key that the log has authorised. If the log names witnesses,
 * their approvals are then fetched and counted.
 *
 * Whoever controls the DID chooses all of this input, so its size, the number of signatures and the
 * time taken are all limited.
 */
#include "did/webvh/log.h"

#include "base/clock.h"
#include "base/datetime.h"
#include "base/file.h"
#include "base/jcs.h"
#include "crypto/jcs_digest.h"
#include "did/multihash.h"
#include "did/webvh/id.h"
#include "did/webvh/parameters.h"
#include "did/webvh/witness.h"

enum {
	ENTRY_MEMBERS = 5,
	MAX_AHEAD_MS = 5 * 60 * MS_PER_SECOND
};

struct verified_log {
	const struct resolver_options *options;
	struct slice did;
	struct slice scid;
	webvh_read_fn *read;
	void *context;
	struct webvh_budget budget;

	/* What the entries so far have established. */
	unsigned count;
	json_t *last;
	int64_t last_ms;
	bool has_named_did;
	struct webvh_parameters active;
	struct webvh_approvals approvals;
};

static void log_free(struct verified_log *log)
{
	json_release(&log->last);
	webvh_parameters_free(&log->active);
	webvh_approvals_free(&log->approvals);
}

static struct slice id_in(const json_t *entry)
{
	return json_member(json_object_get(entry, "state"), "id");
}

static bool check_shape(const json_t *entry, struct fault *why)
{
	if (json_object_size(entry) != ENTRY_MEMBERS ||
	    !json_is_string(json_object_get(entry, "versionId")) ||
	    !json_is_string(json_object_get(entry, "versionTime")) ||
	    !json_is_object(json_object_get(entry, "parameters")) ||
	    !json_is_object(json_object_get(entry, "state")) ||
	    json_count(json_object_get(entry, "proof")) == 0)
		return refuse(
			why, FAULT_MALFORMED,
			"an entry consists of versionId, versionTime, parameters, state and proof");
	return true;
}

/* The canonical entry as it was before it had a proof and a versionId of its own. */
static bool add_unsigned_entry(struct buffer *out, json_t *entry, struct slice version_id,
			       struct fault *why)
{
	SCOPED_JSON unsigned_entry = json_copy(entry);

	if (json_object_size(unsigned_entry) != json_object_size(entry) ||
	    json_object_set_new(unsigned_entry, "versionId", json_from_slice(version_id)) != 0)
		return out_of_memory(why);
	return jcs_write_without(out, unsigned_entry, "proof", why);
}

static void add_with_placeholders(struct buffer *out, struct slice text, struct slice scid)
{
	struct slice taken;

	while (text.len > 0) {
		bool is_scid = slice_equal(slice_head(text, scid.len), scid);

		if (slice_take(&text, is_scid ? scid.len : 1, &taken))
			buffer_add(out, is_scid ? SLICE("{SCID}") : taken);
	}
}

/* The SCID in the DID is the hash of the first entry, with a placeholder wherever it occurs. */
static bool check_scid(json_t *entry, struct slice scid, struct fault *why)
{
	SCOPED_BUFFER(unsigned_entry);
	SCOPED_BUFFER(text);
	SCOPED_BUFFER(hash);

	if (!slice_equal(json_member(json_object_get(entry, "parameters"), "scid"), scid))
		return refuse(why, FAULT_MALFORMED, "its scid is not the DID's");
	if (!add_unsigned_entry(&unsigned_entry, entry, scid, why))
		return false;
	add_with_placeholders(&text, buffer_slice(&unsigned_entry), scid);
	if (!buffer_check(&text, why))
		return false;

	/* Canonicalise again: in a member's name, the placeholder sorts differently. */
	SCOPED_JSON original = json_parse(buffer_slice(&text), why);
	buffer_truncate(&text, 0);
	if (original == NULL || !jcs_write(&text, original, why))
		return false;
	multihash_add(&hash, buffer_slice(&text));
	if (!buffer_check(&hash, why))
		return false;
	if (!slice_equal(buffer_slice(&hash), scid))
		return refuse(why, FAULT_MALFORMED, "the SCID is not the hash of this entry");
	return true;
}

/* `previous` is the versionId of the entry before, or for the first entry the SCID. */
static bool check_version_id(json_t *entry, unsigned number, struct slice previous,
			     struct fault *why)
{
	struct slice version_id = json_member(entry, "versionId");
	SCOPED_BUFFER(expected);
	SCOPED_BUFFER(unsigned_entry);

	buffer_printf(&expected, "%u-", number);
	if (!slice_starts(version_id, buffer_text(&expected)))
		return refuse(why, FAULT_MALFORMED, "its versionId does not start with \"%u-\"",
			      number);
	if (!add_unsigned_entry(&unsigned_entry, entry, previous, why))
		return false;
	multihash_add(&expected, buffer_slice(&unsigned_entry));
	if (!buffer_check(&expected, why))
		return false;
	if (!slice_equal(buffer_slice(&expected), version_id))
		return refuse(why, FAULT_MALFORMED, "the hash in its versionId is not the entry's");
	return true;
}

static bool check_hashes(const struct verified_log *log, json_t *entry, struct fault *why)
{
	if (log->count == 0)
		return check_scid(entry, log->scid, why) &&
		       check_version_id(entry, 1, log->scid, why);
	return check_version_id(entry, log->count + 1, json_member(log->last, "versionId"), why);
}

static bool advance_time(struct verified_log *log, const json_t *entry, struct fault *why)
{
	struct slice text = json_member(entry, "versionTime");
	int64_t ms;

	if (!datetime_parse(text, &ms) || !(slice_ends(text, "Z") || slice_ends(text, "+00:00")))
		return refuse(why, FAULT_MALFORMED,
			      "its versionTime is not a UTC time such as 2030-01-31T12:00:00Z");
	if (log->count > 0 && ms <= log->last_ms)
		return refuse(why, FAULT_MALFORMED,
			      "its versionTime is not after the previous one");
	if (ms > clock_wall_ms() + MAX_AHEAD_MS)
		return refuse(why, FAULT_MALFORMED, "its versionTime is in the future");
	log->last_ms = ms;
	return true;
}

static bool is_listed(const json_t *keys, struct slice multikey)
{
	for (size_t i = 0; i < json_array_size(keys); i++)
		if (slice_equal(json_slice(json_array_get(keys, i)), multikey))
			return true;
	return false;
}

static bool check_proofs(struct verified_log *log, const json_t *entry, struct fault *why)
{
	const json_t *keys = webvh_parameters_signers(
		&log->active, json_object_get(entry, "parameters"), log->count == 0);
	json_t *proofs = json_object_get(entry, "proof");
	SCOPED_BUFFER(digest);

	if (!jcs_digest(&digest, entry, "proof", KEY_ED25519, NULL, why))
		return false;
	for (size_t i = 0; i < json_count(proofs); i++) {
		const json_t *proof = json_item(proofs, i);
		struct slice signer;

		if (!webvh_proof_signer(proof, &signer, why))
			return false;
		if (!is_listed(keys, signer))
			return refuse(why, FAULT_MALFORMED,
				      "its signer %.*s is not an active update key",
				      SLICE_ARG(slice_head(signer, 60)));
		if (!webvh_proof_verify(proof, signer, buffer_slice(&digest), &log->budget, why))
			return false;
	}
	return true;
}

/* Once the entry's parameters are in force. */
static bool check_id(const struct verified_log *log, const json_t *entry, struct fault *why)
{
	const json_t *aliases = json_object_get(json_object_get(entry, "state"), "alsoKnownAs");
	struct webvh_id id;

	if (!webvh_parse_id(id_in(entry), &id, why))
		return refuse_within(why, "the document's id");
	if (!slice_equal(id.scid, log->scid))
		return refuse(why, FAULT_MALFORMED, "the document's id has another SCID");
	if (log->count == 0 || slice_equal(id_in(entry), id_in(log->last)))
		return true;
	if (!log->active.is_portable)
		return refuse(why, FAULT_MALFORMED, "it moves a DID that is not portable");
	if (!is_listed(aliases, id_in(log->last)))
		return refuse(why, FAULT_MALFORMED,
			      "it moves the DID, but alsoKnownAs lacks the old one");
	return true;
}

static bool add_entry(struct verified_log *log, json_t *entry, struct fault *why)
{
	json_t *given = json_object_get(entry, "parameters");

	if (log->active.is_deactivated)
		return refuse(why, FAULT_MALFORMED, "it follows the deactivation");
	if (!check_shape(entry, why) ||
	    !webvh_parameters_check(given, log->count == 0, log->options->webvh.max_witnesses,
				    why) ||
	    !check_hashes(log, entry, why) || !advance_time(log, entry, why) ||
	    !webvh_parameters_check_rotation(&log->active, given, why) ||
	    !check_proofs(log, entry, why) ||
	    !webvh_approvals_add(&log->approvals, log->count + 1,
				 json_string_value(json_object_get(entry, "versionId")),
				 webvh_parameters_witness(&log->active, given), why))
		return false;
	webvh_parameters_apply(&log->active, given);
	if (!check_id(log, entry, why))
		return false;
	log->has_named_did |= slice_equal(id_in(entry), log->did);
	json_decref(log->last);
	log->last = json_incref(entry);
	log->count++;
	return true;
}

static bool add_line(struct verified_log *log, struct slice line, struct fault *why)
{
	const struct resolver_options *options = log->options;

	if (log->count == options->webvh.max_entries)
		return refuse(why, FAULT_TOO_LARGE, "the log has over %u entries", log->count);
	if (line.len > options->max_document_bytes)
		return refuse(why, FAULT_TOO_LARGE, "it is over %u bytes",
			      options->max_document_bytes);

	SCOPED_JSON entry = json_parse_object(line, why);
	if (entry == NULL)
		return refuse_within(why, "expected one JSON object on each line");
	return add_entry(log, entry, why);
}

static bool verify_entries(struct verified_log *log, struct slice text, struct fault *why)
{
	for (struct slice line; slice_take_next(&text, '\n', &line);)
		if (slice_trim(line).len > 0 && !add_line(log, line, why))
			return refuse_within(why, "entry %u", log->count + 1);
	return log->has_named_did || refuse(why, FAULT_MALFORMED, "no entry has the DID as its id");
}

static bool verify_witnesses(struct verified_log *log, struct slice text, struct fault *why)
{
	return webvh_approvals_verify(&log->approvals, text, &log->budget, why);
}

static bool verify_file(struct verified_log *log, struct webvh_file file,
			bool (*verify)(struct verified_log *, struct slice, struct fault *),
			struct fault *why)
{
	SCOPED_BUFFER(bytes);
	SCOPED_BUFFER(text);

	file.deadline_ms = log->budget.deadline_ms;
	if (!log->read(log->context, &file, &bytes, why))
		return false;
	if (file_decode_text(buffer_slice(&bytes), &text, why) &&
	    verify(log, buffer_slice(&text), why))
		return true;
	if (why->code != FAULT_TOO_LARGE && !fault_is_temporary(why->code))
		why->code = FAULT_INVALID_DOCUMENT;
	return refuse_within(why, "%s", file.name);
}

/*
 * A DID that has moved is refused, because whoever controls the old host could go on serving the
 * log as it was at the move, for ever.
 */
static bool check_current(const struct verified_log *log, struct fault *why)
{
	if (log->active.is_deactivated)
		return refuse(why, FAULT_DEACTIVATED, "the DID was deactivated in version %.*s",
			      SLICE_ARG(json_member(log->last, "versionId")));
	if (!slice_equal(id_in(log->last), log->did))
		return refuse(why, FAULT_NOT_FOUND, "the DID has moved to %.*s",
			      SLICE_ARG(slice_head(id_in(log->last), 300)));
	return true;
}

json_t *webvh_resolve(const struct resolver_options *options, struct slice did, webvh_read_fn *read,
		      void *context, struct fault *why)
{
	struct webvh_file entries = { .name = "did.jsonl",
				      .is_log = true,
				      .max_bytes = options->webvh.max_log_bytes };
	struct webvh_file proofs = { .name = "did-witness.json",
				     .max_bytes = options->max_document_bytes };
	struct webvh_id id;

	if (!webvh_parse_id(did, &id, why))
		return NULL;

	SCOPED(log_free)
	struct verified_log log = {
		.options = options,
		.did = did,
		.scid = id.scid,
		.read = read,
		.context = context,
		.budget = { .signatures = options->webvh.max_signatures,
			    .deadline_ms = clock_steady_ms() + options->fetch.timeout_ms },
	};
	if (!verify_file(&log, entries, verify_entries, why))
		return NULL;
	if (webvh_approvals_needed(&log.approvals) &&
	    !verify_file(&log, proofs, verify_witnesses, why))
		return NULL;
	if (!check_current(&log, why))
		return NULL;
	return json_incref(log.last);
}
