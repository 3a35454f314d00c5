/* A DID method is one file, and one row of the table in methods.c. */
#pragma once

#include "did/options.h"
#include "did/reader.h"
#include "did/syntax.h"

/* What a method may use. */
struct did_context {
	const struct resolver_options *options;
	struct fetcher *fetcher; /* for URLs that a DID names */
	/* For URLs that the operator set. It reaches any address, and has rates of its own. */
	struct fetcher *service_fetcher;
};

struct did_method {
	const char *name;
	/* The DID's document, which the resolver will check. NULL on failure. */
	json_t *(*document)(const struct did_context *context, const struct did *did,
			    struct fault *why);
	/*
	 * For a method whose document() blocks, which then runs on a pool's thread and is cached.
	 * Checks the DID without I/O, and appends the host or service that it would wait for.
	 */
	bool (*host)(const struct did *did, struct buffer *out, struct fault *why);
	/* Optional, for a method without host(): the same keys by a shorter way than JSON. */
	bool (*keys)(struct arena *a, const struct did *did, struct did_document *out,
		     struct fault *why);
};

extern const struct did_method did_method_jwk, did_method_key, did_method_peer, did_method_plc,
	did_method_web, did_method_webvh;
/* Stands for any method that the operator's resolver is to be asked about. It has no name. */
extern const struct did_method did_method_remote;
