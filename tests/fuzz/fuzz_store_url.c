/* A URL that parses names one place, and means the same when it is written out again. */
#include "support/fuzz.h"

#include <string.h>

#include "base/codec.h"
#include "net/address.h"
#include "store/redis/url.h"

static void write_url(struct buffer *out, const struct redis_url *url)
{
	static const char *const kinds[] = { "", "+sentinel", "+cluster" };
	const char *path = url->endpoints[0].path;

	buffer_printf(out, "%s%s://",
		      path[0] != '\0' ? "unix"
		      : url->tls      ? "rediss"
				      : "redis",
		      kinds[url->kind]);
	percent_encode(out, slice_of(url->login.user));
	buffer_add_u8(out, ':');
	percent_encode(out, slice_of(url->login.password));
	if (path[0] != '\0') {
		buffer_add_text(out, "@/");
		percent_encode(out, slice_of(path + 1));
		buffer_printf(out, "?db=%u", url->database);
		return;
	}
	for (size_t i = 0; i < url->endpoint_count; i++)
		buffer_printf(out, "%c%s", i == 0 ? '@' : ',',
			      endpoint_format(&url->endpoints[i]).text);
	if (url->kind == REDIS_SENTINEL)
		buffer_add_u8(out, '/');
	percent_encode(out, slice_of(url->primary));
	buffer_printf(out, "/%u", url->database);
}

FUZZ_TARGET(input)
{
	struct redis_url url;
	struct redis_url again;
	struct fault why;
	SCOPED_BUFFER(text);

	if (!redis_url_parse(input, &url, &why)) {
		fuzz_require(why.code == FAULT_BAD_SETTING);
		return;
	}
	fuzz_require((url.endpoints[0].path[0] != '\0') != (url.endpoints[0].host[0] != '\0'));
	write_url(&text, &url);
	fuzz_require(redis_url_parse(buffer_slice(&text), &again, &why));
	fuzz_require(strcmp(url.login.user, again.login.user) == 0 &&
		     strcmp(url.login.password, again.login.password) == 0 &&
		     strcmp(url.primary, again.primary) == 0 &&
		     strcmp(url.endpoints[0].path + 1, again.endpoints[0].path + 1) == 0 &&
		     url.endpoint_count == again.endpoint_count && url.database == again.database);
	for (size_t i = 0; i < url.endpoint_count; i++)
		fuzz_require(endpoint_equal(&url.endpoints[i], &again.endpoints[i]));
}
