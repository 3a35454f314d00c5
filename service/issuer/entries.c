#include "issuer/register.h"

#include <string.h>

#include "vc/bitstring.h"

static const struct {
	const char *name;
	const char *purpose; /* of the list that has its bit set, and that list's file name */
} standings[REGISTER_COUNT] = {
	[REGISTER_VALID] = { "valid" },
	[REGISTER_SUSPENDED] = { "suspended", "suspension" },
	[REGISTER_REVOKED] = { "revoked", "revocation" },
};

const char *register_status_name(enum register_status standing)
{
	return standings[standing].name;
}

const char *register_status_purpose(enum register_status standing)
{
	return standings[standing].purpose;
}

unsigned register_entry_index(const json_t *entry)
{
	return (unsigned)json_integer_value(json_object_get(entry, "index"));
}

enum register_status register_entry_status(const json_t *entry)
{
	enum register_status standing = 0;

	while (standing < REGISTER_COUNT &&
	       !slice_is(json_member(entry, "status"), standings[standing].name))
		standing++;
	return standing;
}

bool register_entry_set_status(json_t *entry, enum register_status standing, struct fault *why)
{
	return json_object_set_new(entry, "status", json_string(standings[standing].name)) == 0 ||
	       out_of_memory(why);
}

bool register_bits(const json_t *entries, enum register_status standing, struct buffer *bits,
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
		bool is_taken = false;

		if (!json_is_integer(index) || register_entry_status(entry) == REGISTER_COUNT ||
		    !bitstring_get(buffer_slice(bits), at, &is_taken) || is_taken ||
		    !bitstring_set(bits, at,
				   standing == REGISTER_COUNT ||
					   standing == register_entry_status(entry)))
			return refuse(why, FAULT_BAD_FILE,
				      "credential %zu lacks a status, or an index of its own",
				      i + 1);
	}
	return true;
}

static json_t *list_url(const char *folder_url, enum register_status standing)
{
	return json_sprintf("%s/%s.json", folder_url, standings[standing].purpose);
}

json_t *register_entry_reference(const char *folder_url, enum register_status standing,
				 unsigned index)
{
	SCOPED_JSON url = list_url(folder_url, standing);

	return json_pack("{so ss ss so sO}", "id",
			 json_sprintf("%.*s#%u", SLICE_ARG(json_slice(url)), index), "type",
			 "BitstringStatusListEntry", "statusPurpose", standings[standing].purpose,
			 "statusListIndex", json_sprintf("%u", index), "statusListCredential", url);
}

/* A JWT goes in an envelope, so that the file is JSON whichever key the issuer has by then. */
bool register_sign_list(const json_t *entries, const char *folder_url, const struct issuer *issuer,
			enum register_status standing, struct buffer *out, struct fault *why)
{
	SCOPED_BUFFER(bits);
	SCOPED_BUFFER(encoded);

	if (!register_bits(entries, standing, &bits, why) ||
	    !bitstring_encode(&encoded, buffer_slice(&bits), why))
		return false;
	SCOPED_JSON url = list_url(folder_url, standing);
	SCOPED_JSON subject = json_pack(
		"{so ss ss ss}", "id", json_sprintf("%.*s#list", SLICE_ARG(json_slice(url))),
		"type", "BitstringStatusList", "statusPurpose", standings[standing].purpose,
		"encodedList", buffer_text(&encoded));
	struct credential_draft draft = { json_string_value(url), "BitstringStatusListCredential",
					  subject };
	SCOPED_JSON list = issuer_sign(issuer, &draft, NULL, why);
	if (list == NULL)
		return false;
	SCOPED_JSON file =
		json_is_string(list) ? sign_json_envelope(json_slice(list)) : json_incref(list);
	json_write_indented(out, file);
	return buffer_check(out, why);
}
