#include "support/unit.h"

#include "account/name_fold.h"
#include "account/name_rule.h"
#include "account/record.h"

enum {
	ROUNDS = 2000
};

/* Each row has the spellings of one character that the key folding takes for the same. */
static const char *const spellings[][3] = {
	{ "a", "A", "\uff21" },
	{ "k", "K", "\u212a" },
	{ "\u00e9", "\u00c9", "E\u0301" },
	{ "ss", "SS", "\u00df" },
	{ "\u03c3", "\u03a3", "\u03c2" },
	{ ".", ".", "." },
	{ "7", "7", "\uff17" },
	{ "@", "@", "@" },
};

static void seeded_spellings(struct buffer *one, struct buffer *other)
{
	for (uint32_t left = seeded_below(8); left > 0; left--) {
		const char *const *row = spellings[seeded_below(COUNT_OF(spellings))];

		buffer_add_text(one, row[seeded_below(3)]);
		buffer_add_text(other, row[seeded_below(3)]);
	}
}

static bool have_one_key(struct slice one, struct slice other)
{
	SCOPED_NAME_KEY(a);
	SCOPED_NAME_KEY(b);

	assert_true(account_name_fold_key(&a, one) && account_name_fold_key(&b, other));
	return slice_equal(a.text, b.text);
}

static bool are_similar(struct slice one, struct slice other)
{
	struct fault why;
	bool similar = false;

	assert_ok(account_name_compare_loosely(one, other, &similar, &why));
	return similar;
}

TEST(a_name_is_printable_text_that_is_no_path_or_list)
{
	static const char *const bad[] = { "",	  "a b", "a/b", "a:b", "a,b",  "a\\b",	 "a*",
					   "a%b", ".a",	 "-a",	"a\n", "\xff", "a\u200b" };
	char longest[ACCOUNT_NAME_MAX + 1];
	struct fault why;

	assert_ok(account_name_check(SLICE("\u00c9mile.o'neil+x@example.org"), &why));
	for (size_t i = 0; i < COUNT_OF(bad); i++)
		assert_refused(account_name_check(slice_of(bad[i]), &why), FAULT_MALFORMED);
	memset(longest, 'a', sizeof(longest));
	assert_ok(account_name_check(slice_from(longest, ACCOUNT_NAME_MAX), &why));
	assert_refused(account_name_check(slice_from(longest, sizeof(longest)), &why),
		       FAULT_MALFORMED);
}

TEST(a_name_is_split_at_its_first_at_sign)
{
	static const char *const cases[][3] = {
		{ "alice@example.org", "alice", "example.org" },
		{ "alice", "alice", "" },
		{ "alice@", "alice", "" },
		{ "@example.org", "", "example.org" },
		{ "a@b@c", "a", "b@c" },
		{ "", "", "" },
	};

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		struct slice name = slice_of(cases[i][0]);
		struct slice local;
		struct slice domain;

		assert_int_equal(account_name_split(name, &local, &domain), slice_has(name, '@'));
		assert_slice(local, cases[i][1]);
		assert_slice(domain, cases[i][2]);
		assert_slice(account_name_for_passwords(name, false), cases[i][1]);
		assert_slice(account_name_for_passwords(name, true), cases[i][0]);
	}
}

TEST(a_join_adds_the_domain_unless_the_name_has_it)
{
	static const char *const cases[][3] = {
		{ "alice", "example.org", "alice@example.org" },
		{ "alice", "", "alice" },
		{ "alice@Example.ORG", "example.org", "alice@Example.ORG" },
		{ "alice@example.net", "example.org", "alice@example.net@example.org" },
	};

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		SCOPED_BUFFER(joined);

		account_name_join(&joined, slice_of(cases[i][0]), slice_of(cases[i][1]));
		assert_slice(buffer_slice(&joined), cases[i][2]);
	}
	assert_false(account_name_is_joined(SLICE("a@B"), SLICE("a"), SLICE("b")));
	assert_false(account_name_is_joined(SLICE("a.b"), SLICE("a"), SLICE("b")));
	assert_false(account_name_is_joined(SLICE("a@"), SLICE("a"), SLICE("")));
}

TEST(a_join_undoes_a_split)
{
	for (int round = 0; round < ROUNDS; round++) {
		struct slice local;
		struct slice domain;
		SCOPED_BUFFER(name);
		SCOPED_BUFFER(joined);

		seeded_bytes(&name, 20);
		buffer_add_u8(&name, '@');
		seeded_bytes(&name, 20);
		buffer_add_u8(&name, 'x');
		assert_true(account_name_split(buffer_slice(&name), &local, &domain));
		assert_false(slice_has(local, '@'));
		account_name_join(&joined, local, domain);
		assert_true(slice_equal(buffer_slice(&joined), buffer_slice(&name)));
		assert_true(account_name_is_joined(buffer_slice(&name), local, domain));
	}
}

TEST(the_keys_of_stored_records_stay_as_they_are)
{
	static const char *const cases[][2] = {
		{ "Alice@Example.ORG", "account:alice@example.org" },
		{ "E\u0301mile", "account:\u00e9mile" },
		{ "Stra\u00dfe", "account:strasse" },
		{ "\uff21 b", "account:a b" },
		{ "A B\t", "account:a b\t" },
		{ "", "account:" },
	};

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		SCOPED_BUFFER(key);

		account_record_key(&key, slice_of(cases[i][0]));
		assert_slice(buffer_slice(&key), cases[i][1]);
	}
}

