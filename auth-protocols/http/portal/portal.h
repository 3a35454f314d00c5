/* The portal: pages on which people enrol passkeys, and manage them and their devices. */
#pragma once

#include "http/server.h"

/* Its options are a struct portal_options. */
extern const struct front_kind portal_front_end;

static inline const struct portal_options *portal_options_of(const struct http_request *request)
{
	return request->server->options;
}
