/* Any bytes survive as a form's field, and no body makes a value longer than itself. */
#include "support/fuzz.h"

#include "base/codec.h"
#include "http/form.h"

FUZZ_TARGET(input)
{
	struct fault why;
	SCOPED_BUFFER(value);
	SCOPED_BUFFER(body);

	if (http_form_field(input, "token", &value, &why))
		fuzz_require(value.len <= input.len);
	else
		fuzz_require(why.code == FAULT_MALFORMED);

	buffer_truncate(&value, 0);
	buffer_add_text(&body, "tokens=a&token=");
	percent_encode(&body, input);
	buffer_add_text(&body, "&b=token");
	fuzz_require(http_form_field(buffer_slice(&body), "token", &value, &why));
	fuzz_require(slice_equal(buffer_slice(&value), input));
}
