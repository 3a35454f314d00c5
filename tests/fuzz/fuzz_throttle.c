/* A bucket of the throttle's counts, as the store gives it back. */
#include "support/fuzz.h"

#include "account/throttle_table.h"

FUZZ_TARGET(input)
{
	const int64_t now_ms = INT64_C(1700000000000);
	const struct throttle_subject subject = { .hash = 1, .burst = 10 };
	struct throttle_bucket bucket;
	SCOPED_BUFFER(written);

	throttle_bucket_read(&bucket, input, now_ms);
	if (throttle_bucket_reserve(&bucket, &subject, 7) != THROTTLE_GRANTED)
		return;
	throttle_bucket_write(&bucket, &written);
	throttle_bucket_read(&bucket, buffer_slice(&written), now_ms);
	fuzz_require(throttle_bucket_release(&bucket, &subject, 7) != NULL);
}
