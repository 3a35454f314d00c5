#include "base/codec.h"
#include "support/unit.h"
#include "vc/bitstring.h"
#include "vc/status.h"

TEST(any_bits_survive_encoding)
{
	struct fault why;

	for (int i = 0; i < 20; i++) {
		SCOPED_BUFFER(bits);
		SCOPED_BUFFER(text);
		SCOPED_BUFFER(again);

		seeded_bytes(&bits, 100000);
		buffer_add_u8(&bits, 1);
		assert_ok(bitstring_encode(&text, buffer_slice(&bits), &why));
		assert_ok(bitstring_decode(&again, buffer_slice(&text), bits.len, &why));
		assert_true(slice_equal(buffer_slice(&again), buffer_slice(&bits)));
		assert_refused(bitstring_decode(&again, buffer_slice(&text), bits.len - 1, &why),
			       FAULT_TOO_LARGE);
	}
}

TEST(index_zero_is_the_top_bit)
{
	SCOPED_BUFFER(bits);

	buffer_add_u16(&bits, 0x0003);
	assert_true(bitstring_set(&bits, 0, true) && bitstring_set(&bits, 15, false));
	assert_slice(buffer_slice(&bits), "\x80\x02");
	assert_false(bitstring_set(&bits, 16, true));
}

/* Version 1: good until 1000 ms, for revocation, with one block that holds the byte 0x40. */
TEST(a_stored_list_is_still_read)
{
	struct vc_status_entry entry = { .purpose = VC_STATUS_REVOCATION, .index = 0 };
	SCOPED_BUFFER(stored);
	struct fault why;

	assert_ok(hex_decode(&stored, SLICE("00000000000003e8010009789c73000000410041"), &why));
	assert_ok(vc_status_check(buffer_slice(&stored), &entry, 999, &why));
	assert_refused(vc_status_check(buffer_slice(&stored), &entry, 1000, &why),
		       FAULT_INVALID_STATUS);
	entry.index = 1;
	assert_refused(vc_status_check(buffer_slice(&stored), &entry, 999, &why), FAULT_REVOKED);
}

TEST(a_damaged_list_is_neither_clear_nor_revoked)
{
	const struct slice damaged[] = { SLICE("\0\0\0\0\0\0\0\1"),
					 SLICE("\0\0\0\0\0\0\0\1\1\0\4junk") };
	const struct vc_status_entry entry = { .purpose = VC_STATUS_REVOCATION };
	struct fault why;

	for (size_t i = 0; i < COUNT_OF(damaged); i++)
		assert_refused(vc_status_check(damaged[i], &entry, 0, &why), FAULT_INTERNAL);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(any_bits_survive_encoding),
		cmocka_unit_test(index_zero_is_the_top_bit),
		cmocka_unit_test(a_stored_list_is_still_read),
		cmocka_unit_test(a_damaged_list_is_neither_clear_nor_revoked),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
