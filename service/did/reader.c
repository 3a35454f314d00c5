/*
 * Extracts the keys from a DID document. Only the relationships "authentication" and
 * "assertionMethod" are read. Each entry is a verification method or a reference to one in the same
 * document; references to other documents are never followed.
 *
 * Documents often list keys of types that we do not support, so an unusable entry is skipped and
 * the others still count. An ambiguous id makes the whole document invalid, since two verifiers
 * could disagree on which key it means.
 */
#include "did/reader.h"

#include "did/syntax.h"
#include "did/verification_method.h"

/* The lists of methods that a relationship can refer to. Early documents use the second. */
static const char *const method_lists[] = { "verificationMethod", "publicKey" };
static const enum did_purpose purposes[] = { DID_AUTHENTICATION, DID_ASSERTION };

struct document_parser {
	const struct did_reader *reader;
	struct arena *arena;
	const json_t *json;
	struct did_document *out;
};

static bool has_suffix(struct slice did, struct slice id, struct slice suffix)
{
	struct slice own;

	return did_url_suffix(did, id, &own) && slice_equal(own, suffix);
}

static bool ambiguous(struct slice suffix, struct fault *why)
{
	return refuse(why, FAULT_INVALID_DOCUMENT, "two methods have the id \"%.*s\"",
		      SLICE_ARG(slice_head(suffix, 200)));
}

/* Leaves *out as it is if the lists have no such method. */
static bool find_method(const struct document_parser *r, struct slice suffix, const json_t **out,
			struct fault *why)
{
	for (size_t l = 0; l < COUNT_OF(method_lists); l++) {
		json_t *list = json_object_get(r->json, method_lists[l]);

		for (size_t i = 0; i < json_count(list); i++) {
			const json_t *method = json_item(list, i);

			if (!has_suffix(r->out->id, json_member(method, "id"), suffix))
				continue;
			if (*out != NULL)
				return ambiguous(suffix, why);
			*out = method;
		}
	}
	return true;
}

static bool add_key(const struct document_parser *r, struct did_key *key, struct slice suffix,
		    struct fault *why)
{
	struct did_document *doc = r->out;

	for (size_t i = 0; i < doc->key_count; i++) {
		struct did_key *known = &doc->keys[i];

		if (!has_suffix(doc->id, known->id, suffix))
			continue;
		if (!key_equal(&known->key, &key->key) || known->ends_ms != key->ends_ms)
			return ambiguous(suffix, why);
		known->purposes |= key->purposes;
		return true;
	}
	if (!did_key_name(r->arena, key, doc->id, suffix, why))
		return false;
	doc->keys[doc->key_count++] = *key;
	return true;
}

static size_t count_keys(const struct did_document *doc, enum did_purpose purpose)
{
	size_t count = 0;

	for (size_t i = 0; i < doc->key_count; i++)
		count += (doc->keys[i].purposes & purpose) != 0;
	return count;
}

struct slice did_entry_id(const json_t *entry)
{
	return json_is_object(entry) ? json_member(entry, "id") : json_slice(entry);
}

/* An entry of a relationship is a method, or the id of one. */
static bool read_entry(const struct document_parser *r, enum did_purpose purpose,
		       const json_t *entry, struct fault *why)
{
	const json_t *method = json_is_object(entry) ? entry : NULL;
	struct slice suffix;
	struct did_key key;

	if (count_keys(r->out, purpose) >= r->reader->max_keys)
		return refuse(why, FAULT_TOO_LARGE, "only the first %u keys are tried",
			      r->reader->max_keys);
	if (!did_url_suffix(r->out->id, did_entry_id(entry), &suffix) ||
	    suffix.len > DID_MAX_SUFFIX)
		return refuse(why, FAULT_NO_KEY, "its id is not \"#NAME\" or a URL of this DID");
	if (method == NULL && !find_method(r, suffix, &method, why))
		return false;
	if (method == NULL)
		return refuse(why, FAULT_NO_KEY, "verificationMethod has no method with this id");
	if (!did_read_verification_method(r->arena, method, &key, why))
		return false;
	key.purposes = purpose;
	if (!did_key_serves(&key, purpose))
		return refuse(why, FAULT_EXPIRED, "it has expired or been revoked");
	return add_key(r, &key, suffix, why);
}

static bool read_relationship(const struct document_parser *r, enum did_purpose purpose,
			      struct fault *why)
{
	json_t *list = json_object_get(r->json, did_purpose_name(purpose));

	for (size_t i = 0; i < json_count(list); i++) {
		const json_t *entry = json_item(list, i);

		if (read_entry(r, purpose, entry, why))
			continue;
		if (why->code == FAULT_INVALID_DOCUMENT || fault_is_temporary(why->code))
			return false;
		if (r->reader->passed_over != NULL)
			r->reader->passed_over(purpose, did_entry_id(entry), why);
	}
	return true;
}

static bool count_entries(const json_t *document, const char *name, size_t *count,
			  struct fault *why)
{
	*count = json_count(json_object_get(document, name));
	if (*count > DID_MAX_ENTRIES)
		return refuse(why, FAULT_TOO_LARGE, "the document's %s has more than %d entries",
			      name, DID_MAX_ENTRIES);
	return true;
}

/* Bounds the lists, and makes room for every key that they could give. */
static bool make_room(const struct document_parser *r, struct fault *why)
{
	size_t total = 0;
	size_t count;

	for (size_t i = 0; i < COUNT_OF(method_lists); i++)
		if (!count_entries(r->json, method_lists[i], &count, why))
			return false;
	for (size_t i = 0; i < COUNT_OF(purposes); i++) {
		if (!count_entries(r->json, did_purpose_name(purposes[i]), &count, why))
			return false;
		total += count;
	}
	r->out->keys = arena_array(r->arena, total, sizeof(struct did_key));
	return r->out->keys != NULL || out_of_memory(why);
}

bool did_read(const struct did_reader *reader, struct arena *a, struct slice did,
	      const json_t *document, struct did_document *out, struct fault *why)
{
	struct document_parser r = { .reader = reader, .arena = a, .json = document, .out = out };
	struct slice id = json_member(document, "id");

	*out = (struct did_document){ .id = did };
	if (!slice_equal(id, did))
		return refuse(why, FAULT_INVALID_DOCUMENT,
			      "the document's id is \"%.*s\", which is not the DID",
			      SLICE_ARG(slice_head(id, 200)));
	if (json_is_true(json_object_get(document, "deactivated")))
		return refuse(why, FAULT_DEACTIVATED, "the document says that it is deactivated");
	if (!make_room(&r, why))
		return false;
	for (size_t i = 0; i < COUNT_OF(purposes); i++)
		if (!read_relationship(&r, purposes[i], why))
			return false;
	return true;
}
