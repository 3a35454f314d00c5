/* The readers of Diameter messages, SRV records and realms. */
#include "support/fuzz.h"

#include "account/name.h"
#include "diameter/capabilities.h"
#include "diameter/discovery.h"
#include "diameter/sasl_avps.h"

static void rewrite(const struct diameter_message *message)
{
	struct slice avps = message->avps;
	struct diameter_message again;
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
	diameter_message_write(&whole, &message->header, buffer_slice(&written));
	struct slice bytes = buffer_slice(&whole);
	fuzz_require(diameter_message_take(&bytes, whole.len, &again) == FRAMING_WHOLE &&
		     bytes.len == 0 && again.header.command == message->header.command);
}

static void read_message(const struct diameter_message *message)
{
	const struct diameter_local_node local = {
		.avps = diameter_sasl_avps_of(&(struct diameter_codes){
			.vendor = 32473, .mechanism = 1, .token = 2, .channel_binding = 3 })
	};
	struct diameter_sasl_request parsed;
	struct diameter_error error;

	if (!diameter_grammar_check(message, &local.avps, &error)) {
		fuzz_require(error.result > RESULT_SUCCESS);
		return;
	}
	rewrite(message);
	diameter_capabilities_have_nasreq(message->avps);
	if (diameter_sasl_read(message->avps, &local, &parsed, &error) &&
	    parsed.kind == DIAMETER_SASL_BEGIN)
		fuzz_require(parsed.channel_binding.len > 0 ||
			     !sasl_name_is_bound(parsed.mechanism));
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
	struct diameter_message message;

	read_names(input);
	while (diameter_message_take(&input, input.len, &message) == FRAMING_WHOLE)
		read_message(&message);
}
