/* Challenges and URLs. */
#include "support/fuzz.h"

#include "base/text.h"
#include "client/challenge.h"
#include "client/transport/url.h"

FUZZ_TARGET(input)
{
	struct fault why;
	struct server_url url;

	if (client_challenge_check(input, "example.org", &why))
		fuzz_require(slice_starts(input, "<") && slice_ends(input, "@example.org>") &&
			     text_is_printable(input));
	if (!server_url_parse(input, &url, &why))
		return;
	if (url.endpoint.path[0] != '\0')
		fuzz_require(url.tls == TRANSPORT_PLAIN && url.endpoint.host[0] == '\0');
	else
		fuzz_require(url.endpoint.host[0] != '\0' && url.endpoint.port != 0 &&
			     slice_all(slice_of(url.endpoint.host), byte_is_graphic));
}
