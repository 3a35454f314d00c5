/* HTTPS GET of a URL that an unauthenticated client may have chosen. */
#pragma once

#include "base/buffer.h"
#include "base/rate.h"

struct fetch_options {
	const char *ca_file;	    /* trusted beside the system's CAs; "" for none */
	const char *allow_networks; /* private networks that may be reached all the same */
	unsigned timeout_ms;	    /* one fetch, DNS included */
	struct rate rate;	    /* fetches from one host */
	struct rate total_rate;	    /* fetches from all hosts together */
};

/* One serves all threads. The options' strings must outlive it. Checks them; NULL on failure. */
MUST_USE struct fetcher *fetcher_new(const struct fetch_options *options, struct fault *why);
/* Takes NULL. */
void fetcher_free(struct fetcher *fetcher);

/* For a setting: empty, or an https:// URL to which a path can be added. Never quotes the URL. */
MUST_USE bool fetch_check_base_url(struct slice url, struct fault *why);

struct fetch_request {
	const char *url;
	const char *accept; /* media types, as in the header */
	size_t max_bytes;
	const char *bearer;  /* a token for the Authorization header, if not NULL or empty */
	int64_t deadline_ms; /* by clock_steady_ms(), to end before the timeout; zero for none */
};

enum {
	FETCH_STATUS_GONE = 410
};

struct fetch_response {
	long status;	    /* zero if the server gave none */
	struct buffer body; /* of an error page too */
};

void fetch_response_free(struct fetch_response *response);
#define SCOPED_RESPONSE(name) SCOPED(fetch_response_free) struct fetch_response name = { 0 }

/*
 * Blocks for up to timeout_ms, so never call it on a loop. True for status 200 alone.
 *
 *   FAULT_NOT_FOUND       404 or 410
 *   FAULT_FETCH_REFUSED   not HTTPS, an address that is not allowed, a redirect, other statuses
 *   FAULT_TOO_LARGE       the body or the headers
 *   FAULT_FETCH_FAILED    temporary: DNS, network, TLS, time, 408, 429 or 5xx
 *   FAULT_RATE_LIMITED    temporary: by our own rates
 */
MUST_USE bool fetcher_get(struct fetcher *fetcher, const struct fetch_request *request,
			  struct fetch_response *out, struct fault *why);
