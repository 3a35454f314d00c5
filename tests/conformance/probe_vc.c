/*
 * The steps of the proof formats that `didauth verify` does not show.
 *
 *   probe_vc bytes FILE KEY_TYPE CONTEXTS   in hex, what the document's proof signs
 *   probe_vc sd-jwt FILE                    the claims of a vector, if its issuer's key verifies
 */
#include <sodium.h>
#include <stdio.h>
#include <string.h>

#include "base/codec.h"
#include "base/file.h"
#include "crypto/jwk.h"
#include "crypto/jws.h"
#include "jsonld/contexts.h"
#include "vc/sd_jwt.h"
#include "vc/suite.h"

static bool write_bytes(struct buffer *out, json_t *document, const char *key_type,
			const char *directory, struct fault *why)
{
	SCOPED(jsonld_contexts_free)
	struct jsonld_contexts *contexts = jsonld_contexts_load(slice_of(directory), why);
	enum key_type type = KEY_ED25519;
	SCOPED_BUFFER(bytes);

	while (type < KEY_RSA && strcmp(key_type_name(type), key_type) != 0)
		type++;
	if (contexts == NULL ||
	    !cryptosuite_bytes_to_sign(&bytes, document, json_object_get(document, "proof"), type,
				       contexts, why))
		return false;
	hex_encode(out, buffer_slice(&bytes));
	return true;
}

static bool write_claims(struct buffer *out, const json_t *vector, struct fault *why)
{
	SCOPED(jws_free) struct jws jws = { 0 };
	struct public_key key;
	struct sd_jwt parts;
	size_t withheld;
	SCOPED_ARENA(a);

	if (!sd_jwt_split(json_member(vector, "compact"), &parts))
		return refuse(why, FAULT_MALFORMED, "no SD-JWT");
	if (!jwk_decode(&a, json_object_get(vector, "issuerKey"), &key, why) ||
	    !jws_parse(parts.jwt, &jws, why) || !jws_verify(&jws, &key, why))
		return false;

	SCOPED_JSON claims = sd_jwt_disclose(jws.claims, parts.disclosures, &withheld, why);
	json_write(out, claims);
	return claims != NULL;
}

static bool run(struct buffer *out, int argc, char **argv, struct fault *why)
{
	bool wants_bytes = argc == 5 && strcmp(argv[1], "bytes") == 0;
	SCOPED_BUFFER(text);

	if (!wants_bytes && (argc != 3 || strcmp(argv[1], "sd-jwt") != 0))
		return refuse(why, FAULT_BAD_SETTING, "wrong usage");
	if (!file_read_text(argv[2], SIZE_MAX / 4, &text, why))
		return false;

	SCOPED_JSON json = json_parse_object(buffer_slice(&text), why);
	return json != NULL && (wants_bytes ? write_bytes(out, json, argv[3], argv[4], why)
					    : write_claims(out, json, why));
}

int main(int argc, char **argv)
{
	struct fault why = { 0 };
	SCOPED_BUFFER(out);
	bool done = sodium_init() >= 0 && run(&out, argc, argv, &why);

	fprintf(done ? stdout : stderr, "%s\n", done ? buffer_text(&out) : why.detail);
	return done ? 0 : 1;
}
