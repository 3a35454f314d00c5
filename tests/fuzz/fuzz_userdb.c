/* Whatever Dovecot answers, only USER and PASS find anyone, and no field spills into the next. */
#include "support/fuzz.h"

#include "account/source_dovecot.h"

FUZZ_TARGET(input)
{
	struct userdb_reply reply;
	struct fault why;

	if (!userdb_reply_parse(input, &reply, &why))
		return;
	fuzz_require(!slice_has(reply.name, '\t') && !slice_has(reply.id, '\t'));
	if (reply.verdict == USERDB_FOUND)
		fuzz_require(slice_starts(input, "PASS\t") ||
			     (slice_starts(input, "USER\t") && reply.name.len > 0));
}
