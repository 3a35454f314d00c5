/* Whatever the file says, a DID in it leads to a valid account name or to none. */
#include "support/fuzz.h"

#include "account/name.h"
#include "account/source_file.h"

FUZZ_TARGET(input)
{
	struct fault why;
	struct slice word;
	struct source_file *file = source_file_parse("f", input, &why);

	if (file == NULL)
		return;
	while (slice_take_word(&input, &word)) {
		const struct account_query query = { .text = word };
		struct account_answer answer = { 0 };

		fuzz_require(account_source_file.find_by_did(file, &query, &answer, &why));
		if (answer.complete)
			fuzz_require(account_name_check(answer.account, &why) &&
				     slice_equal(source_file_spelling(file, answer.account),
						 answer.account));
	}
	account_source_file.close(file);
}
