#include "webauthn/authenticator_data.h"

#include <sodium.h>

#include "webauthn/cbor.h"

enum {
	AAGUID_BYTES = 16
};

/* The key is measured, since extensions may follow it. */
static bool take_credential(struct slice *in, struct authenticator_data *out, struct fault *why)
{
	struct slice aaguid; /* unattested, so it proves nothing */

	if (!slice_take(in, AAGUID_BYTES, &aaguid) || !slice_take_field16(in, &out->credential_id))
		return refuse(why, FAULT_MALFORMED, "the attested credential is cut short");
	return cbor_take_item(in, &out->public_key, why);
}

bool authenticator_data_read(struct slice bytes, struct authenticator_data *out, struct fault *why)
{
	struct cbor_pairs extensions; /* we ask for none, and pass over those that come */

	*out = (struct authenticator_data){ .bytes = bytes };
	if (!slice_take(&bytes, crypto_hash_sha256_BYTES, &out->rp_id_hash) ||
	    !slice_take_u8(&bytes, &out->flags) || !slice_take_u32(&bytes, &out->counter))
		return refuse(why, FAULT_MALFORMED, "the authenticator data is cut short");
	if ((out->flags & HAS_CREDENTIAL) && !take_credential(&bytes, out, why))
		return false;
	if ((out->flags & HAS_EXTENSIONS) && !cbor_take_map(&bytes, &extensions, why))
		return refuse_within(why, "extensions");
	if (bytes.len != 0)
		return refuse(why, FAULT_MALFORMED, "bytes follow the authenticator data");
	return true;
}

bool authenticator_data_check(const struct authenticator_data *data,
			      const struct relying_party *party, struct fault *why)
{
	struct slice id = slice_of(party->id);
	uint8_t hash[crypto_hash_sha256_BYTES];

	crypto_hash_sha256(hash, id.ptr, id.len);
	if (!slice_equal(data->rp_id_hash, slice_from(hash, sizeof(hash))))
		return refuse(why, FAULT_WRONG_REALM, "the passkey is not for %s", party->id);
	if (!(data->flags & USER_PRESENT))
		return refuse(why, FAULT_USER_NOT_VERIFIED,
			      "the authenticator saw no user present");
	if (party->verifies_user && !(data->flags & USER_VERIFIED))
		return refuse(why, FAULT_USER_NOT_VERIFIED,
			      "the authenticator checked no PIN or biometric");
	if ((data->flags & BACKED_UP) && !(data->flags & BACKUP_ELIGIBLE))
		return refuse(why, FAULT_MALFORMED, "the passkey is backed up, yet cannot be");
	return true;
}
