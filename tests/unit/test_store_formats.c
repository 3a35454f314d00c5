#include "support/unit.h"

#include "net/address.h"
#include "store/backup.h"
#include "store/redis/slots.h"

static struct fault why;

TEST(keys_have_the_slots_of_the_specification)
{
	assert_int_equal(redis_slot_of(SLICE("123456789")), 0x31c3);
	assert_int_equal(redis_slot_of(SLICE("a}{123456789}{b}")), 0x31c3);
	assert_int_equal(redis_slot_of(SLICE("a{{b}}")), redis_slot_of(SLICE("{b")));
	assert_int_not_equal(redis_slot_of(SLICE("a{}{123456789}")), 0x31c3);
	assert_int_not_equal(redis_slot_of(SLICE("a{}")), redis_slot_of(SLICE("")));
}

TEST(redirects_are_read)
{
	static const char *const good[][2] = { { "MOVED 7 10.0.0.1:1", "10.0.0.1:1" },
					       { "ASK 7 fe80::1:2", "[fe80::1]:2" },
					       { "MOVED 7 :3", "asked:3" } };
	static const char *const bad[] = { "ERR 7 h:1",	  "MOVED 16384 h:1", "MOVED 7 h",
					   "MOVED 7 ?:1", "ASK 7 h:0",	     "ASK 7 1" };
	struct endpoint from = { .host = "asked" };
	struct redis_redirect redirect;

	for (size_t i = 0; i < COUNT_OF(good); i++) {
		assert_true(redis_redirect_parse(slice_of(good[i][0]), &from, &redirect));
		assert_true(redirect.slot == 7 && redirect.moved == (good[i][0][0] == 'M'));

		struct endpoint_text address = endpoint_format(&redirect.to);
		assert_string_equal(address.text, good[i][1]);
	}
	for (size_t i = 0; i < COUNT_OF(bad); i++)
		assert_false(redis_redirect_parse(slice_of(bad[i]), &from, &redirect));
}

TEST(the_fingerprint_changes_with_the_slots_alone)
{
	struct redis_cluster_nodes a =
		redis_cluster_nodes_parse(SLICE("c h:3@4 master - 0 0 3 connected 900-16383\n"
						"r h:5@6 slave a 0 0 1 connected\n"
						"a h:1@2 myself,master - 0 0 1 connected 0-9 11\n"
						"b h:2@3 master - 0 0 2 connected 10 12-899\n"));
	struct redis_cluster_nodes b = redis_cluster_nodes_parse(
		SLICE("a h:1@2 master - 5 6 1 connected 0-9 11\n"
		      "b h:2@3 myself,master - 7 8 2 connected 10 12-899\n"
		      "c h:3@4 master - 0 9 3 connected 900-16383\n"));
	struct redis_cluster_nodes c = redis_cluster_nodes_parse(
		SLICE("a h:1@2 master - 0 0 1 connected 0-9\n"
		      "b h:2@3 master - 0 0 2 connected 10-899\n"
		      "c h:3@4 myself,master - 0 0 3 connected 900-16383\n"));

	assert_true(a.own == 0 && a.next == 10 && b.own == 10 && b.next == 900);
	assert_true(c.own == 900 && c.next == SLOT_COUNT && !c.moving);
	assert_true(a.fingerprint == b.fingerprint && a.fingerprint != c.fingerprint);
	assert_true(redis_cluster_nodes_parse(
			    SLICE("a h:1@2 myself,master - 0 0 1 connected 0 [0->-b]"))
			    .moving);
}

static bool is_readable(struct slice text)
{
	SCOPED(backup_free) struct backup backup = { 0 };

	return backup_read(text, &backup, &why);
}

TEST(every_cut_and_every_flipped_bit_of_a_backup_is_noticed)
{
	SCOPED(backup_free) struct backup backup = { 0 };
	SCOPED_BUFFER(text);

	for (int i = 0; i < 8; i++) {
		SCOPED_BUFFER(key);
		SCOPED_BUFFER(value);

		seeded_bytes(&key, 12);
		seeded_bytes(&value, 30);
		buffer_add_u8(&value, 0);
		assert_ok(backup_add(&backup,
				     &(struct store_record){ .key = buffer_slice(&key),
							     .value = buffer_slice(&value),
							     .expires_ms = i },
				     &why));
	}
	assert_ok(backup_write(&backup, &text, &why));
	assert_ok(is_readable(buffer_slice(&text)));
	for (size_t at = 0; at < text.len - 1; at++) {
		uint8_t bit = (uint8_t)(1U << seeded_below(8));

		assert_refused(is_readable(slice_head(buffer_slice(&text), at)), FAULT_BAD_FILE);
		text.ptr[at] ^= bit;
		assert_refused(is_readable(buffer_slice(&text)), FAULT_BAD_FILE);
		text.ptr[at] ^= bit;
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(keys_have_the_slots_of_the_specification),
		cmocka_unit_test(redirects_are_read),
		cmocka_unit_test(the_fingerprint_changes_with_the_slots_alone),
		cmocka_unit_test(every_cut_and_every_flipped_bit_of_a_backup_is_noticed),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
