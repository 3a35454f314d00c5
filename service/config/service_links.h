/*
 * Kubernetes gives every container variables for each Service in its namespace. Those of a Service
 * called didauthd, or didauthd-http, begin as our own do.
 */
#pragma once

#include "base/slice.h"

enum service_link {
	SERVICE_LINK_NONE,
	SERVICE_LINK_NAME_ONLY, /* Kubernetes makes such a name, but never with this value */
	SERVICE_LINK_EXACT,
};

enum service_link service_link_match(struct slice name, struct slice value);
