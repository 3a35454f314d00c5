/* Every file that the client takes a key from. */
#include "support/fuzz.h"

#include "client/keys/import.h"
#include "client/keys/key_dids.h"
#include "client/keys/key_file.h"
#include "client/keys/ssh_key.h"

enum {
	AFFORDABLE_KIB = 64
};

FUZZ_TARGET(input)
{
	struct public_key public;
	struct key_file file;
	struct fault why;
	SCOPED_PRIVATE_KEY(key);
	SCOPED_BUFFER(bytes);
	SCOPED_ARENA(a);

	if (key_file_parse(&a, input, &file, &why) && file.memory_kib <= AFFORDABLE_KIB)
		fuzz_require(!key_file_open(&file, SLICE("not the passphrase"), &key, &why));
	if (ssh_key_read_public(&a, input, &public, &why)) {
		SCOPED_BUFFER(did);

		key_did_write_key(&did, &public);
		fuzz_require(key_did_encodes(buffer_slice(&did), &public));
	}
	if (import_key(input, NULL, &key, &why)) {
		SCOPED_PRIVATE_KEY(again);

		fuzz_require(private_key_encode(&key, &bytes, &why) &&
			     private_key_decode(&again, buffer_slice(&bytes), &why) &&
			     key_equal(&key.public, &again.public));
	}
}
