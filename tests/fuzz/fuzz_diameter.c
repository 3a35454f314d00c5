/* The readers of Diameter messages, SRV records and realms. */
#include "support/fuzz.h"

#include "account/name.h"
#include "diameter/capabilities.h"
#include "diameter/discovery.h"
#include "diameter/sasl_avps.h"

static void rewrite(const struct message *message)
{
	struct slice avps = message->avps;
	struct message again;
	SCOPED_BUFFER(written);
	SCOPED_BUFFER(whole);

	for (struct avp avp, copy; avp_take(&avps, &avp);) {
		size_t start = written.len;

		avp_write(&written, &avp);
		struct slice last = slice_from(written.ptr + start, written.len - start);
		fuzz_require(avp_take(&last, &copy) && last.len == 0 && copy.id == avp.id &&
			     copy.mandatory == avp.mandatory && slice_equal(copy.data, avp.data));
	}
	fuzz_require(avps.len == 0);
	message_write(&whole, &message->header, buffer_slice(&written));
	struct slice bytes = buffer_slice(&whole);
	fuzz_require(message_take(&bytes, whole.len, &again) == FRAMING_WHOLE && bytes.len == 0 &&
		     again.header.command == message->header.command);
}

static void read_message(const struct message *message)
{
	const struct site site = { .avps = sasl_avps_of(
					   &(struct diameter_codes){ 32473, 1, 2, 3 }) };
	struct attempt attempt;
	struct flaw flaw;

	if (!grammar_check(message, &site.avps, &flaw)) {
		fuzz_require(flaw.result > RESULT_SUCCESS);
		return;
	}
	rewrite(message);
	capabilities_suit(message->avps);
	if (attempt_read(message->avps, &site, &attempt, &flaw) && attempt.kind == ATTEMPT_BEGIN)
		fuzz_require(attempt.channel_binding.len > 0 ||
			     !sasl_name_is_bound(attempt.mechanism));
}

static void read_names(struct slice input)
{
	static const struct realm home = { "home.example" };
	struct srv_record srv;
	struct realm realm;
	struct realm again;
	struct slice account;
	struct slice user;
	struct fault why;
	SCOPED_ARENA(a);

	if (srv_record_read(input, &srv))
		fuzz_require(realm_parse(slice_of(srv.target.text), &again));
	if (realm_parse(input, &realm))
		fuzz_require(realms_match(realm.text, &realm) &&
			     realm_parse(slice_of(realm_in_dns(&realm).text), &again));
	if (realm_account(&home, input, &a, &account, &why))
		fuzz_require(account_name_check(account, &why) &&
			     slice_take_until(&account, '@', &user) &&
			     slice_is(account, home.text));
}

FUZZ_TARGET(input)
{
	struct message message;

	read_names(input);
	while (message_take(&input, input.len, &message) == FRAMING_WHOLE)
		read_message(&message);
}