TEST(an_overlong_name_is_folded_whole)
{
	char upper[ACCOUNT_NAME_MAX + 1];
	char lower[sizeof(upper)];

	memset(upper, 'A', sizeof(upper));
	memset(lower, 'a', sizeof(lower));
	assert_true(
		have_one_key(slice_from(upper, sizeof(upper)), slice_from(lower, sizeof(lower))));
	assert_false(have_one_key(slice_from(upper, sizeof(upper)),
				  slice_from(lower, ACCOUNT_NAME_MAX)));
}

TEST(spellings_of_one_account_share_a_key_and_are_similar)
{
	for (int round = 0; round < ROUNDS; round++) {
		SCOPED_BUFFER(one);
		SCOPED_BUFFER(other);
		SCOPED_NAME_KEY(key);

		seeded_spellings(&one, &other);
		assert_true(have_one_key(buffer_slice(&one), buffer_slice(&other)));
		assert_true(are_similar(buffer_slice(&one), buffer_slice(&other)));
		assert_true(account_name_fold_key(&key, buffer_slice(&one)));
		assert_true(have_one_key(key.text, buffer_slice(&one)));
	}
}

TEST(similar_names_are_still_different_accounts)
{
	static const char *const similar[] = {
		"jos\u00e9@example.org",
		"jo se@example.org",
		"jo\u200bse@example.org",
		"jose",
		"smtp:jose@example.org",
		"SITE\\jose@example.org",
		"jose@",
	};

	for (size_t i = 0; i < COUNT_OF(similar); i++) {
		assert_true(are_similar(slice_of(similar[i]), SLICE("jose@example.org")));
		assert_true(are_similar(SLICE("jose@example.org"), slice_of(similar[i])));
		assert_false(have_one_key(slice_of(similar[i]), SLICE("jose@example.org")));
	}
	assert_true(are_similar(SLICE("al\u0131ce"), SLICE("alice")));
	assert_false(are_similar(SLICE("jose@example.net"), SLICE("jose@example.org")));
	assert_false(are_similar(SLICE("josef"), SLICE("jose")));
}

static bool means(const char *typed, const char *account, enum account_name_match match)
{
	struct fault why;

	return account_name_check_means(slice_of(typed), slice_of(account),
					SLICE("b\u00fccher.example"), match, &why);
}

TEST(the_name_rule)
{
	static const struct {
		const char *typed;
		const char *account;
		bool by_domain;
		bool folded;
	} cases[] = {
		{ "a@B\u00dcCHER.example", "a@xn--bcher-kva.example", true, true },
		{ "a", "a@XN--bcher-kva.example", true, true },
		{ "a@xn--bcher-kva.example", "a", true, true },
		{ "A@example.org", "a@example.org", false, true },
		{ "\u00a0a@example.org ", "a@example.org", false, true },
		{ "\uff41\uff20example.org", "a@example.org", false, true },
		{ "E\u0301", "\u00e9", false, true },
		{ "e", "\u00e9", false, false },
		{ "a@bucher.example", "a", false, false },
		{ "a@", "a", false, false },
		{ "a@xn--example-.org", "a@example.org", false, false },
		{ "a@xn--fa-hia.example", "a@fass.example", false, false },
	};

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		assert_false(means(cases[i].typed, cases[i].account, NAME_MATCH_EXACT));
		assert_int_equal(means(cases[i].typed, cases[i].account, NAME_MATCH_DOMAIN),
				 cases[i].by_domain);
		assert_int_equal(means(cases[i].typed, cases[i].account, NAME_MATCH_FOLDED),
				 cases[i].folded);
	}
}

TEST(every_spelling_leads_to_the_record_of_every_other)
{
	static const char *const domains[] = { "", "@B\u00dccher.example", "@bu\u0308cher.example",
					       "@XN--bcher-kva.example" };

	for (size_t round = 0; round < ROUNDS; round++) {
		SCOPED_BUFFER(typed);
		SCOPED_BUFFER(stored);
		SCOPED_BUFFER(list);
		size_t found = 0;

		buffer_add_text(&typed, "x");
		buffer_add_text(&stored, "X");
		seeded_spellings(&typed, &stored);
		if (slice_has(buffer_slice(&typed), '@'))
			continue;
		buffer_add_text(&typed, domains[seeded_below(COUNT_OF(domains))]);
		buffer_add_text(&stored, domains[seeded_below(COUNT_OF(domains))]);
		assert_true(means(buffer_text(&typed), buffer_text(&stored), NAME_MATCH_FOLDED));
		assert_true(are_similar(buffer_slice(&typed), buffer_slice(&stored)));
		account_name_add_spellings(&list, buffer_slice(&typed),
					   SLICE("b\u00fccher.example"));
		for (struct slice name, rest = buffer_slice(&list);
		     slice_take_field16(&rest, &name);)
			found += have_one_key(name, buffer_slice(&stored));
		assert_int_equal(found, 1);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_name_is_printable_text_that_is_no_path_or_list),
		cmocka_unit_test(a_name_is_split_at_its_first_at_sign),
		cmocka_unit_test(a_join_adds_the_domain_unless_the_name_has_it),
		cmocka_unit_test(a_join_undoes_a_split),
		cmocka_unit_test(the_keys_of_stored_records_stay_as_they_are),
		cmocka_unit_test(an_overlong_name_is_folded_whole),
		cmocka_unit_test(spellings_of_one_account_share_a_key_and_are_similar),
		cmocka_unit_test(similar_names_are_still_different_accounts),
		cmocka_unit_test(the_name_rule),
		cmocka_unit_test(every_spelling_leads_to_the_record_of_every_other),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
