#include "passwords/hash.h"

#include <crypt.h>
#include <errno.h>
#include <openssl/evp.h>

#include "base/arena.h"
#include "base/codec.h"

static const struct hash_scheme {
	const char *name;
	const EVP_MD *(*digest)(void); /* NULL for crypt(3) */
} schemes[] = {
	{ .name = "CRYPT" },
	{ .name = "UNIX" },
	{ .name = "MD5", .digest = EVP_md5 },
	{ .name = "SMD5", .digest = EVP_md5 },
	{ .name = "SHA", .digest = EVP_sha1 },
	{ .name = "SSHA", .digest = EVP_sha1 },
};

static bool compare(struct slice stored, struct slice computed, struct fault *why)
{
	if (!slice_equal_secret(stored, computed))
		return refuse(why, FAULT_BAD_PASSWORD, "wrong password");
	return true;
}

bool password_hash_check_crypt(const char *stored, const char *password, struct fault *why)
{
	SCOPED_ARENA(a);
	struct crypt_data *scratch = arena_alloc(&a, sizeof(*scratch));

	if (scratch == NULL)
		return out_of_memory(why);
	const char *computed = crypt_rn(password, stored, scratch, sizeof(*scratch));
	if (computed != NULL)
		return compare(slice_of(stored), slice_of(computed), why);
	if (errno == ENOMEM)
		return out_of_memory(why);
	if (errno == ERANGE)
		return refuse(why, FAULT_TOO_LARGE, "the password is too long for crypt(3)");
	return refuse(why, FAULT_ACCOUNT_DISABLED, "the password is locked, or there is none");
}

/* The stored text is base64 of digest(password, salt), then the salt, which may be empty. */
static bool check_digest(const EVP_MD *kind, struct slice stored, const char *password,
			 struct fault *why)
{
	uint8_t computed[EVP_MAX_MD_SIZE];
	struct slice expected;
	SCOPED_BUFFER(decoded);
	SCOPED_BUFFER(salted);

	if (!base64_decode(&decoded, slice_trim(stored), BASE64_STANDARD, why))
		return refuse_within(why, "the stored password");
	struct slice salt = buffer_slice(&decoded);
	if (!slice_take(&salt, (size_t)EVP_MD_get_size(kind), &expected))
		return refuse(why, FAULT_MALFORMED, "the stored password is cut short");
	buffer_add_text(&salted, password);
	buffer_add(&salted, salt);
	if (!buffer_check(&salted, why))
		return false;
	if (EVP_Digest(salted.ptr, salted.len, computed, NULL, kind, NULL) != 1)
		return refuse(why, FAULT_INTERNAL, "OpenSSL lacks %s", EVP_MD_get0_name(kind));
	return compare(expected, slice_from(computed, expected.len), why);
}

static bool check_scheme(const struct hash_scheme *scheme, struct slice stored,
			 const char *password, struct fault *why)
{
	SCOPED_BUFFER(text);

	if (scheme->digest != NULL)
		return check_digest(scheme->digest(), stored, password, why);
	buffer_add(&text, stored);
	return buffer_check(&text, why) &&
	       password_hash_check_crypt(buffer_text(&text), password, why);
}

bool password_hash_check_tagged(struct slice stored, const char *password, struct fault *why)
{
	struct slice rest = stored;
	struct slice name;

	if (!slice_skip(&rest, "{") || !slice_take_until(&rest, '}', &name))
		return compare(stored, slice_of(password), why);
	for (size_t i = 0; i < COUNT_OF(schemes); i++)
		if (slice_equal_nocase(name, slice_of(schemes[i].name)))
			return check_scheme(&schemes[i], rest, password, why);
	/* Read as a clear password, the hash itself would work as the password. */
	return refuse(why, FAULT_UNSUPPORTED,
		      "the stored password has an unknown scheme; use ldap_auth_method: bind");
}
