/* Whatever the file says, a DID in it leads to a valid account name or to none. */
#include "support/fuzz.h"

#include "account/name.h"
#include "account/source_file.h"

FUZZ_TARGET(input)
{
	struct fault why;
	struct slice word;
	struct accounts *accounts = accounts_read_text("f", input, &why);

	while (accounts != NULL && slice_take_word(&input, &word)) {
		struct slice owner = accounts_owner_of(accounts, word);

		fuzz_require(owner.len == 0 || account_name_check(owner, &why));
	}
	accounts_free(accounts);
}
