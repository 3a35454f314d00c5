/* A URL that is accepted names a host that needs no escapes, and no name adds markup to a profile.
 */
#include "support/fuzz.h"

#include "http/portal/mail_settings.h"

static size_t count_tags(struct slice device)
{
	const struct apple_profile profile = { .account = SLICE("a"), .device = device };
	size_t tags = 0;
	SCOPED_BUFFER(text);

	mail_settings_write_apple_profile(&text, &profile);
	for (struct slice rest = buffer_slice(&text), part; slice_take_until(&rest, '<', &part);)
		tags++;
	return tags;
}

FUZZ_TARGET(input)
{
	struct mail_server_url server;
	struct fault why;

	fuzz_require(count_tags(input) == count_tags(SLICE("")));
	if (!mail_server_url_parse(MAIL_IMAP, input, &server, &why))
		return;
	fuzz_require(server.endpoint.port > 0 && server.endpoint.host[0] != '\0');
	fuzz_require(!slice_has_any(slice_of(server.endpoint.host), "<>&\"% :/"));
}
