/* A stored exchange that reads at all reads the same once it has been written again. */
#include "support/fuzz.h"

#include "sasl/exchange_record.h"

FUZZ_TARGET(input)
{
	struct exchange_record record;
	struct fault why;
	SCOPED_BUFFER(first);
	SCOPED_BUFFER(second);

	if (!exchange_record_decode(input, &record, &why))
		return;
	exchange_record_encode(&first, &record);
	fuzz_require(exchange_record_decode(buffer_slice(&first), &record, &why));
	exchange_record_encode(&second, &record);
	fuzz_require(slice_equal(buffer_slice(&first), buffer_slice(&second)));
}
