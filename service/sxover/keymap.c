#include "sxover/keymap.h"

#include <inttypes.h>
#include <sys/stat.h>

#include "base/codec.h"
#include "sxover/secret_file.h"

static const struct secret_file_kind kind = {
	.section = "keymap",
	.noun = "keymap",
	.forbidden = S_IRWXG | S_IRWXO,
	.remedy = "chmod 600 on it",
};

enum field {
	DOMAIN,
	REALM,
	KEYNO,
	ENCALG,
	ENCRYPTED,
	SECRET,
	FIELD_COUNT
};

static const char *const field_names[FIELD_COUNT] = { "domain", "realm",  "keyno",
						      "encalg", "keymap", "secret" };

struct keymap_reader {
	struct arena *arena;
	const char *values[FIELD_COUNT];
};

void keymap_free(struct keymap *keymap)
{
	cipher_key_wipe(&keymap->key);
	arena_free(&keymap->arena);
}

bool keymap_issue(const struct realm_keys *keys, const char *realm, struct buffer *out,
		  struct fault *why)
{
	const struct realm_key *newest = &keys->list[keys->count - 1];
	SCOPED_BUFFER(seed);
	SCOPED_BUFFER(encrypted);

	if (!cipher_new_seed(newest->key.encalg, &seed, why) ||
	    !cipher_encrypt(&newest->key, CIPHER_USAGE_KEYMAP, buffer_slice(&seed), &encrypted,
			    why))
		return false;
	secret_file_begin(&kind, out);
	buffer_printf(out, "domain = %s\nrealm = %s\nkeyno = %" PRIu32 "\nencalg = %" PRId32 "\n",
		      keys->domain, realm, newest->keyno, newest->key.encalg);
	buffer_add_text(out, "keymap = ");
	hex_encode(out, buffer_slice(&encrypted));
	buffer_add_text(out, "\nsecret = ");
	hex_encode(out, buffer_slice(&seed));
	buffer_add_u8(out, '\n');
	return buffer_check(out, why);
}

static bool visit(void *caller, const struct ini_entry *entry, struct fault *why)
{
	struct keymap_reader *r = caller;

	for (enum field field = 0; field < FIELD_COUNT; field++) {
		if (slice_is(entry->key, field_names[field]) && r->values[field] == NULL) {
			r->values[field] = arena_text(r->arena, entry->value);
			return r->values[field] != NULL || out_of_memory(why);
		}
	}
	return refuse(why, FAULT_BAD_FILE, "an unknown or repeated entry");
}

static bool read_values(const char *const values[FIELD_COUNT], struct keymap *out,
			struct fault *why)
{
	uint64_t keyno;
	uint64_t encalg;
	SCOPED_BUFFER(encrypted);
	SCOPED_BUFFER(seed);

	for (enum field field = 0; field < FIELD_COUNT; field++)
		if (slice_of(values[field]).len == 0)
			return refuse(why, FAULT_BAD_FILE, "%s is missing", field_names[field]);
	if (!sxover_is_domain(slice_of(values[DOMAIN])) ||
	    !slice_to_number(slice_of(values[KEYNO]), UINT32_MAX, &keyno) ||
	    !slice_to_number(slice_of(values[ENCALG]), INT32_MAX, &encalg))
		return refuse(why, FAULT_BAD_FILE, "its domain, keyno or encalg is damaged");
	out->domain = values[DOMAIN];
	out->realm = values[REALM];
	out->keyno = (uint32_t)keyno;
	return hex_decode(&encrypted, slice_of(values[ENCRYPTED]), why) &&
	       arena_keep(&out->arena, &encrypted, &out->encrypted, why) &&
	       hex_decode(&seed, slice_of(values[SECRET]), why) &&
	       cipher_key_from_seed((int32_t)encalg, buffer_slice(&seed), &out->key, why);
}

bool keymap_load(const char *path, struct keymap *out, struct fault *why)
{
	struct keymap_reader reader = { .arena = &out->arena };

	if (!secret_file_read(&kind, path, visit, &reader, why))
		return false;
	if (read_values(reader.values, out, why))
		return true;
	if (!fault_is_temporary(why->code))
		why->code = FAULT_BAD_FILE;
	return refuse_within(why, "%s", path);
}

bool keymap_open(const struct realm_key *realm_key, const struct c2s_init *init,
		 struct cipher_key *out, struct fault *why)
{
	SCOPED_BUFFER(seed);

	if (init->encalg != realm_key->key.encalg)
		return refuse(why, FAULT_NO_KEY, "realm key %" PRIu32 " is not of encalg %" PRId32,
			      init->keyno, init->encalg);
	if (!cipher_decrypt(&realm_key->key, CIPHER_USAGE_KEYMAP, init->keymap, &seed, why) ||
	    !cipher_key_from_seed(init->encalg, buffer_slice(&seed), out, why))
		return refuse_within(why, "the keymap");
	return true;
}
