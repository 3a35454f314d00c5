/*
 * Logins by Ed25519 key, and by password.
 *
 *   bench_logins dids COUNT      prints did:key DIDs; it has the keys of the first thousand
 *   bench_logins bare COUNT      libsodium's verifications per CPU second
 *   bench_logins did:key ...     logs in with those; for the rest see support/load.h
 *   bench_logins did:web:X ...   the same keys, as did:web:X0, did:web:X1 and so on
 *   bench_logins passwords ...   PLAIN, as user0, user1 and so on, with one password
 *   bench_logins /FILE ...       the same, with each user's password on a line of the file
 */
#include <err.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/codec.h"
#include "crypto/multikey.h"
#include "support/load.h"

enum {
	KEY_COUNT = 1000
};

static struct user {
	uint8_t public_key[crypto_sign_PUBLICKEYBYTES];
	uint8_t secret_key[crypto_sign_SECRETKEYBYTES];
	uint8_t signature[crypto_sign_BYTES];
	struct buffer did;
	char password[128];
} users[KEY_COUNT];

static const char sample[] = "<00112233445566778899aabbccddeeff.1700000000000@mail.example.org>";

static void add_did_key(struct buffer *out, const uint8_t bytes[crypto_sign_PUBLICKEYBYTES])
{
	buffer_add_text(out, "did:key:");
	multikey_encode(out,
			&(struct public_key){ .type = KEY_ED25519,
					      .bytes = { bytes, crypto_sign_PUBLICKEYBYTES } });
}

static void make_user(struct user *user, unsigned number, struct slice prefix)
{
	uint8_t seed[crypto_sign_SEEDBYTES] = { (uint8_t)number, (uint8_t)(number >> 8) };

	(void)snprintf(user->password, sizeof(user->password), "correct horse");
	crypto_sign_seed_keypair(user->public_key, user->secret_key, seed);
	crypto_sign_detached(user->signature, NULL, (const uint8_t *)sample, sizeof(sample) - 1,
			     user->secret_key);
	if (slice_starts(prefix, "did:web:"))
		buffer_printf(&user->did, "%.*s%u", SLICE_ARG(prefix), number);
	else
		add_did_key(&user->did, user->public_key);
}

static void respond(size_t login, struct slice challenge, struct buffer *out)
{
	const struct user *user = &users[login % KEY_COUNT];
	uint8_t signature[crypto_sign_BYTES];

	crypto_sign_detached(signature, NULL, challenge.ptr, challenge.len, user->secret_key);
	percent_encode(out, buffer_slice(&user->did));
	buffer_add_u8(out, ' ');
	base64_encode(out, slice_from(signature, sizeof(signature)), BASE64_URL);
}

static void measure_bare(uint64_t count)
{
	double start = load_cpu_seconds();

	for (uint64_t i = 0; i < count; i++)
		if (crypto_sign_verify_detached(users[i % KEY_COUNT].signature,
						(const uint8_t *)sample, sizeof(sample) - 1,
						users[i % KEY_COUNT].public_key) != 0)
			errx(EXIT_FAILURE, "a good signature failed");
	printf("{\"per_cpu_second\": %.0f}\n", (double)count / (load_cpu_seconds() - start));
}

static void send_password(size_t login, struct buffer *out)
{
	buffer_printf(out, "%cuser%zu%c%s", '\0', login % KEY_COUNT, '\0',
		      users[login % KEY_COUNT].password);
}

static void read_passwords(const char *path)
{
	FILE *file = fopen(path, "r");

	for (unsigned i = 0; i < KEY_COUNT; i++)
		if (file == NULL || fscanf(file, " %127[^\n]", users[i].password) != 1)
			errx(EXIT_FAILURE, "expected %d passwords in %s", KEY_COUNT, path);
	(void)fclose(file);
}

static void print_dids(uint64_t count)
{
	for (uint64_t i = 0; i < count; i++) {
		uint8_t filler[crypto_sign_PUBLICKEYBYTES];
		SCOPED_BUFFER(did);

		crypto_generichash(filler, sizeof(filler), (const uint8_t *)&i, sizeof(i), NULL, 0);
		add_did_key(&did, i < KEY_COUNT ? users[i].public_key : filler);
		puts(buffer_text(&did));
	}
}

int main(int argc, char **argv)
{
	static const struct load_client by_key = { .mechanism = "DID-CHALLENGE",
						   .respond = respond };
	static const struct load_client by_password = { .mechanism = "PLAIN",
							.begin = send_password };
	uint64_t count = 0;

	if (argc < 3 || sodium_init() < 0)
		errx(EXIT_FAILURE, "expected a mode and its arguments");
	struct slice mode = slice_of(argv[1]);
	for (unsigned i = 0; i < KEY_COUNT; i++)
		make_user(&users[i], i, mode);
	if (slice_starts(mode, "/"))
		read_passwords(argv[1]);
	if (!slice_to_number(slice_of(argv[2]), UINT32_MAX, &count))
		return load_run(slice_starts(mode, "did:") ? &by_key : &by_password, argc - 2,
				argv + 2);
	if (slice_is(mode, "bare"))
		measure_bare(count);
	else
		print_dids(count);
	return EXIT_SUCCESS;
}
