/* A `listen` that passes its check gives every address, each with a mode that chmod() takes. */
#include "support/fuzz.h"

#include "net/listen_address.h"

FUZZ_TARGET(input)
{
	struct slice rest = input;
	struct fault why;
	size_t addresses = 0;

	if (!listen_address_check_list(input, &why))
		return;
	for (struct slice word; slice_take_word(&rest, &word);)
		addresses += !slice_starts(word, "(");
	for (struct listen_address address; listen_address_take(&input, &address); addresses--)
		fuzz_require(address.mode <= 0777);
	fuzz_require(addresses == 0);
}
