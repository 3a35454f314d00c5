/* The classifier is a pure function: no address here is ever dialled. */
#include "net/public_address.h"
#include "support/unit.h"

static void expect_all(const char *addresses, bool public)
{
	struct slice list = slice_of(addresses);
	struct ip_address ip;

	for (struct slice word; slice_take_word(&list, &word);)
		if (!ip_parse(word, &ip) || ip_is_public(&ip) != public)
			fail_msg("%.*s is misjudged", SLICE_ARG(word));
}

TEST(both_ends_of_each_special_range)
{
	expect_all(
		"0.0.0.0 0.255.255.255 10.0.0.0 10.255.255.255 100.64.0.0 100.127.255.255 "
		"127.0.0.0 127.255.255.255 169.254.0.0 169.254.255.255 172.16.0.0 172.31.255.255 "
		"192.0.0.0 192.0.0.255 192.0.2.0 192.0.2.255 192.31.196.1 192.52.193.1 "
		"192.88.99.1 192.168.0.0 192.168.255.255 192.175.48.1 198.18.0.0 198.19.255.255 "
		"198.51.100.1 203.0.113.1 224.0.0.0 240.0.0.0 255.255.255.255 168.63.129.16",
		false);
	expect_all(":: ::1 100::1 64:ff9b:1::1 2001::1 2001:1ff:ffff:: 2001:db8::1 3fff:fff::1 "
		   "2620:4f:8000::1 5f00::1 fc00:: fdff::1 fe80::1 fec0::1 ff02::1",
		   false);
}

TEST(their_public_neighbours)
{
	expect_all("1.0.0.0 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 126.255.255.255 "
		   "128.0.0.0 169.253.255.255 169.255.0.0 172.15.255.255 172.32.0.0 192.0.1.0 "
		   "192.167.255.255 192.169.0.0 198.17.255.255 198.20.0.0 223.255.255.255 "
		   "2001:200:: 2001:db9:: 2003:: 2a00::1",
		   true);
}

TEST(ipv4_inside_ipv6)
{
	expect_all("::ffff:127.0.0.1 ::ffff:10.0.0.1 64:ff9b::127.0.0.1 64:ff9b::192.168.0.1 "
		   "::11.0.0.1 ::ffff:0:10.0.0.1 2002:7f00:1:: 2002:b00:1::",
		   false);
	expect_all("::ffff:11.0.0.1 64:ff9b::11.0.0.1", true);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(both_ends_of_each_special_range),
		cmocka_unit_test(their_public_neighbours),
		cmocka_unit_test(ipv4_inside_ipv6),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
