/* Whatever the file says, a DID in it leads to a valid account name or to none. */
#include "support/fuzz.h"

#include "account/name.h"
#include "account/source_file.h"

FUZZ_TARGET(input)
{
	struct fault why;
	struct slice word;
	struct source_file *accounts = source_file_read_text("f", input, &why);

	while (accounts != NULL && slice_take_word(&input, &word)) {
		struct slice owner = source_file_owner_of(accounts, word);

		fuzz_require(owner.len == 0 || account_name_check(owner, &why));
	}
	source_file_free(accounts);
}
