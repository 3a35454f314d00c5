/* Redacting never lengthens a text, and what it keeps holds no secret. */
#include "support/fuzz.h"

#include "base/buffer.h"
#include "base/redact.h"

FUZZ_TARGET(input)
{
	SCOPED_BUFFER(text);

	fuzz_require(!redact_finds_secret(redact_head(input)));
	buffer_add(&text, input);
	if (text.len == 0)
		return;
	redact_text((char *)text.ptr);
	fuzz_require(strlen(buffer_text(&text)) <= input.len);
}
