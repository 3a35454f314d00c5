#include "crypto/jcs_digest.h"

#include <openssl/evp.h>

#include "base/jcs.h"

bool jcs_digest(struct buffer *out, const json_t *value, const char *omit, enum key_type type,
		size_t *length, struct fault *why)
{
	const EVP_MD *hash = type == KEY_P384 ? EVP_sha384() : EVP_sha256();
	SCOPED_BUFFER(text);

	if (!jcs_write_without(&text, value, omit, why))
		return false;
	if (length != NULL)
		*length = text.len;

	uint8_t *digest = buffer_extend(out, (size_t)EVP_MD_get_size(hash));
	if (digest == NULL || EVP_Digest(text.ptr, text.len, digest, NULL, hash, NULL) != 1)
		return out_of_memory(why);
	return true;
}
